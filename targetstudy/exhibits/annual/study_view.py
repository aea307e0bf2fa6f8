"""A batch of studies, with the look-ups that its exhibits share."""

from dataclasses import replace

from targetstudy.annual.gaps import ReportedGap
from targetstudy.annual.study_gaps import StudyGaps
from targetstudy.exhibits.annual.view import AnnualView, ComparisonWording
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.study.outline import StudyOutline, Topic
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome
from targetstudy.results.annual import AnnualStudyResults
from targetstudy.results.annual_rows import StudyChangeRow, StudyComparison
from targetstudy.results.estimate import Estimate


def comparison_of(topic: Topic) -> StudyComparison:
    return StudyComparison(topic.outcome.name, topic.horizon, topic.group)


class AnnualStudyView(AnnualView[StudyComparison]):
    def __init__(self, protocol: Protocol, results: AnnualStudyResults) -> None:
        self.outline = StudyOutline(protocol)
        self.protocol = self.outline.protocol
        self.results = results
        super().__init__(results, StudyGaps(self.protocol, results))
        self._changes = {(row.site, row.year, row.comparison): row for row in results.changes}
        self._scales: dict[str, Scale] = {}

    def describe(self, comparison: StudyComparison) -> ComparisonWording:
        outcome = self.gaps.outcome_of(comparison)
        return ComparisonWording(
            subject=wording.at_horizon(outcome, comparison.horizon),
            group=comparison.group,
            reference=self.outline.reference,
            scale=self.scale(outcome),
        )

    def caption(self, words: str) -> str:
        return self.outline.caption(words)

    def as_printed(self, comparison: StudyComparison, gap: ReportedGap) -> Estimate:
        return gap.difference

    def scale(self, outcome: Outcome) -> Scale:
        """It has enough decimals for any site and year."""
        if outcome.name not in self._scales:
            rows = [row for row in self.results.estimates if row.outcome == outcome.name]
            self._scales[outcome.name] = Scale.for_rows(outcome, rows, is_rounded=self.outline.is_rounded)
        return self._scales[outcome.name]

    def gap(self, topic: Topic, site: str, year: str) -> ReportedGap | None:
        return self.gaps.at(site, year).get(comparison_of(topic))

    def difference(self, topic: Topic, site: str, year: str) -> Estimate | None:
        """The total's is the figures alone, without their notes."""
        gap = self.gap(topic, site, year)
        if gap is None:
            return None
        return replace(gap.difference, notes=()) if site == self.gaps.total else gap.difference

    def change(self, topic: Topic, site: str, year: str) -> StudyChangeRow | None:
        return self._changes.get((site, year, comparison_of(topic)))
