"""The gaps of a batch of studies, read from its tables."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from targetstudy.annual.gaps import Gaps, Movement, ReportedGap, SiteAndYear, StandardizedMeans, by_place, rows_at
from targetstudy.annual.p_values import p_value_of_study
from targetstudy.protocol.model import Protocol
from targetstudy.results.annual import AnnualStudyResults
from targetstudy.results.annual_rows import AnnualSlopeRow, AnnualStudyAllottedRow, AnnualStudyPartsRow, StudyComparison
from targetstudy.results.common_rows import GapParts
from targetstudy.results.estimate import Estimate
from targetstudy.results.study import MEANS


class StudyGaps(Gaps[StudyComparison]):
    """The sites' total has no report. Its gaps are those that were divided into parts within and between sites."""

    def __init__(self, protocol: Protocol, results: AnnualStudyResults) -> None:
        self._results = results
        sites = set(results.site_names)
        gaps = _of_the_reports(protocol, results)
        for row in results.within_sites:
            if row.site not in sites:
                gaps[SiteAndYear(row.site, row.year)][StudyComparison.of(row)] = _of_the_total(row)
        _add_allotted(gaps, results.allotted)
        named = [row.site for row in results.within_sites] + [row.site for row in results.changes]
        total = next((site for site in named if site not in sites), None)
        super().__init__(protocol, results, gaps, total)

    def movements(self) -> list[Movement[StudyComparison]]:
        changes = [self.change(row.comparison, row) for row in self._results.changes]
        trends = [self.trend(row.comparison, row) for row in self._results.trends]
        return changes + trends

    def parts(self) -> dict[StudyComparison, GapParts]:
        return {StudyComparison.of(row): row for row in rows_at(self._results.within_sites, self.whole, self.last_year)}

    def slopes(self) -> list[AnnualSlopeRow]:
        return []

    def _outcome_name(self, comparison: StudyComparison) -> str:
        return comparison.outcome


def _of_the_reports(
    protocol: Protocol, results: AnnualStudyResults
) -> defaultdict[SiteAndYear, dict[StudyComparison, ReportedGap]]:
    failed = by_place(row for row in results.verdicts if row.design == protocol.headline_design)
    gaps: defaultdict[SiteAndYear, dict[StudyComparison, ReportedGap]] = defaultdict(dict)
    for place, rows in by_place(results.estimates).items():
        failing = {(verdict.outcome, verdict.comparison) for verdict in failed.get(place, [])}
        figures: dict[StudyComparison, dict[str, Estimate]] = defaultdict(dict)
        for row in rows:
            figures[StudyComparison.of(row)][row.measure] = row
        for comparison, by_measure in figures.items():
            fails = (comparison.outcome, comparison.group) in failing
            gaps[place][comparison] = _of_a_report(protocol, by_measure, fails=fails)
    return gaps


def _add_allotted(
    gaps: Mapping[SiteAndYear, dict[StudyComparison, ReportedGap]], rows: list[AnnualStudyAllottedRow]
) -> None:
    for row in rows:
        in_report = gaps[SiteAndYear(row.site, row.year)]
        comparison = StudyComparison.of(row)
        in_report[comparison] = replace(in_report[comparison], allotted=row.allotted)


def _of_a_report(protocol: Protocol, by_measure: Mapping[str, Estimate], *, fails: bool) -> ReportedGap:
    difference = by_measure["difference"]
    group_mean, reference_mean = (by_measure.get(name) for name in MEANS)
    standardized = None
    if group_mean and reference_mean and difference.estimate is not None:
        standardized = StandardizedMeans.if_shown(group_mean.estimate, reference_mean.estimate)
    return ReportedGap(
        difference=difference,
        fails=fails,
        p_value=p_value_of_study(protocol, difference, fails=fails),
        ratio=by_measure.get("ratio"),
        group_mean=group_mean,
        reference_mean=reference_mean,
        standardized=standardized,
    )


def _of_the_total(row: AnnualStudyPartsRow) -> ReportedGap:
    return ReportedGap(difference=replace(row.whole, notes=row.notes), fails=row.fails_a_check, p_value=row.p_value)
