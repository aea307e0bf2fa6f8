"""A table as its file holds it, before its columns are given types."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pyarrow as pa

from targetstudy.records.required import RequiredColumns, tidy

HEADER_SEARCH_ROWS = 100


@dataclass(frozen=True)
class File:
    """On disk or inside a zip. A zip is never unpacked, since that would leave patient rows on disk."""

    name: str
    open: Callable[[], IO[bytes]]

    @classmethod
    def at(cls, path: Path) -> "File":
        return cls(path.name, lambda: path.open("rb"))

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

    def place(self, row: int, name: str) -> str:
        if self.lines is not None and name in self.letters:
            return f"row {row + 1} (cell {self.letters[name]}{self.lines[row]} of the sheet)"
        line = "" if self.lines is None else f" (line {self.lines[row]} of the file)"
        return f"row {row + 1}{line}"


def find_header(rows: Sequence[Sequence[str]], required: RequiredColumns) -> tuple[tuple[int, int], int]:
    """The header's merit and place among the first rows, past any titles and blank rows."""
    merits = [(required.score(row), sum(bool(tidy(cell)) for cell in row)) for row in rows[:HEADER_SEARCH_ROWS]]
    best = max(merits, default=(0, 0))
    return best, merits.index(best) if merits else 0
