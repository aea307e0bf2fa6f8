"""Finds the row of column names in a text file or a sheet, past any titles and blank rows."""

from collections.abc import Sequence
from typing import NamedTuple

from targetstudy.records.required import RequiredColumns, tidy

HEADER_SEARCH_ROWS = 100


class HeaderMerit(NamedTuple):
    """How like a header a row is. The first field counts before the second."""

    names_in_use: int
    width: int


class HeaderRow(NamedTuple):
    place: int
    merit: HeaderMerit


def find_header(rows: Sequence[Sequence[str]], required: RequiredColumns) -> HeaderRow:
    """The first of the best."""
    merits = [HeaderMerit(required.score(row), _width(row)) for row in rows[:HEADER_SEARCH_ROWS]]
    if not merits:
        return HeaderRow(0, HeaderMerit(names_in_use=0, width=0))
    return HeaderRow(merits.index(max(merits)), max(merits))


def _width(row: Sequence[str]) -> int:
    """How many cells are filled. R and pandas give their column of row numbers no name, so a first may be blank."""
    filled = [bool(tidy(cell)) for cell in row]
    return len(filled) if filled[1:] and all(filled[1:]) else sum(filled)
