"""Runs a protocol's SQL on typed tables, inside a sealed DuckDB."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import duckdb
import numpy as np
import pyarrow as pa

from targetstudy.errors import StudyError, collecting_warnings, listing, start_of, suggestion, warn
from targetstudy.protocol import limits
from targetstudy.protocol.data import Data
from targetstudy.protocol.model import RECORDS
from targetstudy.records import elapsed
from targetstudy.records.accounting import QUERY, RowCount
from targetstudy.records.columns import TypedColumn
from targetstudy.records.comparisons import warn_of_comparisons
from targetstudy.records.join_counts import RecordColumns
from targetstudy.records.joins import ambiguity, repeated_in_result, repeated_inside
from targetstudy.records.lookups import warn_of_lookups
from targetstudy.records.query import count_rows, ready_unions
from targetstudy.records.query_parts import parts_of
from targetstudy.records.required import RequiredColumns
from targetstudy.records.spellings import warn_of_slips
from targetstudy.records.sql import Node, Sql, quoted, sealed_connection, widened
from targetstudy.records.tables import SourceTable

WINDOWS = "windows"
_ROW = "\x01row"
_QUOTED = re.compile(r"""(?<=string ').*(?=' to )|(?<=string ").*(?=" (?:to|according) )""")


class Database:
    """The declared tables, and the records: the one table, or the query's result."""

    def __init__(self, tables: dict[str, SourceTable], data: Data) -> None:
        self.tables = tables
        self.data = data
        self._query_counts: list[RowCount] = []
        first = next(iter(tables.values()))
        self.records = SourceTable(first.source, list(first.header), dict(first.columns))
        self._ambiguous: set[str] = set()
        self.derived: set[str] = set()
        held = sum(column.values.nbytes for table in tables.values() for column in table.columns.values())
        self.connection = sealed_connection(memory_limit=f"{2000 + 20 * held // 10**6}MB")
        zoned = [one for table in tables.values() for one in table.columns.values() if one.utc is not None]
        self._has_offsets = bool(zoned)
        self._offsets_differ = self._keeps_offsets = self._one_zone = False
        if zoned:
            wall, utc = (
                np.concatenate([getattr(one, part).drop_null().to_numpy() for one in zoned])
                for part in ("values", "utc")
            )
            # A date that stands for "never" has no offset of its own.
            wall, utc = (times[wall < np.datetime64("2200")] for times in (wall, utc))
            self._offsets_differ = len(np.unique(wall - utc)) > 1
            if macro := len(wall) and elapsed.from_wall_macro(wall, utc):
                self.connection.execute(macro)
                self._one_zone = True

    def select_records(self, text: str, required: RequiredColumns, shown_by: RecordColumns) -> None:
        sql = Sql.query(text)
        sql.check(self.tables)
        for name in repeated_inside(sql, {name.casefold(): list(table.columns) for name, table in self.tables.items()}):
            raise StudyError(ambiguity(name))
        parts = parts_of(sql, self._run_part)
        ready_unions(parts, self.tables, required)
        result = self._run(lambda query: f"SELECT * FROM ({query}\n)", sql, self.tables)
        known = {name.casefold(): column for table in self.tables.values() for name, column in table.columns.items()}
        origins = {name.casefold(): name.casefold() for name in result.column_names}
        for item in sql.tree.get("select_list", ()):
            if item.get("alias"):
                origins[item["alias"].casefold()] = item.get("column_names", [""])[-1].casefold()
        columns = {}
        for name in result.column_names:
            origin = known.get(origins[name.casefold()])
            columns[name] = replace(
                TypedColumn.of(result[name].combine_chunks()), labels=origin.labels if origin else {}
            )
        self._ambiguous = repeated_in_result(
            sql, result, {*known, *(node["alias"].casefold() for node in sql.nodes if node.get("alias"))}
        )
        self.records = SourceTable("the result of data.query", result.column_names, columns)
        self._query_counts = [*count_rows(sql, parts, shown_by), RowCount("result", "The records", len(result), QUERY)]
        self._warn_of(sql, {})
        for name, column in columns.items() if sql.of("SET_OPERATION_NODE") else ():
            if use := required.uses.get(name.casefold()):
                warn_of_slips(name, column.values, use.words, self.data, use.groups)

    def _run_part(self, sql: Sql) -> pa.Table:
        with collecting_warnings():  # The query as a whole draws them.
            return self._run(lambda query: f"SELECT * FROM ({query}\n)", sql, self.tables)

    @property
    def account(self) -> list[RowCount]:
        """Empty where the records are simply one file's rows."""
        counts = []
        for name, table in self.tables.items():
            if name != WINDOWS:
                counts += [replace(count, source=name) for count in table.account]
                counts.append(RowCount("read", "Rows read", table.size, name))
        counts += self._query_counts
        return counts if sum(count.kind != "result" for count in counts) > 1 else []

    def _warn_of(self, sql: Sql, records: dict[str, TypedColumn]) -> None:
        tables = {name.casefold(): table.by_lower_name for name, table in self.tables.items()}
        made = {node["alias"].casefold() for node in sql.nodes if "class" in node and node.get("alias")}

        def only_column(name: str) -> TypedColumn | None:
            """`None` where several tables of the SQL have that name, or it makes one itself."""
            held = [tables.get(table, {}).get(name.casefold()) for table in sql.tables() - {RECORDS}]
            found = [column for column in [*held, records.get(name.casefold())] if column]
            return found[0] if len(found) == 1 and name.casefold() not in made else None

        warn_of_comparisons(sql, only_column, self.data)
        warn_of_lookups(sql, tables | ({RECORDS: records} if records else {}), records)

    def add(self, name: str, column: TypedColumn) -> None:
        for shadowed in [old for old in self.records.columns if old.casefold() == name.casefold()]:
            del self.records.columns[shadowed]
        self.records.columns[name] = column
        self.records.header.append(name)
        self.derived.add(name.casefold())
        self._ambiguous.discard(name.casefold())

    def column(self, name: str) -> TypedColumn:
        if (column := self.find(name)) is None:
            raise StudyError(f'is "{name}", but {self._lacks(name, [self.records])}')
        return column

    def evaluate(self, text: str) -> TypedColumn:
        """An expression's value for each record."""
        if (column := self.find(text)) is not None:
            return column
        sql = Sql.expression(text)
        tables = self.tables | {RECORDS: self.records}
        sql.check(tables)
        for path in (node["column_names"] for node in sql.of("COLUMN_REF")):
            if path[-1].casefold() in self._ambiguous and (
                not sql.tables() or path[0].casefold() in {RECORDS, *sql.outer_names()}
            ):
                raise StudyError(ambiguity(path[-1]))
        outer = sql.outer_names()
        alias = quoted(outer.pop() if len(outer) == 1 else RECORDS)
        source = f"FROM {RECORDS} AS {alias} ORDER BY {alias}.{quoted(_ROW)}"
        values = self._run(lambda value: f"SELECT ({value}\n) AS value {source}", sql, tables)["value"].combine_chunks()
        if len(values) != self.records.size:
            raise StudyError("does not give one value for each record.")
        self._warn_of(sql, self.records.by_lower_name)
        return TypedColumn.of(values)

    def find(self, name: str) -> TypedColumn | None:
        if name.casefold() in self._ambiguous:
            raise StudyError(ambiguity(name))
        return self.records.by_lower_name.get(name.casefold())

    def _run(self, statement: Callable[[str], str], sql: Sql, tables: dict[str, SourceTable]) -> pa.Table:
        rows = sum(table.size for table in tables.values())
        seconds = limits.SQL_SECONDS + limits.SQL_SECONDS_PER_MILLION_ROWS * rows / 1e6
        watchdog = threading.Timer(seconds, self.connection.interrupt)
        watchdog.start()
        try:
            return self._as_meant(statement, sql, tables)
        except duckdb.InterruptException:
            raise StudyError(f"ran past the limit of {seconds:.0f} seconds. Simplify it.") from None
        except duckdb.Error as error:
            raise StudyError(self._explain(str(error), sql, tables)) from None
        finally:
            watchdog.cancel()
            watchdog.join()  # Else its thread could be the one to close the connection, while Python exits.

    def _as_meant(self, statement: Callable[[str], str], sql: Sql, tables: dict[str, SourceTable]) -> pa.Table:
        """SQL that works as it stands, and gives no bare interval, is left alone."""
        # With one offset throughout, local times are as good as instants, unless the SQL brings in another.
        self._keeps_offsets = self._offsets_differ or (self._has_offsets and elapsed.names_a_zone(sql.tree))
        columns = [(name.casefold(), one) for table in tables.values() for name, one in table.columns.items()]
        kinds = dict(
            sorted(((name, self._kind(one)) for name, one in columns), key=lambda pair: pair[1] == elapsed.INSTANT)
        )

        def attempt(tree: Node) -> pa.Table:
            tree = elapsed.with_offsets(tree, kinds, one_zone=self._one_zone) if self._keeps_offsets else tree
            try:
                return self._execute(statement(sql.text if tree is sql.tree else sql.rewritten(tree)), tables)
            except duckdb.OutOfRangeException:
                # Whole numbers are 32 bits wide, since only those can be added to a date.
                for operators in (["*"], ["*", "+", "-"]):
                    with suppress(duckdb.OutOfRangeException, duckdb.BinderException):
                        return self._execute(statement(sql.rewritten(widened(tree, operators))), tables)
                raise

        elapsed.warn_of_lost_time(sql.text, sql.tree, kinds)
        if not elapsed.subtracts_timestamps(sql.tree, kinds):
            return attempt(sql.tree)
        with suppress(duckdb.BinderException, duckdb.ConversionException):
            if not any(map(pa.types.is_interval, (found := attempt(sql.tree)).schema.types)):
                return found
        tree, hours_lost = elapsed.in_days(sql.tree, kinds)
        found = attempt(tree)
        if hours_lost:
            warn(
                f"{sql.text[:60]} subtracts timestamps, and gets calendar days: 23:00 to 01:00 is one day. To say so, "
                "write date_diff('day', earlier, later). For elapsed hours, write epoch(later - earlier) / 3600."
            )
        return found

    def _kind(self, column: TypedColumn) -> str:
        kind = column.values.type
        if pa.types.is_timestamp(kind):
            return elapsed.INSTANT if column.utc is not None and self._keeps_offsets else elapsed.TIMESTAMP
        return elapsed.DATE if pa.types.is_date(kind) else elapsed.EMPTY if pa.types.is_null(kind) else elapsed.OTHER

    def _array(self, column: TypedColumn) -> pa.Array:
        if self._kind(column) != elapsed.INSTANT:
            return column.values
        return pa.StructArray.from_arrays([column.utc, column.values], ["utc", "wall"], mask=column.values.is_null())

    def _execute(self, statement: str, tables: dict[str, SourceTable]) -> pa.Table:
        views = []
        for number, (name, table) in enumerate(tables.items()):
            arrays = {own: self._array(column) for own, column in table.columns.items()}
            items = [_select_item(own, column) for own, column in table.columns.items()]
            if table is self.records:
                arrays[_ROW] = pa.array(np.arange(table.size))
                items.append(quoted(_ROW))
            self.connection.register(f"\x01{number}", pa.table(arrays))
            views.append(f'{quoted(name)} AS NOT MATERIALIZED (SELECT {", ".join(items)} FROM "\x01{number}")')
        return self.connection.sql(f"WITH {', '.join(views)} {statement}").to_arrow_table()

    def _explain(self, message: str, sql: Sql, tables: dict[str, SourceTable]) -> str:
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
        mend = "`targetstudy check` shows each column's type, and data.types sets it."
        for name in sql.columns():
            if name.casefold() in self.derived and pa.types.is_string(self.column(name).values.type):
                mend = f"{name} is derived as text. {cast_advice(name, 'number')}"
        return f"fails: {_QUOTED.sub(lambda found: start_of(found[0]), first)[:300].rstrip('.')}. {mend}"

    @staticmethod
    def _lacks(name: str, tables: list[SourceTable]) -> str:
        names = list(dict.fromkeys(start_of(cell.strip()) for table in tables for cell in table.header if cell.strip()))
        hint = suggestion(name, [own for own in names if own != name]) or f" The columns are {listing(names, most=40)}."
        if len(names) == 1:
            hint += " Set data.delimiter; or, for a file of fixed width, data.widths."
        return f"there is no such column in {listing(dict.fromkeys(t.source for t in tables), 'or')}.{hint}"


def cast_advice(name: str, kind: str) -> str:
    if kind not in ("number", "date", "text"):
        return "Declare the type of the file's column that it is made from."
    sql_type = {"number": "DOUBLE", "date": "DATE", "text": "VARCHAR"}[kind]
    return f"To make it a {kind}, cast it in data.derive.{name}: CAST(... AS {sql_type})."


def _select_item(name: str, column: TypedColumn) -> str:
    value = quoted(name)
    if pa.types.is_null(column.values.type):
        value = "NULL"  # An empty column has no type, and so must compare with anything.
    elif column.any_case:
        value += " COLLATE NOCASE"
    return f"{value} AS {quoted(name)}"
