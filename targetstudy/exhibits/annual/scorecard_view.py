"""A batch of scorecards, with each site's latest findings judged again among all that the batch tests."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from targetstudy.annual.gaps import ReportedGap, SiteAndYear, by_place, rows_at
from targetstudy.annual.plans import progress_of_plans
from targetstudy.annual.progress import Progress
from targetstudy.annual.scorecard_gaps import ScorecardGaps
from targetstudy.exhibits.annual.view import AnnualView, ComparisonWording
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.annual import AnnualScorecardResults
from targetstudy.results.annual_rows import AnnualScorecardRow, AnnualSlopeRow
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Noted, Notes, Status
from targetstudy.results.scorecard import ScorecardResults, ScorecardRow, SlopeRow
from targetstudy.results.sums import Comparison
from targetstudy.results.verdicts import Finding

_NAMED = (Finding.WORSE, Finding.BETTER)


class AnnualScorecardView(AnnualView[Comparison]):
    gaps: ScorecardGaps

    def __init__(self, protocol: ScorecardProtocol, results: AnnualScorecardResults) -> None:
        self.protocol = withheld(protocol)
        self.results = results
        super().__init__(results, ScorecardGaps(self.protocol, results))
        self.whole = self.gaps.total or self.sites[0]
        """The site whose scorecard the report tells of: the total, if there is one."""
        self.other_sites = [site for site in self.sites if site != self.whole]
        self._scorecards = by_place(results.scorecard)
        self.of_every_report = self.as_one_scorecard(results.scorecard)
        """Its scales have enough decimals for any site and year."""

    def describe(self, comparison: Comparison) -> ComparisonWording:
        return ComparisonWording(
            subject=self.of_every_report.subject(comparison),
            group=comparison.level,
            reference=comparison.reference or "",
            scale=self.of_every_report.scale(comparison.measure),
        )

    def caption(self, words: str) -> str:
        return self.of_every_report.caption(words)

    def as_printed(self, comparison: Comparison, gap: ReportedGap) -> Estimate:
        if not gap.standardized:
            return gap.difference
        scale = self.of_every_report.scale(comparison.measure)
        return scale.of_printed_rates(gap.difference, gap.standardized.marginalized, gap.standardized.reference)

    @cached_property
    def plans(self) -> list[Progress]:
        return progress_of_plans(self.protocol, self.findings, [row.change for row in self.results.plans])

    @cached_property
    def judged_whole(self) -> ScorecardView:
        """The whole's latest scorecard, with only the findings that survive among the batch's."""
        slopes = [row for row in rows_at(self.results.slopes, self.whole, self.last_year) if row.index == "slope"]
        return self.as_one_scorecard(self.judged_rows(self.whole), slopes=[self._judged_slope(row) for row in slopes])

    @cached_property
    def largest_first(self) -> list[Comparison]:
        """The whole's comparisons."""
        whole = self.judged_whole
        return list(dict.fromkeys(whole.comparison_of(row) for row in [*whole.top, *whole.comparisons]))

    def rows_as_reported(self, site: str, year: str) -> list[AnnualScorecardRow]:
        return self._scorecards.get(SiteAndYear(site, year), [])

    def judged_rows(self, site: str) -> list[AnnualScorecardRow]:
        """A site's latest rows, each of which keeps its finding only if that survives among the batch's."""
        return [self._judged_row(row) for row in self.rows_as_reported(site, self.last_year)]

    def as_one_scorecard(
        self, rows: Sequence[ScorecardRow], *, slopes: Sequence[SlopeRow] = (), site: str | None = None
    ) -> ScorecardView:
        """Sets some rows beside the other tables of a site's latest report: by default, the whole's."""
        site = site or self.whole
        results = ScorecardResults(
            scorecard=list(rows),
            slopes=list(slopes),
            measures=[*rows_at(self.results.measures, site, self.last_year)],
            balanced=[*rows_at(self.results.balanced, site, self.last_year)],
            verdicts=[*rows_at(self.results.verdicts, site, self.last_year)],
            allotted=[*rows_at(self.results.allotted, site, self.last_year)],
            known=[*rows_at(self.results.known, site, self.last_year)],
        )
        return ScorecardView(self.protocol, results)

    def _judged_row(self, row: AnnualScorecardRow) -> AnnualScorecardRow:
        if row.site != self.whole:  # A finding with no figures holds for the total alone.
            row = replace(row, notes=_without(Status.FOUND, row.notes))
        if row.finding in _NAMED and not self.findings.is_clear_gap(row.site, self.gaps.comparison_of(row)):
            return replace(row, finding=_no_finding(row), rank=None, notes=_without(Status.SIZE_IN_DOUBT, row.notes))
        return row

    def _judged_slope(self, row: AnnualSlopeRow) -> AnnualSlopeRow:
        if row.finding in _NAMED and not self.findings.is_clear_slope(row):
            return replace(row, finding=_no_finding(row), notes=_without(Status.SIZE_IN_DOUBT, row.notes))
        return row


def _no_finding(row: Noted) -> Finding:
    """What takes the place of a finding that does not survive."""
    return Finding.WITHHELD if row.fails_a_check else Finding.UNCLEAR


def _without(status: Status, notes: Notes) -> Notes:
    return tuple(note for note in notes if note.status is not status)
