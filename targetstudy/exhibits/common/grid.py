"""Builds a great_tables table from rows of text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd
from great_tables import GT, html, loc, style

from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.results.tables import MASKED

UNAVAILABLE = "n/a"
WORSE_MARK = "■"
_EMPHASIS = {"fails": "#fbe3df", "worse": "#fbe3df", "caution": "#fff3d6", "inconclusive": "#ececec"}


@dataclass(frozen=True)
class Head:
    label: str
    width: float
    """Relative to the other columns."""
    align: str = "right"
    spanner: str | None = None


def grid(
    name: str,
    caption: str,
    heads: Sequence[Head],
    rows: Sequence[Sequence[str]],
    sections: Sequence[str] | None = None,
    notes: Iterable[str | None] = (),
) -> TableBlock:
    """`sections` gives each row's heading. Columns get names of our own, so that labels may repeat.

    A column with nothing in it is left out.
    """
    used = [place for place in range(len(heads)) if not place or any(row[place] for row in rows)]
    heads = [heads[place] for place in used]
    rows = [[row[place] for place in used] for row in rows]
    names = [f"c{place}" for place in range(len(heads))]
    frame = pd.DataFrame([[_clean(cell) for cell in row] for row in rows], columns=names, dtype=object)
    if sections:
        frame["section"] = [_clean(section) for section in sections]
    total = sum(head.width for head in heads)
    table = (
        GT(frame, id=f"table-{name}", groupname_col="section" if sections else None, auto_align=False)
        .cols_label({own: _label(head.label) for own, head in zip(names, heads, strict=True)})
        .cols_width({own: f"{100 * head.width / total:.1f}%" for own, head in zip(names, heads, strict=True)})
        .tab_options(table_font_size="14px")
    )
    for align in ("left", "center", "right"):
        if aligned := [own for own, head in zip(names, heads, strict=True) if head.align == align]:
            table = table.cols_align(align, aligned)
    for number, spanner in enumerate(dict.fromkeys(head.spanner for head in heads if head.spanner)):
        spanned = [own for own, head in zip(names, heads, strict=True) if head.spanner == spanner]
        table = table.tab_spanner(_label(spanner), spanned, id=f"spanner{number}")
    for verdict, colour in _EMPHASIS.items():
        for own in names[1:]:
            if marked := [int(place) for place in (frame[own].map(_verdict) == verdict).to_numpy().nonzero()[0]]:
                table = table.tab_style([style.fill(colour), style.text(weight="bold")], loc.body(own, marked))
    cells = {cell for row in rows for cell in row}
    legend = [
        "masked: hidden to protect a small count." if MASKED in cells else None,
        "n/a: not available." if UNAVAILABLE in cells else None,
    ]
    if note := " ".join(filter(None, [*notes, *legend])):
        table = table.tab_source_note(_label(note))
    return TableBlock(name, caption, table)


def _verdict(cell: str) -> str:
    return "worse" if cell.startswith(WORSE_MARK) else cell


def _label(words: str) -> Any:
    """great_tables reads `{{...}}` in a label as units, and then escapes none of it."""
    return html(escape(_clean(words)).replace("{", "&#123;"))


def _clean(cell: str) -> str:
    return " ".join(
        "".join(letter if letter.isprintable() or letter == "\u00a0" else " " for letter in cell).split(" ")
    )
