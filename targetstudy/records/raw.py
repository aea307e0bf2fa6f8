"""A table as its file holds it, before its columns are given types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa

from targetstudy.records.accounting import RowCount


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
        """Where a cell is, for a message."""
        for part in self.parts:
            if row < part.size:
                return f"in {part.source}, {part.place(row, name)}"
            row -= part.size
        if self.lines is None:
            return f"row {row + 1}"
        if name in self.letters:
            return f"row {row + 1} (cell {self.letters[name]}{self.lines[row]} of the sheet)"
        return f"row {row + 1} (line {self.lines[row]} of the file)"

    def rows_of_parts(self) -> list[slice]:
        ends = np.cumsum([0, *(part.size for part in self.parts)]).tolist()
        return [slice(start, end) for start, end in pairwise(ends)]

    def without(self, rows: Sequence[int]) -> "RawTable":
        kept = np.delete(np.arange(self.size), rows)
        columns = {}
        for name, column in self.columns.items():
            columns[name] = column.take(kept)
            if pa.types.is_dictionary(column.type):
                # Encoded again, so that a value which only those rows held is gone too.
                columns[name] = columns[name].dictionary_decode().dictionary_encode()
        return replace(self, columns=columns, lines=None if self.lines is None else self.lines[kept])

    def within(self, title: str) -> "RawTable":
        """With the title of the file that holds it, if that is not blank, before its own."""
        return replace(self, title=", ".join(filter(None, [title, self.title])))

    def without_values(self) -> "RawTable":
        return replace(self, columns={"": pa.nulls(self.size)})
