"""The tables of the total's changes: in each measure's rate, and in every gap."""

from collections.abc import Iterator

from targetstudy.annual.findings import Movement
from targetstudy.exhibits import wording
from targetstudy.exhibits.annual.batch import Batch
from targetstudy.exhibits.blocks import Table
from targetstudy.exhibits.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.exhibits.wording import Scale
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual import CHANGES, TRENDS
from targetstudy.results.notes import Status, has
from targetstudy.results.scorecard import SCORECARD, SUPPRESSED, UNCLEAR
from targetstudy.results.sums import Comparison, by_comparison
from targetstudy.results.tables import MASKED, Cells

_MOST_YEARS = 3
_NOT_JUDGED = "not judged"
_ABOUT_SUMS = (
    "In some years a group, or its reference, is counted together with a few others, to protect a small count. "
    "Each year’s own report says where."
)


def total_changes(batch: Batch, view: ScorecardView, whole: str) -> Iterator[Table | None]:
    changes = batch.results.rows(CHANGES, site=whole, year=batch.years[-1])
    if not changes:
        return
    years = batch.years[-_MOST_YEARS:]
    by_year = {year: by_comparison(batch.results.rows(SCORECARD, site=whole, year=year)) for year in years}
    labels = [year + batch.if_short(whole, year) for year in years]
    covers = sorted({row["covers"] for row in changes if row["covers"]})
    notes = [
        wording.brackets(view.protocol),
        *(f"The change is over {part} of both, since one is short." for part in covers),
    ]

    def figures(comparison: Comparison, column: str) -> list[str]:
        rows = [by_year[year].get(comparison) for year in years]
        return [(view.shown(row, column, bounds=False) if row else "") or UNAVAILABLE for row in rows]

    rates = []
    for row in (row for row in changes if row["level"] == ALL):
        scale, comparison = view.scale(row["measure"]), Comparison(row["measure"], row["stratifier"], ALL, None)
        rates.append([f"{scale.outcome.title} ({scale.mean_unit})", *figures(comparison, "rate"), _amount(scale, row)])
    heads = [
        Head("Measure", 4, "left"),
        *(Head(label, 1.1, spanner="Rate") for label in labels),
        Head("Latest change", 2.1),
    ]
    yield grid("rates", batch.caption(f"Each measure: {whole}."), heads, rates, notes=notes)

    latest = [one for one in batch.findings.movements if (one.site, one.year) == (whole, batch.years[-1])]
    trends = {one.comparison: one for one in latest if one.kind == TRENDS}
    lines, sections = [], []
    for change in (one for one in latest if one.kind == CHANGES):
        assert isinstance(change.comparison, Comparison)
        about, trend = batch.describe(change.comparison), trends.get(change.comparison)
        lines.append(
            [
                f"{about.group} against {about.reference}",
                *figures(change.comparison, "difference"),
                _amount(about.scale, change.row),
                _amount(about.scale, trend.row) if trend else "",
                _moved(batch, change, trend),
            ]
        )
        unit = about.scale.difference_unit
        sections.append(f"{about.subject} ({unit})" if unit else about.subject)
    if not lines:
        return
    heads = [Head("Groups", 3.6, "left"), *(Head(label, 0.95, spanner="Difference") for label in labels)]
    heads += [Head("Latest change", 2.8), Head(f"Trend, a {batch.year_word}", 2.6), Head("For the group", 1.6)]
    if any(line[-1] == _NOT_JUDGED for line in lines):
        notes.append(
            "Not judged: a check fails in one of the years, or a few who are left out could account for the change."
        )
    if any(has(row, Status.NEARLY_ALL) for rows in by_year.values() for row in rows.values()):
        notes.append(_ABOUT_SUMS)
    caption = f"Every gap’s change: {whole}. Each {batch.site_word}’s are in tables/changes.csv."
    if not batch.findings.tests_every_change:
        caption = (
            "Each comparison that had a finding in either of the last two. Render the batch again to test them all."
        )
    elif not batch.findings.gaps.total:
        caption = "Every gap’s change."
    yield grid("gaps", batch.caption(caption), heads, lines, sections, notes)


def _amount(scale: Scale, row: Cells) -> str:
    return scale.with_interval(row, "difference").replace(MASKED, SUPPRESSED)


def _moved(batch: Batch, change: Movement, trend: Movement | None) -> str:
    latest, over_years = batch.findings.finding(change), trend and batch.findings.finding(trend)
    if latest and latest != UNCLEAR:
        return latest
    if over_years and over_years != UNCLEAR:
        return f"{over_years}, as a trend"
    if latest:
        return UNCLEAR
    return _NOT_JUDGED if change.has_interval else ""
