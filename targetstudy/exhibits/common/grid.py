"""Builds a great_tables table from rows of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import pandas as pd
from great_tables import GT, html, loc, style

from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.results.counts import MASKED
from targetstudy.results.verdicts import Finding, Grade

if TYPE_CHECKING:
    from great_tables._text import Html

UNAVAILABLE = "n/a"
_EMPHASIS = {
    Grade.FAILS: "#fbe3df",
    Finding.WORSE: "#fbe3df",
    Grade.CAUTION: "#fff3d6",
    Grade.INCONCLUSIVE: "#ececec",
}
"""The fill of a cell that holds one of these verdicts."""
_SECTION = "section"


@dataclass(frozen=True)
class Head:
    """A column's heading and layout."""

    label: str
    width: float
    """In no unit: the page's width is shared among a table's columns in proportion to these."""
    align: str = "right"
    spanner: str | None = None
    """A heading above it, which it shares with its neighbours."""


@dataclass(frozen=True)
class VerdictCell:
    """A cell that gives a check's grade or a comparison's finding. It is shaded if that calls for attention."""

    words: str
    verdict: Grade | Finding | None = None


TableCell = str | VerdictCell


def grid(
    name: str,
    caption: str,
    heads: Sequence[Head],
    rows: Sequence[Sequence[TableCell]],
    *,
    sections: Sequence[str] | None = None,
    notes: Iterable[str | None] = (),
) -> TableBlock:
    """Makes a table. `sections` gives each row's heading, and `notes` stand below.

    A column with nothing in it is left out, unless it is the first.
    """
    used = [place for place in range(len(heads)) if place == 0 or any(words_of(row[place]) for row in rows)]
    rows = [[row[place] for place in used] for row in rows]
    words = [[words_of(cell) for cell in row] for row in rows]
    # Columns get names of our own, so that labels may repeat.
    columns = {f"c{number}": heads[place] for number, place in enumerate(used)}
    frame = pd.DataFrame([[_clean(cell) for cell in row] for row in words], columns=list(columns), dtype=object)
    if sections:
        frame[_SECTION] = [_clean(section) for section in sections]
    table = GT(frame, id=f"table-{name}", groupname_col=_SECTION if sections else None, auto_align=False)
    table = _with_heads(table, columns)
    table = _with_emphasis(table, rows, list(columns))
    footnote = " ".join(filter(None, [*notes, *_legend(words)]))
    if footnote:
        table = table.tab_source_note(_label(footnote))
    return TableBlock(name, caption, table)


def words_of(cell: TableCell) -> str:
    return cell.words if isinstance(cell, VerdictCell) else cell


def _with_heads(table: GT, columns: dict[str, Head]) -> GT:
    total_width = sum(head.width for head in columns.values())
    table = (
        table.cols_label({column: _label(head.label) for column, head in columns.items()})
        .cols_width({column: f"{100 * head.width / total_width:.1f}%" for column, head in columns.items()})
        .tab_options(table_font_size="14px")
    )
    for align in ("left", "center", "right"):
        aligned = [column for column, head in columns.items() if head.align == align]
        if aligned:
            table = table.cols_align(align, aligned)
    spanners = dict.fromkeys(head.spanner for head in columns.values() if head.spanner)
    for number, spanner in enumerate(spanners):
        spanned = [column for column, head in columns.items() if head.spanner == spanner]
        table = table.tab_spanner(_label(spanner), spanned, id=f"spanner{number}")
    return table


def _with_emphasis(table: GT, rows: Sequence[Sequence[TableCell]], columns: list[str]) -> GT:
    for verdict, colour in _EMPHASIS.items():
        for place, column in enumerate(columns):
            marked = [number for number, row in enumerate(rows) if _verdict_of(row[place]) is verdict]
            if marked:
                table = table.tab_style([style.fill(colour), style.text(weight="bold")], loc.body(column, marked))
    return table


def _verdict_of(cell: TableCell) -> Grade | Finding | None:
    return cell.verdict if isinstance(cell, VerdictCell) else None


def _legend(rows: Sequence[Sequence[str]]) -> list[str]:
    """Explains whichever stand-ins for a number the table has."""
    cells = {cell for row in rows for cell in row}
    legend = []
    if MASKED in cells:
        legend.append("masked: hidden to protect a small count.")
    if UNAVAILABLE in cells:
        legend.append("n/a: not available.")
    return legend


def _label(words: str) -> "Html":
    """great_tables reads `{{...}}` in a label as units, and then escapes none of it."""
    return html(escape(_clean(words)).replace("{", "&#123;"))


def _clean(cell: str) -> str:
    """Puts a space for each character that cannot be printed, such as a line break."""
    return "".join(letter if letter.isprintable() or letter == "\u00a0" else " " for letter in cell)
