"""The gaps of a batch of scorecards, read from its tables."""

from collections.abc import Sequence
from dataclasses import replace

from targetstudy.annual.gaps import Gaps, Movement, ReportedGap, SiteAndYear, StandardizedMeans, by_place, rows_at
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual import AnnualScorecardResults
from targetstudy.results.annual_rows import (
    AnnualScorecardPartsRow,
    AnnualScorecardRow,
    AnnualSlopeRow,
    ScorecardChangeRow,
    ScorecardTrendRow,
)
from targetstudy.results.common_rows import GapParts
from targetstudy.results.sums import Comparison, comparisons_in

_ComparedRow = AnnualScorecardRow | AnnualScorecardPartsRow | ScorecardChangeRow | ScorecardTrendRow


class ScorecardGaps(Gaps[Comparison]):
    """A sum of suppressed rows goes by the level that is nearly all of it, so that sites and years can be matched."""

    def __init__(self, protocol: ScorecardProtocol, results: AnnualScorecardResults) -> None:
        self._results = results
        scorecards = by_place(results.scorecard)
        self._comparisons_at = {place: comparisons_in(rows) for place, rows in scorecards.items()}
        """For each scorecard, the function that says what a row of it compares."""
        gaps = {place: _gaps_in(rows) for place, rows in scorecards.items()}
        total = next((report.site for report in results.reports if report.is_total), None)
        super().__init__(protocol, results, gaps, total)

    def comparison_of(self, row: _ComparedRow) -> Comparison:
        comparison_in_its_scorecard = self._comparisons_at[SiteAndYear(row.site, row.year)]
        return comparison_in_its_scorecard(row)

    def movements(self) -> list[Movement[Comparison]]:
        """The change in a measure's overall rate is no gap's, and is left out."""
        changes = [self.change(self.comparison_of(row), row) for row in self._results.changes if row.level != ALL]
        trends = [self.trend(self.comparison_of(row), row) for row in self._results.trends]
        return changes + trends

    def parts(self) -> dict[Comparison, GapParts]:
        return {self.comparison_of(row): row for row in rows_at(self._results.within_sites, self.whole, self.last_year)}

    def slopes(self) -> list[AnnualSlopeRow]:
        return self._results.slopes

    def _outcome_name(self, comparison: Comparison) -> str:
        return comparison.measure


def _gaps_in(scorecard: Sequence[AnnualScorecardRow]) -> dict[Comparison, ReportedGap]:
    comparison_of = comparisons_in(scorecard)
    by_level = {(row.measure, row.stratifier, row.level): row for row in scorecard}
    gaps = {}
    for row in scorecard:
        if row.is_comparison and row.reference is not None:
            reference = by_level[row.measure, row.stratifier, row.reference]
            gaps[comparison_of(row)] = _gap_between(row, reference)
    return gaps


def _gap_between(row: AnnualScorecardRow, reference: AnnualScorecardRow) -> ReportedGap:
    return ReportedGap(
        difference=replace(row.difference_estimate, notes=row.notes),
        fails=row.fails_a_check,
        p_value=1 if row.p_value is None else row.p_value,  # It still counts among the tests, but is no finding.
        ratio=row.ratio_estimate,
        group_mean=row.rate_estimate,
        reference_mean=reference.rate_estimate,
        standardized=None if row.difference is None else StandardizedMeans.if_shown(row.standardized, row.expected),
        allotted=row.allotted_estimate,
    )
