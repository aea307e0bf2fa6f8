"""The tables of the total's changes: in each measure's rate, and in every gap."""

from targetstudy.annual.gaps import Movement, rows_at
from targetstudy.errors import plural
from targetstudy.exhibits.annual.changes import CLEAR
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.common import periods, wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual_rows import ChangeFinding
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.sums import Comparison, by_comparison

_MOST_YEARS = 3
_NOT_JUDGED = "not judged"
_WHY_NOT_JUDGED = "Not judged: a check fails in one of the years, or a few who are left out could account for it."
_ABOUT_SUMS = (
    "In some years a group, or its reference, is counted together with a few others, to protect a small count. "
    "Each year’s own report says where."
)


class _LastYears:
    """The whole's rows in the years that a table has room for."""

    def __init__(self, batch: AnnualScorecardView) -> None:
        self._batch = batch
        self._years = batch.years[-_MOST_YEARS:]
        self._scorecards = [by_comparison(batch.rows_as_reported(batch.whole, year)) for year in self._years]
        self.changes = rows_at(batch.results.changes, batch.whole, batch.last_year)

    def heads(self, width: float, spanner: str) -> list[Head]:
        batch = self._batch
        return [Head(year + batch.if_short(batch.whole, year), width, spanner=spanner) for year in self._years]

    def rates(self, comparison: Comparison) -> list[str]:
        return [self._rate(scorecard.get(comparison)) for scorecard in self._scorecards]

    def differences(self, comparison: Comparison) -> list[str]:
        return [self._difference(scorecard.get(comparison)) for scorecard in self._scorecards]

    @property
    def has_sums(self) -> bool:
        return any(row.has(Status.NEARLY_ALL) for scorecard in self._scorecards for row in scorecard.values())

    def notes(self, lines: list[list[str]]) -> list[str | None]:
        """For a table of these lines."""
        notes = [wording.brackets(self._batch.protocol)]
        for part in sorted({change.covers for change in self.changes if change.covers}):
            notes.append(f"The change is over {periods.with_noun(part)} of both, since one is short.")
        if any(change.has(Status.SHARED_SITES) for change in self.changes):
            notes.append(f"Changes are among the {plural(self._batch.site_word)} that have both years.")
        if any(Standing.SUPPRESSED.mark in figures for _label, *figures in lines):
            notes.append(f"{Standing.SUPPRESSED.mark} Suppressed.")
        return notes

    def _rate(self, row: ScorecardRow | None) -> str:
        if row is None or row.rate is None:
            return _without_a_figure(row)
        return cells.rate(self._batch.of_every_report, row, has_bounds=False)

    def _difference(self, row: ScorecardRow | None) -> str:
        if row is None or row.difference is None:
            return _without_a_figure(row)
        return cells.difference(self._batch.of_every_report, row, has_bounds=False)


def _without_a_figure(row: ScorecardRow | None) -> str:
    return Standing.SUPPRESSED.mark if row and standing_of(row) is Standing.SUPPRESSED else UNAVAILABLE


def rates_table(batch: AnnualScorecardView) -> TableBlock | None:
    years = _LastYears(batch)
    lines = []
    for change in years.changes:
        if change.level == ALL:
            scale = batch.of_every_report.scale(change.measure)
            overall = Comparison(change.measure, change.stratifier, ALL, reference=None)
            lines.append(
                [f"{scale.outcome.title} ({scale.mean_unit})", *years.rates(overall), amount_of_change(scale, change)]
            )
    if not lines:
        return None
    heads = [Head("Measure", 4, "left"), *years.heads(1.1, "Rate"), Head("Latest change", 2.1)]
    return grid("rates", batch.caption(f"Each measure: {batch.whole}."), heads, lines, notes=years.notes(lines))


def gaps_table(batch: AnnualScorecardView) -> TableBlock | None:
    years = _LastYears(batch)
    lines = []
    sections = []
    has_unjudged = False
    for change in _latest_changes(batch):
        about = batch.describe(change.comparison)
        trend = batch.findings.trend(batch.whole, change.comparison)
        finding = finding_of_change(batch, change, trend)
        has_unjudged = has_unjudged or finding == _NOT_JUDGED
        lines.append(
            [
                f"{about.group} against {about.reference}",
                *years.differences(change.comparison),
                amount_of_change(about.scale, change.row),
                amount_of_change(about.scale, trend.row) if trend else "",
                finding,
            ]
        )
        sections.append(about.scale.titled(about.subject))
    if not lines:
        return None
    heads = [
        Head("Groups", 4.2, "left"),
        *years.heads(0.95, "Difference"),
        Head("Latest change", 2.8),
        Head(f"Trend, a {batch.year_word}", 2.6),
        Head("For the group", 1.6),
    ]
    notes = years.notes(lines)
    if has_unjudged:
        notes.append(_WHY_NOT_JUDGED)
    if years.has_sums:
        notes.append(_ABOUT_SUMS)
    return grid("gaps", batch.caption(_caption_of_gaps(batch)), heads, lines, sections=sections, notes=notes)


def _latest_changes(batch: AnnualScorecardView) -> list[Movement[Comparison]]:
    of_whole = [movement for movement in batch.findings.movements if movement.site == batch.whole]
    return [movement for movement in of_whole if movement.year == batch.last_year and not movement.is_trend]


def _caption_of_gaps(batch: AnnualScorecardView) -> str:
    if not batch.gaps.tests_every_change:
        return "Each comparison that had a finding in either of the last two. Render the batch again to test them all."
    if batch.gaps.total:
        return f"The change in every gap: {batch.whole}. Each {batch.site_word}’s are in the workbook."
    return "The change in every gap."


def amount_of_change(scale: Scale, change: Estimate) -> str:
    """A scorecard calls what is masked suppressed."""
    if change.estimate is None and change.is_masked:
        return Standing.SUPPRESSED.value
    return scale.with_interval(change, Quantity.DIFFERENCE)


def finding_of_change(
    batch: AnnualScorecardView, change: Movement[Comparison], trend: Movement[Comparison] | None
) -> str:
    of_change = batch.findings.finding(change)
    of_trend = batch.findings.finding(trend) if trend else None
    if of_change in CLEAR:
        return str(of_change)
    if of_trend in CLEAR:
        return f"{of_trend}, as a trend"
    if of_change is ChangeFinding.UNCLEAR:
        return of_change.value
    return _NOT_JUDGED if change.has_interval else ""
