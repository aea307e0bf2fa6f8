"""Makes the records from a protocol's tables and query, and evaluates its rules for each record."""

import re
from dataclasses import replace
from itertools import chain

import duckdb
import pyarrow as pa

from targetstudy.errors import StudyError, collecting_warnings, listing, start_of, suggestion
from targetstudy.protocol.data import Data
from targetstudy.protocol.model import RECORDS
from targetstudy.records.accounting import QUERY, RowCount
from targetstudy.records.columns import TypedColumn
from targetstudy.records.comparisons import warn_of_comparisons
from targetstudy.records.lookups import warn_of_lookups
from targetstudy.records.query.join_counts import RecordColumns
from targetstudy.records.query.parts import parts_of
from targetstudy.records.query.repeated_names import ambiguous_name, check_inner_selects, repeated_in_result
from targetstudy.records.query.steps import count_rows, ready_unions
from targetstudy.records.required import RequiredColumns
from targetstudy.records.runner import ROW_NUMBER, SqlRunner, Statement
from targetstudy.records.spellings import warn_of_slips
from targetstudy.records.sql.parsing import quoted
from targetstudy.records.sql.restrictions import check_allowed
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import column_name
from targetstudy.records.tables import SourceTable

WINDOWS = "windows"
_QUOTED_VALUE = re.compile(r"""(?<=string ').*(?=' to )|(?<=string ").*(?=" (?:to|according) )""")
_ABSENT_COLUMN = re.compile(
    r'(?:Referenced column|column named|Column) "(?P<name>.+?)"(?: not found|$| does not)', re.M
)


class Database:
    """The declared tables, and the records: the one table, or the query's result."""

    def __init__(self, tables: dict[str, SourceTable], data: Data) -> None:
        self.tables = tables
        self.data = data
        first = next(iter(tables.values()))
        self.records = SourceTable(first.source, list(first.header), dict(first.columns))
        self.derived: set[str] = set()
        """The names of the columns that `add` gave the records, in lower case."""
        self._ambiguous: set[str] = set()
        self._query_counts: list[RowCount] = []
        self._runner = SqlRunner(tables)

    def select_records(self, text: str, required: RequiredColumns, shown_by: RecordColumns) -> None:
        """Makes the result of a query the records."""
        sql = Sql.query(text)
        check_allowed(sql, self.tables)
        check_inner_selects(sql, {name.casefold(): list(table.columns) for name, table in self.tables.items()})
        parts = parts_of(sql, self._run_part)
        ready_unions(parts, self.tables, required)
        result = self._run_query(sql)

        declared: dict[str, TypedColumn] = {}
        for table in self.tables.values():
            declared |= table.by_lower_name
        columns = _with_value_labels(sql, result, declared)
        self._ambiguous = repeated_in_result(sql, result, declared)
        self.records = SourceTable("the result of data.query", result.column_names, columns)

        self._query_counts = [*count_rows(sql, parts, shown_by), RowCount("result", "The records", len(result), QUERY)]
        self._warn_of(sql, {})
        if sql.of("SET_OPERATION_NODE"):
            for name, column in columns.items():
                if use := required.uses.get(name.casefold()):
                    warn_of_slips(name, column.values, use.words, self.data, use.groups)

    def _run_query(self, sql: Sql) -> pa.Table:
        return self._run(lambda query: f"SELECT * FROM ({query}\n)", sql, self.tables)

    def _run_part(self, sql: Sql) -> pa.Table:
        with collecting_warnings():  # The query as a whole draws them.
            return self._run_query(sql)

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

    def add(self, name: str, column: TypedColumn) -> None:
        """Gives the records a derived column, in place of any of that name."""
        for shadowed in [old for old in self.records.columns if old.casefold() == name.casefold()]:
            del self.records.columns[shadowed]
        self.records.columns[name] = column
        self.records.header.append(name)
        self.derived.add(name.casefold())
        self._ambiguous.discard(name.casefold())

    def find(self, name: str) -> TypedColumn | None:
        if name.casefold() in self._ambiguous:
            raise ambiguous_name(name)
        return self.records.by_lower_name.get(name.casefold())

    def column(self, name: str) -> TypedColumn:
        column = self.find(name)
        if column is None:
            raise StudyError(f'is "{name}", but {_no_such_column(name, [self.records])}')
        return column

    def evaluate(self, text: str) -> TypedColumn:
        """An expression's value for each record."""
        column = self.find(text)
        if column is not None:
            return column
        sql = Sql.expression(text)
        tables = self.tables | {RECORDS: self.records}
        check_allowed(sql, tables)
        self._check_unambiguous(sql)
        outer_names = sql.outer_names()
        alias = quoted(outer_names.pop() if len(outer_names) == 1 else RECORDS)
        source = f"FROM {RECORDS} AS {alias} ORDER BY {alias}.{quoted(ROW_NUMBER)}"
        result = self._run(lambda value: f"SELECT ({value}\n) AS value {source}", sql, tables)
        values = result["value"].combine_chunks()
        if len(values) != self.records.size:
            raise StudyError("does not give one value for each record.")
        self._warn_of(sql, self.records.by_lower_name)
        return TypedColumn.of(values)

    def _check_unambiguous(self, sql: Sql) -> None:
        for reference in sql.of("COLUMN_REF"):
            name = column_name(reference)
            qualifier = reference["column_names"][0].casefold()
            if name.casefold() in self._ambiguous and (not sql.tables() or qualifier in {RECORDS, *sql.outer_names()}):
                raise ambiguous_name(name)

    def _warn_of(self, sql: Sql, records: dict[str, TypedColumn]) -> None:
        """For SQL that ran, but is unlikely to mean what it says."""
        tables = {name.casefold(): table.by_lower_name for name, table in self.tables.items()}
        aliases = {node["alias"].casefold() for node in sql.named_expressions()}

        def only_column(name: str) -> TypedColumn | None:
            """`None` where several tables of the SQL have that name, or it makes one itself."""
            name = name.casefold()
            searched = [*(tables.get(table, {}) for table in sql.tables() - {RECORDS}), records]
            matches = [columns[name] for columns in searched if name in columns]
            return matches[0] if len(matches) == 1 and name not in aliases else None

        warn_of_comparisons(sql, only_column, self.data)
        warn_of_lookups(sql, tables | ({RECORDS: records} if records else {}), records)

    def _run(self, statement: Statement, sql: Sql, tables: dict[str, SourceTable]) -> pa.Table:
        try:
            return self._runner.run(statement, sql, tables, self.records)
        except duckdb.Error as error:
            raise StudyError(self._explain(str(error), sql, tables)) from None

    def _explain(self, message: str, sql: Sql, tables: dict[str, SourceTable]) -> str:
        """DuckDB's message, in the protocol's terms."""
        if absent := _ABSENT_COLUMN.search(message):
            searched = [table for name, table in tables.items() if name.casefold() in sql.tables()]
            if not sql.is_query:
                searched.insert(0, self.records)
            return f'names "{absent["name"]}", but {_no_such_column(absent["name"], searched)}'
        if "\x01" in message and "GROUP BY" in message:
            return "does not give one value for each record."
        fault = re.sub(r"^[\w ]+ Error: ", "", message.splitlines()[0]).replace("\x01", "")
        fault = _QUOTED_VALUE.sub(lambda value: start_of(value.group()), fault)
        mend = "`targetstudy check` shows each column's type, and data.types sets it."
        for name in sql.columns():
            if name.casefold() in self.derived and pa.types.is_string(self.column(name).values.type):
                mend = f"{name} is derived as text. {cast_advice(name, 'number')}"
        return f"fails: {fault[:300].rstrip('.')}. {mend}"


