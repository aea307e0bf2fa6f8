"""Runs a protocol's SQL on typed tables, inside a sealed DuckDB."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa

from targetstudy import limits
from targetstudy.errors import Problems, StudyError, listing, suggestion
from targetstudy.protocol.sections import Data
from targetstudy.records.columns import Column, Typist
from targetstudy.records.needs import Needs
from targetstudy.records.raw import RawTable
from targetstudy.records.sql import Node, Sql, quoted, sealed_connection

RECORDS = "records"
_ROW = "\x01row"


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str]
    columns: dict[str, Column]

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())).values)


def typed_tables(raw: dict[str, RawTable], options: Data, needs: Needs, problems: Problems) -> dict[str, Table]:
    tables = {
        name: Table(table.source, table.header, Typist(table, options, needs, problems).columns())
        for name, table in raw.items()
    }
    # DuckDB would join the text 007 to the number 7. So where one side of a join is text, both are.
    for keys in needs.joined * 2:
        sides = [(table, name) for table in tables.values() for name in table.columns if name.casefold() in keys]
        if any(pa.types.is_string(table.columns[name].values.type) for table, name in sides):
            for table, name in sides:
                if pa.types.is_integer((values := table.columns[name].values).type):
                    table.columns[name] = Column(values.cast(pa.string()), table.columns[name].labels)
    return tables


class Database:
    """The declared tables, and the records: the one table, or the query's result."""

    def __init__(self, tables: dict[str, Table]) -> None:
        self.tables = tables
        first = next(iter(tables.values()))
        self.records = Table(first.source, list(first.header), dict(first.columns))
        held = sum(column.values.nbytes for table in tables.values() for column in table.columns.values())
        self.connection = sealed_connection(memory_limit=f"{2000 + 20 * held // 10**6}MB")

    def select_records(self, text: str) -> None:
        sql = Sql.query(text)
        sql.check(self.tables)
        result = self._run(lambda query: f"SELECT * FROM ({query}\n)", sql, self.tables)
        known = {name.casefold(): column for table in self.tables.values() for name, column in table.columns.items()}
        origins = {name.casefold(): name.casefold() for name in result.column_names}
        for item in sql.tree.get("select_list", ()):
            if item.get("alias"):
                origins[item["alias"].casefold()] = item.get("column_names", [""])[-1].casefold()
        columns = {}
        for name in result.column_names:
            origin = known.get(origins[name.casefold()])
            columns[name] = Column(result[name].combine_chunks(), origin.labels if origin else {})
        self.records = Table("the result of data.query", result.column_names, columns)

    def add(self, name: str, column: Column) -> None:
        for shadowed in [old for old in self.records.columns if old.casefold() == name.casefold()]:
            del self.records.columns[shadowed]
        self.records.columns[name] = column
        self.records.header.append(name)

    def column(self, name: str) -> Column:
        if (column := self._find(name)) is None:
            raise StudyError(f'is "{name}", but {self._lacks(name, [self.records])}')
        return column

    def evaluate(self, text: str) -> Column:
        """An expression's value for each record."""
        if (column := self._find(text)) is not None:
            return column
        sql = Sql.expression(text)
        tables = self.tables | {RECORDS: self.records}
        sql.check(tables)
        outer = sql.outer_names()
        alias = quoted(outer.pop() if len(outer) == 1 else RECORDS)
        source = f"FROM {RECORDS} AS {alias} ORDER BY {alias}.{quoted(_ROW)}"
        values = self._run(lambda value: f"SELECT ({value}\n) AS value {source}", sql, tables)["value"].combine_chunks()
        if len(values) != self.records.size:
            raise StudyError("does not give one value for each record.")
        return Column(values)

    def _find(self, name: str) -> Column | None:
        names = {own.casefold(): own for own in self.records.columns}
        return self.records.columns.get(names.get(name.casefold(), ""))

    def _run(self, statement: Callable[[str], str], sql: Sql, tables: dict[str, Table]) -> pa.Table:
        rows = sum(table.size for table in tables.values())
        seconds = limits.SQL_SECONDS + limits.SQL_SECONDS_PER_MILLION_ROWS * rows / 1e6
        watchdog = threading.Timer(seconds, self.connection.interrupt)
        watchdog.start()
        try:
            # `visit - diagnosed >= 180` means days, also where the export kept the time of day. SQL that works as
            # it stands, and gives no bare interval, is left alone.
            in_days = _subtracting_days(sql, tables)
            with suppress(*[duckdb.BinderException] * (in_days != sql.text)):
                found = self._execute(statement(sql.text), tables)
                if in_days == sql.text or not any(map(pa.types.is_interval, found.schema.types)):
                    return found
            return self._execute(statement(in_days), tables)
        except duckdb.InterruptException:
            raise StudyError(f"ran past the limit of {seconds:.0f} seconds. Simplify it.") from None
        except duckdb.Error as error:
            raise StudyError(self._explain(str(error), sql, tables)) from None
        finally:
            watchdog.cancel()
            watchdog.join()  # Else its thread could be the one to close the connection, while Python exits.

    def _execute(self, statement: str, tables: dict[str, Table]) -> pa.Table:
        views = []
        for number, (name, table) in enumerate(tables.items()):
            arrays = {own: column.values for own, column in table.columns.items()}
            items = [_select_item(own, column) for own, column in table.columns.items()]
            if table is self.records:
                arrays[_ROW] = pa.array(np.arange(table.size))
                items.append(quoted(_ROW))
            self.connection.register(f"\x01{number}", pa.table(arrays))
            views.append(f'{quoted(name)} AS NOT MATERIALIZED (SELECT {", ".join(items)} FROM "\x01{number}")')
        return self.connection.sql(f"WITH {', '.join(views)} {statement}").to_arrow_table()

    def _explain(self, message: str, sql: Sql, tables: dict[str, Table]) -> str:
        absent = re.search(
            r'(?:Referenced column|column named|Column) "(.+?)"(?: not found|$| does not)', message, re.M
        )
        if absent:
            searched = [table for name, table in tables.items() if name.casefold() in sql.tables()]
            searched = searched if sql.is_query else [self.records, *searched]
            return f'names "{absent[1]}", but {self._lacks(absent[1], searched)}'
        if "\x01" in message and "GROUP BY" in message:
            return "does not give one value for each record."
        first = re.sub(r"^[\w ]+ Error: ", "", message.splitlines()[0]).replace("\x01", "")
        return (
            f"fails: {first[:300].rstrip('.')}. `targetstudy check` shows each column's type, and data.types sets it."
        )

    @staticmethod
    def _lacks(name: str, tables: list[Table]) -> str:
        names = list(dict.fromkeys(cell.strip() for table in tables for cell in table.header if cell.strip()))
        hint = suggestion(name, [own for own in names if own != name]) or f" The columns are {listing(names, most=40)}."
        return f"there is no such column in {listing(dict.fromkeys(t.source for t in tables), 'or')}.{hint}"


def _subtracting_days(sql: Sql, tables: dict[str, Table]) -> str:
    """The SQL, with timestamps cut to their day where one moment is taken from another, and nowhere else."""
    types = {name.casefold(): one.values.type for table in tables.values() for name, one in table.columns.items()}

    def kinds(references: list[Node]) -> list[pa.DataType]:
        return [types.get(node["column_names"][-1].casefold(), pa.null()) for node in references]

    cut = []
    for sides in sql.subtractions():
        references = [node for side in sides for node in side]
        if all(
            pa.types.is_timestamp(kind) or pa.types.is_date(kind) or kind == pa.null() for kind in kinds(references)
        ):
            cut += [
                node for node, kind in zip(references, kinds(references), strict=True) if pa.types.is_timestamp(kind)
            ]
    return sql.wrapping(cut, "CAST(", " AS DATE)")


def _select_item(name: str, column: Column) -> str:
    value = quoted(name)
    if pa.types.is_null(column.values.type):
        value = "NULL"  # An empty column has no type, and so must compare with anything.
    elif column.any_case:
        value += " COLLATE NOCASE"
    return f"{value} AS {quoted(name)}"
