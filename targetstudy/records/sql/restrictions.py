"""Refuses SQL that reaches past the declared tables, or would not give the same answer twice."""

from collections.abc import Collection, Iterator

from targetstudy.errors import StudyError, listing, suggestion
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import column_name, receiver_of

_TABLE_FUNCTIONS = {"range", "generate_series", "unnest"}
# Their answers depend on the day, the machine or chance, so a reviewer would get other numbers.
_UNREPEATABLE = {
    *("random", "setseed", "uuid", "uuidv4", "uuidv7", "gen_random_uuid", "now", "today", "ago"),
    *("get_current_time", "get_current_timestamp", "transaction_timestamp", "localtime", "localtimestamp"),
    *("getenv", "getvariable", "nextval", "setval", "sleep_ms", "pg_sleep", "write_log", "txid_current"),
}
_CLOCK_WORDS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}


def check_allowed(sql: Sql, tables: Collection[str]) -> None:
    _check_sources(sql, tables)
    if sql.of("SHOW_REF", "RECURSIVE_CTE_NODE") or any(node.get("sample") for node in sql.nodes):
        raise StudyError("uses DESCRIBE, SHOW, RECURSIVE or SAMPLE, which a protocol's SQL may not.")
    if unrepeatable := next(_unrepeatable(sql), None):
        raise StudyError(f"uses {unrepeatable}, so a second run could give other numbers. Write a fixed value.")
    if not sql.is_query and sql.tables():
        _check_look_backs(sql)


def _check_sources(sql: Sql, tables: Collection[str]) -> None:
    allowed = {name.casefold() for name in tables} | sql.with_clauses().keys()
    for node in sql.of("BASE_TABLE"):
        name = ".".join(node["qualified_name"]["path"])
        if name.casefold() not in allowed:
            raise StudyError(
                f'reads "{name}", but a protocol\'s SQL can reach only {listing(tables)}. '
                f"Declare the file under data.tables.{suggestion(name, tables)}"
            )
    for node in sql.of("TABLE_FUNCTION"):
        name = node["function"].get("function_name", "")
        if name not in _TABLE_FUNCTIONS:
            raise StudyError(f"calls {name}(), which is not allowed. Declare files under data.tables.")


def _unrepeatable(sql: Sql) -> Iterator[str]:
    for call in sql.of("FUNCTION"):
        name = call["function_name"].casefold()
        if name in _UNREPEATABLE or name.startswith("current_"):
            yield f"{name}()"
        elif name == "age" and len(call["arguments"]) + bool(receiver_of(call)) < 2:
            yield "age() of one date, which counts to today"
        elif name in _CLOCK_WORDS:
            yield name
    yield from _CLOCK_WORDS.intersection(map(str.casefold, sql.columns()))


def _check_look_backs(sql: Sql) -> None:
    """Inside a subquery, `d.id = id` compares a column with itself and matches everyone."""
    for side, other in sql.comparisons():
        is_unqualified = len(side.get("column_names", ())) == 1
        name = column_name(side)
        if is_unqualified and "column_names" in other and name.casefold() == column_name(other).casefold():
            raise StudyError(
                f"compares {name} with itself, which every row passes. Write records.{name} for the record at hand."
            )
