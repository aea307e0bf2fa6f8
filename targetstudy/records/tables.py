"""A protocol's tables, with their columns typed so that those which a query sets side by side can meet."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa

from targetstudy.errors import Problems
from targetstudy.protocol.data import Data
from targetstudy.records.accounting import RowCount
from targetstudy.records.column_types.parser import ColumnParser
from targetstudy.records.columns import TypedColumn
from targetstudy.records.overlaps import warn_of_overlaps
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns


@dataclass(frozen=True)
class SourceTable:
    source: str
    header: list[str]
    columns: dict[str, TypedColumn]
    account: tuple[RowCount, ...] = ()

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())).values)

    @property
    def by_lower_name(self) -> dict[str, TypedColumn]:
        return {name.casefold(): column for name, column in self.columns.items()}


def typed_tables(
    raw_tables: dict[str, RawTable], data: Data, required: RequiredColumns, problems: Problems
) -> dict[str, SourceTable]:
    tables = {}
    for name, raw in raw_tables.items():
        columns = ColumnParser(raw, data.reading_of(name), required, problems).columns()
        warn_of_overlaps(raw, columns, required)
        tables[name] = SourceTable(raw.source, raw.header, columns, raw.account)
    for _ in range(2):  # A key that becomes text may be joined to a third.
        for keys in required.joined:
            _make_keys_alike(tables.values(), keys)
    return tables


def _make_keys_alike(tables: Iterable[SourceTable], keys: tuple[str, str]) -> None:
    """DuckDB would join the text 007 to the number 7. So where one side of a join is text, both are."""
    sides = []
    for table in tables:
        sides += [(table, name) for name in table.columns if name.casefold() in keys]
    if not any(pa.types.is_string(table.columns[name].values.type) for table, name in sides):
        return
    for table, name in sides:
        column = table.columns[name]
        if pa.types.is_integer(column.values.type):
            table.columns[name] = TypedColumn(column.values.cast(pa.string()), column.labels)
