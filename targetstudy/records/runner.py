"""Runs one piece of SQL on typed tables, within limits of time and memory, with times and integers as it means them."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import duckdb
import numpy as np
import pyarrow as pa

from targetstudy.errors import StudyError, warn
from targetstudy.protocol import limits
from targetstudy.records.columns import TypedColumn
from targetstudy.records.sql.connection import sealed_connection
from targetstudy.records.sql.elapsed import in_days, subtracts_timestamps, warn_of_lost_time
from targetstudy.records.sql.moments import TimeKind
from targetstudy.records.sql.offsets import from_wall_macro, names_a_zone, with_offsets
from targetstudy.records.sql.parsing import quoted
from targetstudy.records.sql.rewriting import widened
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node
from targetstudy.records.tables import SourceTable

ROW_NUMBER = "\x01row"
"""A column that keeps the records in their order. Our names start with a character that nobody types."""
_NEVER = np.datetime64("2200")
"""A date past this stands for "never", and has no offset of its own."""

Statement = Callable[[str], str]
"""Puts the text of some SQL into the SELECT that is run."""


@dataclass(frozen=True)
class _Offsets:
    """What the tables' timestamps show of their offsets from UTC."""

    are_given: bool = False
    differ: bool = False
    zone_macro: str | None = None
    """Where all are of one zone, SQL that teaches DuckDB when its clocks changed."""

    @classmethod
    def of(cls, columns: list[TypedColumn]) -> "_Offsets":
        walls = [column.values.drop_null().to_numpy() for column in columns if column.utc is not None]
        utcs = [column.utc.drop_null().to_numpy() for column in columns if column.utc is not None]
        if not walls:
            return cls()
        wall = np.concatenate(walls)
        utc = np.concatenate(utcs)[wall < _NEVER]
        wall = wall[wall < _NEVER]
        macro = from_wall_macro(wall, utc) if len(wall) else None
        return cls(are_given=True, differ=len(np.unique(wall - utc)) > 1, zone_macro=macro)

    def matter_to(self, sql: Sql) -> bool:
        """With one offset throughout, local times are as good as instants, unless the SQL brings in another."""
        return self.differ or (self.are_given and names_a_zone(sql.tree))


class SqlRunner:
    """A sealed connection, with room for the declared tables."""

    def __init__(self, tables: Mapping[str, SourceTable]) -> None:
        columns = list(chain.from_iterable(table.columns.values() for table in tables.values()))
        table_bytes = sum(column.values.nbytes for column in columns)
        self.connection = sealed_connection(memory_limit=f"{2000 + 20 * table_bytes // 10**6}MB")
        self.offsets = _Offsets.of(columns)
        if self.offsets.zone_macro:
            self.connection.execute(self.offsets.zone_macro)

    def run(self, statement: Statement, sql: Sql, tables: Mapping[str, SourceTable], records: SourceTable) -> pa.Table:
        """If `records` is among the tables, it gains the column `ROW_NUMBER`. DuckDB's errors are the caller's."""
        rows = sum(table.size for table in tables.values())
        seconds = limits.SQL_SECONDS + limits.SQL_SECONDS_PER_MILLION_ROWS * rows / 1e6
        timer = threading.Timer(seconds, self.connection.interrupt)
        timer.start()
        try:
            return _Execution(self, statement, sql, tables, records).result()
        except duckdb.InterruptException:
            raise StudyError(f"ran past the limit of {seconds:.0f} seconds. Simplify it.") from None
        finally:
            timer.cancel()
            timer.join()  # Else its thread could be the one to close the connection, while Python exits.


@dataclass(frozen=True)
class _Execution:
    """One piece of SQL, which is rewritten and run again if it does not work as it stands."""

    runner: SqlRunner
    statement: Statement
    sql: Sql
    tables: Mapping[str, SourceTable]
    records: SourceTable

    def result(self) -> pa.Table:
        """SQL that works as it stands, and gives no bare interval, is left alone."""
        sql = self.sql
        warn_of_lost_time(sql, self._kinds)
        if not subtracts_timestamps(sql.tree, self._kinds):
            return self._attempt(sql.tree)
        with suppress(duckdb.BinderException, duckdb.ConversionException):
            result = self._attempt(sql.tree)
            if not any(map(pa.types.is_interval, result.schema.types)):
                return result
        rewritten = in_days(sql.tree, self._kinds)
        result = self._attempt(rewritten.tree)
        if rewritten.drops_hours:
            warn(
                f"{sql.text[:60]} subtracts timestamps, and gets calendar days: 23:00 to 01:00 is one day. To say so, "
                "write date_diff('day', earlier, later). For elapsed hours, write epoch(later - earlier) / 3600."
            )
        return result

    def _attempt(self, tree: Node) -> pa.Table:
        if self._keeps_offsets:
            tree = with_offsets(tree, self._kinds, one_zone=self.runner.offsets.zone_macro is not None)
        try:
            return self._execute(tree)
        except duckdb.OutOfRangeException:
            # Whole numbers are 32 bits wide, since only those can be added to a date.
            for operators in (["*"], ["*", "+", "-"]):
                with suppress(duckdb.OutOfRangeException, duckdb.BinderException):
                    return self._execute(widened(tree, operators))
            raise

    def _execute(self, tree: Node) -> pa.Table:
        text = self.sql.text if tree is self.sql.tree else self.sql.rewritten(tree)
        connection = self.runner.connection
        views = []
        for number, (table_name, table) in enumerate(self.tables.items()):
            arrays = {name: self._array(column) for name, column in table.columns.items()}
            selected = [_selected(name, column) for name, column in table.columns.items()]
            if table is self.records:
                arrays[ROW_NUMBER] = pa.array(np.arange(table.size))
                selected.append(quoted(ROW_NUMBER))
            connection.register(f"\x01{number}", pa.table(arrays))
            views.append(f'{quoted(table_name)} AS NOT MATERIALIZED (SELECT {", ".join(selected)} FROM "\x01{number}")')
        return connection.sql(f"WITH {', '.join(views)} {self.statement(text)}").to_arrow_table()

    @cached_property
    def _keeps_offsets(self) -> bool:
        return self.runner.offsets.matter_to(self.sql)

    @cached_property
    def _kinds(self) -> dict[str, TimeKind]:
        """By each column's name in lower case. Where tables share a name, it is an instant if any has one."""
        kinds: dict[str, TimeKind] = {}
        for table in self.tables.values():
            for name, column in table.columns.items():
                if kinds.get(name.casefold()) is not TimeKind.INSTANT:
                    kinds[name.casefold()] = self._kind(column)
        return kinds

    def _kind(self, column: TypedColumn) -> TimeKind:
        arrow_type = column.values.type
        if pa.types.is_timestamp(arrow_type):
            return TimeKind.INSTANT if column.utc is not None and self._keeps_offsets else TimeKind.TIMESTAMP
        if pa.types.is_date(arrow_type):
            return TimeKind.DATE
        return TimeKind.EMPTY if pa.types.is_null(arrow_type) else TimeKind.OTHER

    def _array(self, column: TypedColumn) -> pa.Array:
        if self._kind(column) is not TimeKind.INSTANT:
            return column.values
        return pa.StructArray.from_arrays([column.utc, column.values], ["utc", "wall"], mask=column.values.is_null())


def _selected(name: str, column: TypedColumn) -> str:
    value = quoted(name)
    if pa.types.is_null(column.values.type):
        value = "NULL"  # An empty column has no type, and so must compare with anything.
    elif column.any_case:
        value += " COLLATE NOCASE"
    return f"{value} AS {quoted(name)}"
