"""One measure's table in a scorecard: a line for each group, with its rate and its comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, Linked, TableCell, grid, words_of
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.anchors import detail_anchor, row_anchor
from targetstudy.exhibits.scorecard.standing import Standing
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import ALL, Measure
from targetstudy.results.notes import Notes, Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow

_AS_COUNTED = "As counted"
_STANDARDIZED = "Standardized, against the reference"
# These show in a cell, or are said once for the whole report.
_SHOWN_ELSEWHERE = (
    Status.SUPPRESSED,
    Status.UNRELIABLE,
    Status.FOUND,
    Status.WEIGHTED,
    Status.AS_COUNTED,
    Status.OVER_EXPECTED,
    Status.NO_REFERENCE,
    Status.SUM,
    Status.NEARLY_ALL,
    Status.IN_SUM,
    Status.OVERLAPS,
)


@dataclass(frozen=True)
class _TableColumn:
    head: Head
    cells: Sequence[TableCell]


def measure_table(view: ScorecardView, measure: Measure, number: int) -> TableBlock:
    rows = [view.overall(measure.name), *(row for row in view.rows_of(measure.name) if row.level != ALL)]
    columns = _columns(view, measure, rows)
    every_cell = {words_of(cell) for column in columns for cell in column.cells}
    return grid(
        f"measure{number}",
        view.caption(f"{measure.title}, by group."),
        [column.head for column in columns],
        list(zip(*(column.cells for column in columns), strict=True)),
        sections=[_section(view, row) for row in rows],
        notes=[*_key(view, measure, rows, every_cell), *_doubts(view, measure, rows)],
    )


def _section(view: ScorecardView, row: ScorecardRow) -> str:
    if row.level == ALL:
        return "Everyone"
    stratifier = view.stratifiers[row.stratifier]
    if stratifier.overlaps:
        return f"{stratifier.title}, alone or in combination: these do not add up"
    return stratifier.title


def _columns(view: ScorecardView, measure: Measure, rows: list[ScorecardRow]) -> list[_TableColumn]:
    """One with nothing in it is not printed. The number in each head is its width, relative to the others'."""
    unit = view.scale(measure.name).mean_unit
    rate_title = f"Rate, {unit}" if measure.has_events else wording.capital(unit)
    count_title = f"Events / {measure.exposure_unit}" if measure.is_rate else "Count"
    shows_standardized = _shows_standardized(view, rows)
    standardized = [cells.standardized(view, row) if shows_standardized else "" for row in rows]
    expected_width = 13 if shows_standardized else 10.5
    return [
        _TableColumn(Head("Group", 15.5, "left"), [_group(view, row) for row in rows]),
        _TableColumn(Head(count_title, 14, spanner=_AS_COUNTED), [cells.count(row) for row in rows]),
        _TableColumn(Head(rate_title, 20, spanner=_AS_COUNTED), [cells.starred_rate(view, row) for row in rows]),
        _TableColumn(Head("Own", 7, spanner=_STANDARDIZED), standardized),
        _TableColumn(
            Head("Expected", expected_width, spanner=_STANDARDIZED), [cells.expected(view, row) for row in rows]
        ),
        _TableColumn(Head("Difference", 23, spanner=_STANDARDIZED), [cells.difference(view, row) for row in rows]),
        _TableColumn(Head("Ratio", 19, spanner=_STANDARDIZED), [cells.ratio(view, row) for row in rows]),
        _TableColumn(Head("Finding", 11), [cells.finding(row) for row in rows]),
        _TableColumn(Head("Could see", 7.5), [cells.detectable(view, row) for row in rows]),
    ]


def _group(view: ScorecardView, row: ScorecardRow) -> TableCell:
    if not row.is_comparison:
        return row.level
    comparison = view.comparison_of(row)
    return Linked(row.level, to=detail_anchor(comparison), anchor=row_anchor(comparison))


def _shows_standardized(view: ScorecardView, rows: list[ScorecardRow]) -> bool:
    """Mostly a group's rate in its comparison is its rate as counted, and needs no column."""
    compared = [row for row in rows if row.standardized is not None]
    return any(cells.standardized(view, row) != cells.rate(view, row, has_bounds=False) for row in compared)


def _key(view: ScorecardView, measure: Measure, rows: list[ScorecardRow], every_cell: set[str]) -> Iterator[str]:
    """Explains the units, marks and columns that the table has."""
    unit = view.scale(measure.name).difference_unit
    if unit and not measure.per:
        yield f"Differences are in {unit}."
    if any(row.status is RateStatus.UNRELIABLE for row in rows):
        yield "* Unreliable: too imprecise to stand alone."
    if Standing.SUPPRESSED in every_cell:
        yield "Suppressed: hidden to protect a small count, here or in another row."
    yield from _about_sums(rows)
    if any(row.has(Status.OVERLAPS) for row in rows):
        yield "Alone or in combination: someone of several groups counts in each, and never in the reference alone."
    if _shows_standardized(view, rows):
        yield "Own: the group’s rate in its comparison. That less the expected rate is the difference."
    if any(row.detectable is not None for row in rows):
        yield "Could see: the true difference that would have been found four times in five."
        yield "A smaller one may be missed."
    if Standing.WITHHELD in every_cell:
        yield "Withheld: a check fails that could account for the gap, or there is no interval."


def _about_sums(rows: list[ScorecardRow]) -> Iterator[str]:
    if any(row.has(Status.SUM) for row in rows):
        yield "A row that joins groups with + is the sum of those that are suppressed."
        if any(row.has(Status.NEARLY_ALL) for row in rows):
            yield "It is compared where the first is nearly all of it."


def _doubts(view: ScorecardView, measure: Measure, rows: list[ScorecardRow]) -> Iterator[str]:
    """What the rows' notes say: first of the whole measure, and then of particular groups."""
    for note in view.overall(measure.name).notes:
        if note.status in (Status.WEIGHTED, Status.AS_COUNTED, Status.OVER_EXPECTED):
            yield f"{wording.capital(str(note))}."
    yield from remarks((row.level, notes_to_remark(row)) for row in rows)


def notes_to_remark(row: ScorecardRow) -> Notes:
    return tuple(note for note in row.notes if note.status not in _SHOWN_ELSEWHERE)
