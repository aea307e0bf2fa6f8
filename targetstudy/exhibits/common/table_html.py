"""Adds to a table's HTML what great_tables does not give it: a gloss after a section's title, and links."""

import re
from collections.abc import Sequence
from html import escape

_CELL = re.compile(r'(?P<opening><td [^>]*class="gt_row[^>]*>).*?</td>', re.S)
_SECTION = re.compile(r'(?P<opening><th class="gt_group_heading".*?)</th>', re.S)


def link(words: str, to: str | None = None, anchor: str | None = None) -> str:
    """Plain words, as HTML that leads `to` an identifier in the page, and has the identifier `anchor`."""
    if not to:
        return escape(words)
    named = f' id="{anchor}"' if anchor else ""
    return f'<a href="#{to}"{named}>{escape(words)}</a>'


def with_cells(table: str, cells: Sequence[str | None]) -> str:
    """`cells` has HTML for each cell of the body, row by row, or `None` to leave it as it is."""
    remaining = iter(cells)

    def replaced(cell: re.Match[str]) -> str:
        html = next(remaining)
        return cell.group() if html is None else f"{cell['opening']}{html}</td>"

    return _CELL.sub(replaced, table)


def with_glosses(table: str, glosses: Sequence[str]) -> str:
    """`glosses` has plain words for each section."""
    remaining = iter(glosses)
    return _SECTION.sub(lambda title: f"{title['opening']} <small>{escape(next(remaining))}</small></th>", table)
