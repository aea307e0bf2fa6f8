"""A table as its file holds it, before its columns are given types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa

from targetstudy.records.accounting import RowCount
from targetstudy.records.required import RequiredColumns, tidy

HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class File:
    """On disk or inside a zip. A zip is never unpacked, since that would leave patient rows on disk."""

    name: str
    open: Callable[[], IO[bytes]]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()


@dataclass(frozen=True)
class RawTable:
    source: str
    header: list[str]
    columns: dict[str, pa.Array]
    """Those in use."""
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)
    lines: np.ndarray | None = None
    """Each record's line in a text file or sheet."""
    delimiter: str | None = None
    letters: dict[str, str] = field(default_factory=dict)
    """Each column's letter in a sheet."""
    units: dict[str, str] = field(default_factory=dict)
    """Of the columns whose file gives them one."""
    title: str = ""
    """What a report calls it, where it is one part of several."""
    is_partition: bool = False
    """Whether its writer cut it from the table by some column's value."""
    account: tuple[RowCount, ...] = ()
    """What was stacked or left out to make it."""
    parts: tuple["RawTable", ...] = ()
    """Those that it was stacked from, without their values."""
    is_one_export: bool = False
    """Whether those are a folder of Parquet, whose writer wrote every part the same way."""
    whole_rows: Callable[[], np.ndarray] | None = field(default=None, compare=False)
    """Gives a hash of each row, with the columns that are not in use."""

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))

    def place(self, row: int, name: str) -> str:
        for part in self.parts:
            if row < part.size:
                return f"in {part.source}, {part.place(row, name)}"
            row -= part.size
        if self.lines is not None and name in self.letters:
            return f"row {row + 1} (cell {self.letters[name]}{self.lines[row]} of the sheet)"
        line = "" if self.lines is None else f" (line {self.lines[row]} of the file)"
        return f"row {row + 1}{line}"

    def rows_of_parts(self) -> list[slice]:
        ends = np.cumsum([0, *(part.size for part in self.parts)]).tolist()
        return [slice(start, end) for start, end in pairwise(ends)]

    def without(self, rows: Sequence[int]) -> "RawTable":
        kept = np.delete(np.arange(self.size), rows)
        columns = {}
        for name, column in self.columns.items():
            # Encoded again, so that a value which only those rows held is gone too.
            is_encoded = pa.types.is_dictionary(column.type)
            columns[name] = (
                column.take(kept).dictionary_decode().dictionary_encode() if is_encoded else column.take(kept)
            )
        return replace(self, columns=columns, lines=None if self.lines is None else self.lines[kept])

    def without_values(self) -> "RawTable":
        return replace(self, columns={"": pa.nulls(self.size)})


def find_header(rows: Sequence[Sequence[str]], required: RequiredColumns) -> tuple[tuple[int, int], int]:
    """The header's merit and place among the first rows, past any titles and blank rows."""
    merits = [(required.score(row), _width(row)) for row in rows[:HEADER_SEARCH_ROWS]]
    best = max(merits, default=(0, 0))
    return best, merits.index(best) if merits else 0


def _width(row: Sequence[str]) -> int:
    """How many cells are filled. R and pandas give their column of row numbers no name, so a first may be blank."""
    filled = [bool(tidy(cell)) for cell in row]
    return len(filled) if filled[1:] and all(filled[1:]) else sum(filled)
