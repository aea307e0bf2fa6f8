"""Writes a row of results as plain cells, for JSON and CSV, and reads one back when a stored bundle is opened."""

from dataclasses import dataclass, fields
from enum import Enum
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from targetstudy.errors import DamagedResults, start_of
from targetstudy.results.counts import MASKED, Count, CountRange, Masked
from targetstudy.results.notes import Notes, read_notes, written
from targetstudy.results.row import TableRow, column_of
from targetstudy.results.stored import StoredRow

SomeRow = TypeVar("SomeRow", bound=TableRow)


@dataclass(frozen=True)
class _Column:
    name: str
    field: str
    types: tuple[Any, ...]
    """Those that the field may have."""
    range_name: str | None
    """For a count that has a range: the column of that. All such columns stand last."""


_columns_by_kind: dict[type[TableRow], list[_Column]] = {}


def _columns(kind: type[TableRow]) -> list[_Column]:
    if kind not in _columns_by_kind:
        _columns_by_kind[kind] = _declared_columns(kind)
    return _columns_by_kind[kind]


def _declared_columns(kind: type[TableRow]) -> list[_Column]:
    hints = get_type_hints(kind)
    columns = []
    for declared in fields(kind):
        hint = hints[declared.name]
        types = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        columns.append(_Column(column_of(declared), declared.name, types, declared.metadata.get("range")))
    return columns


def column_names(kind: type[TableRow]) -> list[str]:
    columns = _columns(kind)
    return [column.name for column in columns] + [column.range_name for column in columns if column.range_name]


def cells_of(row: TableRow) -> StoredRow:
    columns = _columns(type(row))
    cells = {column.name: _cell(getattr(row, column.field)) for column in columns}
    for column in columns:
        if column.range_name:
            count = getattr(row, column.field)
            cells[column.range_name] = str(count.range) if count and count.range else None
    return cells


def _cell(value: object) -> object:
    if isinstance(value, Count):
        return MASKED.value if value.is_masked else value.value
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, tuple):
        return written(value)
    return value


def row_from(kind: type[SomeRow], cells: StoredRow) -> SomeRow:
    """Columns that the kind of row does not have are passed over."""
    return kind(**{column.field: _value(column, cells) for column in _columns(kind)})


def _value(column: _Column, cells: StoredRow) -> object:
    cell = cells[column.name]
    if cell is None:
        return None
    if Notes in column.types:
        return read_notes(cell)
    if Count in column.types:
        return _count(cell, cells[column.range_name] if column.range_name else None)
    if Masked in column.types:
        return MASKED if cell == MASKED else cell
    for kind in column.types:
        if isinstance(kind, type) and issubclass(kind, Enum):
            return _member(kind, column, cell)
    return cell


def _member(kind: type[Enum], column: _Column, cell: object) -> Enum:
    try:
        return kind(cell)
    except ValueError:
        raise DamagedResults(
            f'the stored results have "{start_of(cell)}" as a {column.name}, which no release writes. '
            "Delete the bundle, and render it again."
        ) from None


def _count(cell: Any, range_cell: str | None) -> Count:
    if cell != MASKED:
        return Count(cell)
    if range_cell is None:
        return Count.masked()
    lower, upper = range_cell.replace(",", "").split("–")
    return Count.masked(CountRange(int(lower), int(upper)))
