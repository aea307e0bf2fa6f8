"""Counts what becomes of the sources' rows, from the files to the records."""

from dataclasses import dataclass
from typing import Literal

QUERY = "the query"
"""Stands where a table's name would."""
RowCountKind = Literal[
    "read", "part", "not read", "total", "notes", "dropped", "unmatched", "unused", "multiplied", "merged", "result"
]
FEW_ROWS = 11


@dataclass(frozen=True)
class RowCount:
    kind: RowCountKind
    label: str
    rows: int
    source: str = ""
    """The table, by the protocol's name for it."""

    @property
    def is_of_patients(self) -> bool:
        """Rows that were taken for totals may not all be."""
        is_a_lone_total = self.kind == "total" and self.rows == 1
        return self.kind != "notes" and not is_a_lone_total


def rows_in_words(count: int) -> str:
    """For a warning, which may be pasted where a small count should not be."""
    return f"fewer than {FEW_ROWS} rows" if count < FEW_ROWS else f"{count:,} rows"
