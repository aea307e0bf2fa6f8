"""The tables of the total's changes: in each measure's rate, and in every gap."""

from targetstudy.annual.findings import Movement
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.wording import Scale
from targetstudy.exhibits.scorecard.shim import ScorecardView, verdict
from targetstudy.exhibits.scorecard.standing import MARKS
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual import CHANGES, TRENDS
from targetstudy.results.notes import Status, has
from targetstudy.results.scorecard import SCORECARD, SUPPRESSED, UNCLEAR
from targetstudy.results.sums import Comparison, by_comparison
from targetstudy.results.tables import MASKED, Cells

_MOST_YEARS = 3
_NOT_JUDGED = "not judged"
_WHY_NOT_JUDGED = "Not judged: a check fails in one of the years, or a few who are left out could account for it."
_ABOUT_SUMS = (
    "In some years a group, or its reference, is counted together with a few others, to protect a small count. "
    "Each year’s own report says where."
)


class _LastYears:
    """The whole's rows in the years that a table has room for."""

    def __init__(self, batch: AnnualView, view: ScorecardView, whole: str) -> None:
        self._view = view
        years = batch.years[-_MOST_YEARS:]
        self.rows = [by_comparison(batch.results.rows(SCORECARD, site=whole, year=year)) for year in years]
        self.labels = [year + batch.if_short(whole, year) for year in years]
        self._sites = plural(batch.site_word)
        self.changes = batch.results.rows(CHANGES, site=whole, year=years[-1])

    def figures(self, comparison: Comparison, column: str) -> list[str]:
        cells = []
        for row in (rows.get(comparison) for rows in self.rows):
            if row and row[column] is not None:
                cells.append(self._view.shown(row, column, bounds=False))
            else:
                cells.append(MARKS[SUPPRESSED] if row and verdict(row) == SUPPRESSED else UNAVAILABLE)
        return cells

    def notes(self, lines: list[list[str]]) -> list[str | None]:
        covers = sorted({row["covers"] for row in self.changes if row["covers"]})
        return [
            wording.brackets(self._view.protocol),
            *(f"The change is over {part} of both, since one is short." for part in covers),
            f"Changes are among the {self._sites} that have both years."
            if any(has(row, Status.SHARED_SITES) for row in self.changes)
            else None,
            f"{MARKS[SUPPRESSED]} Suppressed." if any(MARKS[SUPPRESSED] in line[1:] for line in lines) else None,
        ]


def rates_table(batch: AnnualView, view: ScorecardView, whole: str) -> TableBlock | None:
    years = _LastYears(batch, view, whole)
    lines = []
    for row in (row for row in years.changes if row["level"] == ALL):
        scale = view.scale(row["measure"])
        comparison = Comparison(row["measure"], row["stratifier"], ALL, None)
        title = f"{scale.outcome.title} ({scale.mean_unit})"
        lines.append([title, *years.figures(comparison, "rate"), _amount(scale, row)])
    heads = [Head("Measure", 4, "left"), *(Head(label, 1.1, spanner="Rate") for label in years.labels)]
    heads.append(Head("Latest change", 2.1))
    caption = batch.caption(f"Each measure: {whole}.")
    return grid("rates", caption, heads, lines, notes=years.notes(lines)) if lines else None


def gaps_table(batch: AnnualView, view: ScorecardView, whole: str) -> TableBlock | None:
    years = _LastYears(batch, view, whole)
    lines = []
    sections = []
    latest = [one for one in batch.findings.movements if (one.site, one.year) == (whole, batch.years[-1])]
    trends = {one.comparison: one for one in latest if one.kind == TRENDS}
    for change in (one for one in latest if one.kind == CHANGES):
        assert isinstance(change.comparison, Comparison)
        about = batch.describe(change.comparison)
        trend = trends.get(change.comparison)
        lines.append(
            [
                f"{about.group} against {about.reference}",
                *years.figures(change.comparison, "difference"),
                _amount(about.scale, change.row),
                _amount(about.scale, trend.row) if trend else "",
                _moved(batch, change, trend),
            ]
        )
        sections.append(about.scale.titled(about.subject))
    if not lines:
        return None
    heads = [Head("Groups", 4.2, "left"), *(Head(label, 0.95, spanner="Difference") for label in years.labels)]
    heads += [Head("Latest change", 2.8), Head(f"Trend, a {batch.year_word}", 2.6), Head("For the group", 1.6)]
    notes = years.notes(lines)
    if any(line[-1] == _NOT_JUDGED for line in lines):
        notes.append(_WHY_NOT_JUDGED)
    if any(has(row, Status.NEARLY_ALL) for rows in years.rows for row in rows.values()):
        notes.append(_ABOUT_SUMS)
    return grid("gaps", batch.caption(_caption_of_gaps(batch, whole)), heads, lines, sections, notes)


def _caption_of_gaps(batch: AnnualView, whole: str) -> str:
    if not batch.findings.tests_every_change:
        return "Each comparison that had a finding in either of the last two. Render the batch again to test them all."
    if batch.findings.gaps.total:
        return f"The change in every gap: {whole}. Each {batch.site_word}’s are in the workbook."
    return "The change in every gap."


def _amount(scale: Scale, row: Cells) -> str:
    return scale.with_interval(row, "difference").replace(MASKED, SUPPRESSED)


def _moved(batch: AnnualView, change: Movement, trend: Movement | None) -> str:
    latest = batch.findings.finding(change)
    over_years = trend and batch.findings.finding(trend)
    if latest and latest != UNCLEAR:
        return latest
    if over_years and over_years != UNCLEAR:
        return f"{over_years}, as a trend"
    if latest:
        return UNCLEAR
    return _NOT_JUDGED if change.has_interval else ""
