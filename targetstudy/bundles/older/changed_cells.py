"""Finds the cells in which a format 1 bundle differs from a new run. Rows are matched by what they are about."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from targetstudy.bundles.differences import PROSE
from targetstudy.protocol.model import Protocol
from targetstudy.results.stored import StoredResults, StoredRow, agree

_NAMING_COLUMNS = (
    *("site", "year", "outcome", "group", "comparison", "design", "designs", "estimator", "window", "horizon"),
    *("day", "measure", "step", "variable", "kind", "level", "among", "role", "check", "against"),
)
_WHOLE_ROW = "row"


class TwoRuns(NamedTuple):
    protocol: Protocol
    stored: StoredResults
    again: StoredResults


@dataclass(frozen=True)
class ChangedCell:
    """One cell, or a whole row that only one run has. The other's row is then empty."""

    runs: TwoRuns
    table: str
    column: str
    stored_row: StoredRow
    new_row: StoredRow
    is_repeated_row: bool = False
    """Whether it stands for two stored rows that are about the same thing."""

    def of_row(self, column: str) -> object:
        """Another cell of the row: as stored, unless only the new run has the row."""
        return (self.stored_row or self.new_row).get(column)

    def names_of_row(self, *columns: str) -> dict[str, object]:
        return {column: self.of_row(column) for column in columns}

    @property
    def measure(self) -> str:
        return str(self.of_row("measure"))

    @property
    def is_bound(self) -> bool:
        return self.column in ("lower", "upper")

    def __str__(self) -> str:
        names = self.names_of_row(*_NAMING_COLUMNS)
        about = ", ".join(f"{column} {name}" for column, name in names.items() if name not in (None, ""))
        if self.column == _WHOLE_ROW:
            return f"{self.table} has {'a' if self.stored_row else 'no'} row for {about}, unlike when run again"
        was = _in_words(self.stored_row[self.column])
        now = _in_words(self.new_row[self.column])
        return f"{self.table} ({about}): {self.column} is {was}, but {now} when run again"


def _in_words(cell: object) -> str:
    return "empty" if cell is None else str(cell)


def changed_cells(runs: TwoRuns) -> Iterator[ChangedCell]:
    """Only in the tables and columns that the bundle has, and not in its wording."""
    for table in runs.stored.tables:
        yield from _changed_in(table, runs)


def _changed_in(table: str, runs: TwoRuns) -> Iterator[ChangedCell]:
    stored_rows = runs.stored.tables[table]
    new_rows = runs.again.tables[table]
    any_row = next(iter(stored_rows or new_rows), {})
    naming = [column for column in _NAMING_COLUMNS if column in any_row]
    stored_by_name = _by_name(stored_rows, naming)
    new_by_name = _by_name(new_rows, naming)
    if len(stored_by_name) < len(stored_rows):
        yield ChangedCell(runs, table, _WHOLE_ROW, stored_rows[-1], {}, is_repeated_row=True)
    for name in stored_by_name | new_by_name:
        stored = stored_by_name.get(name, {})
        new = new_by_name.get(name, {})
        if stored and new:
            for column, cell in stored.items():
                if column not in PROSE and not agree(cell, new.get(column)):
                    yield ChangedCell(runs, table, column, stored, new)
        elif stored or not _is_of_a_later_check(table, new, runs):
            yield ChangedCell(runs, table, _WHOLE_ROW, stored, new)


def _by_name(rows: list[StoredRow], naming: list[str]) -> dict[tuple[object, ...], StoredRow]:
    return {tuple(row[column] for column in naming): row for row in rows}


def _is_of_a_later_check(table: str, new_row: StoredRow, runs: TwoRuns) -> bool:
    """One report gains rows for the checks that have been added since. An annual report, with no choices, may not."""
    return "choices" in runs.again.tables and (table == "verdicts" or new_row.get("check") == "stratification")
