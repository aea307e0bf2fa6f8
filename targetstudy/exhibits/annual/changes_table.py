"""The table of every change and trend that is clear."""

from targetstudy.annual.gaps import Key, Movement
from targetstudy.errors import plural
from targetstudy.exhibits.annual.changes import clear_movements, printed_gap
from targetstudy.exhibits.annual.view import AnnualView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.results.notes import Status


def clear_changes_table(batch: AnnualView[Key]) -> TableBlock | None:
    movements = _in_the_tables_order(batch)
    if not movements:
        return None
    heads = [
        Head(wording.capital(batch.site_word), 2.4, "left"),
        Head(wording.capital(plural(batch.year_word)), 2, "left"),
        Head("First", 1, spanner="Difference"),
        Head("Last", 1, spanner="Difference"),
        Head("Change, like for like", 3.4),
        Head("For the group", 1.8),
    ]
    rows = [_cells(batch, movement) for movement in movements]
    wordings = [batch.describe(movement.comparison) for movement in movements]
    sections = [about.scale.titled(about.title) for about in wordings]
    notes = [
        wording.brackets(batch.gaps.protocol),
        "A change that is picked out for being clear tends to be overstated.",
    ]
    if any(movement.row.has(Status.REFERENCE_WORSENED) for movement in movements):
        notes.append("* Partly or mostly because the reference fared worse than before.")
    if any(movement.row.has(Status.SHARED_SITES) for movement in movements):
        notes.append(f"† Among the {plural(batch.site_word)} that have both years.")
    caption = batch.caption("Every change and trend that is clear.")
    return grid("clear-changes", caption, heads, rows, sections=sections, notes=notes)


def _in_the_tables_order(batch: AnnualView[Key]) -> list[Movement[Key]]:
    """The clearest comparison first. Within each, by site and year, and a change before a trend."""
    sites = batch.gaps.total_and_sites
    ordered = []
    for movements in clear_movements(batch).values():
        ordered += sorted(
            movements, key=lambda movement: (sites.index(movement.site), movement.year, movement.is_trend)
        )
    return ordered


def _cells(batch: AnnualView[Key], movement: Movement[Key]) -> list[str]:
    amount = batch.describe(movement.comparison).scale.with_interval(movement.row, Quantity.DIFFERENCE)
    if movement.is_trend:
        amount += f" a {batch.year_word}"
    finding = str(batch.findings.finding(movement))
    if movement.row.has(Status.REFERENCE_WORSENED):
        finding += " *"
    if movement.row.has(Status.SHARED_SITES):
        finding += " †"
    first = _gap_cell(batch, movement, movement.since)
    last = _gap_cell(batch, movement, movement.year)
    return [movement.site, f"{movement.since} to {movement.year}", first, last, amount, finding]


def _gap_cell(batch: AnnualView[Key], movement: Movement[Key], year: str) -> str:
    if movement.row.has(Status.SHARED_SITES):  # The year's own gap is of other sites than the change is.
        return ""
    gap = printed_gap(batch, movement, year)
    return UNAVAILABLE if gap is None else batch.describe(movement.comparison).scale.number(gap, Quantity.DIFFERENCE)
