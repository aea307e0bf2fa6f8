"""A protocol's tables, with their columns typed so that those which a query sets side by side can meet."""

from dataclasses import dataclass

import pyarrow as pa

from targetstudy.errors import Problems
from targetstudy.protocol.data import Data
from targetstudy.records.accounting import RowCount
from targetstudy.records.columns import ColumnParser, TypedColumn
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
    raw: dict[str, RawTable], data: Data, required: RequiredColumns, problems: Problems
) -> dict[str, SourceTable]:
    tables = {}
    for name, read in raw.items():
        columns = ColumnParser(read, data.reading_of(name), required, problems).columns()
        warn_of_overlaps(read, columns, required)
        tables[name] = SourceTable(read.source, read.header, columns, read.account)
    # DuckDB would join the text 007 to the number 7. So where one side of a join is text, both are.
    for keys in required.joined * 2:
        sides = [(table, name) for table in tables.values() for name in table.columns if name.casefold() in keys]
        if any(pa.types.is_string(table.columns[name].values.type) for table, name in sides):
            for table, name in sides:
                if pa.types.is_integer((values := table.columns[name].values).type):
                    table.columns[name] = TypedColumn(values.cast(pa.string()), table.columns[name].labels)
    return tables
