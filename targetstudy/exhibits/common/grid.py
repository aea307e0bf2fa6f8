"""Builds a great_tables table from rows of text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import pandas as pd
from great_tables import GT, html, loc, style

from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.column_widths import ColumnText, ColumnWidths, column_widths
from targetstudy.exhibits.common.table_html import link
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
    """In no unit: the page's width is shared in proportion to these, as far as the cells' text allows."""
    align: str = "right"
    spanner: str | None = None
    """A heading above it, which it shares with its neighbours."""


@dataclass(frozen=True)
class VerdictCell:
    """A cell that gives a check's grade or a comparison's finding. It is shaded if that calls for attention."""

    words: str
    verdict: Grade | Finding | None = None


@dataclass(frozen=True)
class Linked:
    """Words that, in the HTML, may lead elsewhere in the report."""

    words: str
    to: str | None = None
    anchor: str | None = None
    """The identifier by which other links lead here."""


@dataclass(frozen=True)
class LinesCell:
    """A cell of several lines. It is shaded as a `VerdictCell` is."""

    lines: Sequence[Linked]
    verdict: Finding | None = None


TableCell = str | VerdictCell | Linked | LinesCell


def grid(
    name: str,
    caption: str,
    heads: Sequence[Head],
    rows: Sequence[Sequence[TableCell]],
    *,
    sections: Sequence[str] | None = None,
    glosses: Mapping[str, str] | None = None,
    notes: Iterable[str | None] = (),
) -> TableBlock:
    """Makes a table. `sections` gives each row's heading, `glosses` what follows each heading, and `notes` stand below.

    A column with nothing in it is left out, unless it is the first.
    """
    used = [place for place in range(len(heads)) if place == 0 or any(words_of(row[place]) for row in rows)]
    rows = [[row[place] for place in used] for row in rows]
    titles = [_clean(section) for section in sections or ()]
    if titles:
        rows, titles = _in_sections(rows, titles)
    words = [[words_of(cell) for cell in row] for row in rows]
    # Columns get names of our own, so that labels may repeat.
    columns = {f"c{number}": heads[place] for number, place in enumerate(used)}
    frame = pd.DataFrame(words, columns=list(columns), dtype=object)
    if titles:
        frame[_SECTION] = titles
    table = GT(frame, id=f"table-{name}", groupname_col=_SECTION if titles else None, auto_align=False)
    widths = _widths(list(columns.values()), rows)
    table = _with_heads(table, columns, widths)
    table = _with_emphasis(table, rows, list(columns))
    table = _with_line_breaks(table, words, list(columns))
    footnote = " ".join(filter(None, [*notes, *_legend(words)]))
    if footnote:
        table = table.tab_source_note(_label(footnote))
    by_title = {_clean(section): _clean(gloss) for section, gloss in (glosses or {}).items()}
    linked_cells = [_linked_html(cell) for row in rows for cell in row]
    return TableBlock(
        name,
        caption,
        table,
        is_dense=widths.is_dense,
        glosses=[by_title[title] for title in dict.fromkeys(titles)] if by_title else (),
        linked_cells=linked_cells if any(linked_cells) else (),
    )


def words_of(cell: TableCell) -> str:
    return "\n".join(_clean(line.words) for line in _lines_of(cell))


def _lines_of(cell: TableCell) -> Sequence[Linked]:
    if isinstance(cell, LinesCell):
        return cell.lines
    if isinstance(cell, Linked):
        return [cell]
    return [Linked(cell if isinstance(cell, str) else cell.words)]


def _linked_html(cell: TableCell) -> str | None:
    lines = _lines_of(cell)
    if not any(line.to for line in lines):
        return None
    return "<br>".join(link(_clean(line.words), line.to, line.anchor) for line in lines)


def _in_sections(
    rows: Sequence[Sequence[TableCell]], titles: list[str]
) -> tuple[Sequence[Sequence[TableCell]], list[str]]:
    """Brings each section's rows together, in the order in which great_tables prints them."""
    first_row = {title: titles.index(title) for title in set(titles)}
    order = sorted(range(len(rows)), key=lambda number: first_row[titles[number]])
    return [rows[number] for number in order], [titles[number] for number in order]


def _widths(heads: list[Head], rows: Sequence[Sequence[TableCell]]) -> ColumnWidths:
    columns = []
    for place, head in enumerate(heads):
        lines = [line for row in rows for line in words_of(row[place]).split("\n")]
        columns.append(ColumnText(_clean(head.label), lines, head.width, holds_figures=head.align == "right"))
    return column_widths(columns)


def _with_line_breaks(table: GT, words: Sequence[Sequence[str]], columns: list[str]) -> GT:
    """great_tables escapes no cell that has a format."""
    broken = [column for place, column in enumerate(columns) if any("\n" in row[place] for row in words)]
    if not broken:
        return table
    return table.fmt(lambda cell: escape(cell).replace("\n", "<br>"), columns=broken)


def _with_heads(table: GT, columns: dict[str, Head], widths: ColumnWidths) -> GT:
    table = (
        table.cols_label({column: _label(head.label) for column, head in columns.items()})
        .cols_width({column: f"{percent:.1f}%" for column, percent in zip(columns, widths.percents, strict=True)})
        .tab_options(table_font_size="14px", row_group_background_color="#eef2f6")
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
                # Only some lines of a cell of several bear the verdict.
                bold = [] if isinstance(rows[marked[0]][place], LinesCell) else [style.text(weight="bold")]
                table = table.tab_style([style.fill(colour), *bold], loc.body(column, marked))
    return table


def _verdict_of(cell: TableCell) -> Grade | Finding | None:
    return cell.verdict if isinstance(cell, VerdictCell | LinesCell) else None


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