def _with_value_labels(query: Sql, result: pa.Table, declared: dict[str, TypedColumn]) -> dict[str, TypedColumn]:
    """The result's columns. One that is a declared table's, under any name, keeps that column's labels."""
    renamed_from = {
        selected["alias"].casefold(): column_name(selected).casefold()
        for selected in query.tree.get("select_list", ())
        if selected.get("alias")
    }
    columns = {}
    for name in result.column_names:
        origin = declared.get(renamed_from.get(name.casefold(), name.casefold()))
        columns[name] = replace(TypedColumn.of(result[name].combine_chunks()), labels=origin.labels if origin else {})
    return columns


def _no_such_column(name: str, tables: list[SourceTable]) -> str:
    cells = chain.from_iterable(table.header for table in tables)
    names = list(dict.fromkeys(start_of(cell.strip()) for cell in cells if cell.strip()))
    hint = suggestion(name, [other for other in names if other != name])
    if not hint:
        hint = f" The columns are {listing(names, most=40)}."
    if len(names) == 1:
        hint += " Set data.delimiter; or, for a file of fixed width, data.widths."
    sources = dict.fromkeys(table.source for table in tables)
    return f"there is no such column in {listing(sources, 'or')}.{hint}"


def cast_advice(name: str, kind: str) -> str:
    if kind not in ("number", "date", "text"):
        return "Declare the type of the file's column that it is made from."
    sql_type = {"number": "DOUBLE", "date": "DATE", "text": "VARCHAR"}[kind]
    return f"To make it a {kind}, cast it in data.derive.{name}: CAST(... AS {sql_type})."
