"""All the tables of one report, once they are masked. Only these reach a page or a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self, get_args, get_type_hints

from targetstudy.results.cells import cells_of, row_from
from targetstudy.results.counts import MASKED, Count
from targetstudy.results.notes import Status
from targetstudy.results.row import TableRow, fields_of
from targetstudy.results.stored import StoredResults


@dataclass(frozen=True, kw_only=True)
class MaskedResults:
    """Each kind of report adds a field for each of its tables, a list of rows, in the order that they are stored."""

    parameters: dict[str, str] = field(default_factory=dict)

    def stored(self) -> StoredResults:
        tables = {name: [cells_of(row) for row in rows] for name, rows in self._tables().items()}
        return StoredResults(self.parameters, tables)

    def _tables(self) -> dict[str, Sequence[TableRow]]:
        """By name, in the order in which they are stored."""
        return {name: getattr(self, name) for name in _row_types(type(self))}

    @classmethod
    def from_stored(cls, stored: StoredResults) -> Self:
        """Opens results of today's format. `bundles.older` brings earlier ones up to it."""
        tables = {
            name: [row_from(row_type, cells) for cells in stored.tables[name]]
            for name, row_type in _row_types(cls).items()
        }
        return cls(parameters=stored.parameters, **tables)

    @property
    def masks_anything(self) -> bool:
        return any(_masks_anything(row) for rows in self._tables().values() for row in rows)


def _row_types(kind: type[MaskedResults]) -> dict[str, type[TableRow]]:
    hints = get_type_hints(kind)
    del hints["parameters"]
    return {name: get_args(hint)[0] for name, hint in hints.items()}


def _masks_anything(row: TableRow) -> bool:
    return any(_tells_of_masking(value) for value in fields_of(row).values())


def _tells_of_masking(value: object) -> bool:
    """For a statistic, a count, or any of a row's columns of notes."""
    if isinstance(value, tuple):
        return any(note.status in (Status.MASKED, Status.SUPPRESSED) for note in value)
    return value is MASKED or (isinstance(value, Count) and value.is_masked)
