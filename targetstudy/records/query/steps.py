"""What is done around `data.query`: its tables are readied before it runs, and its rows are counted after."""

from collections.abc import Mapping

from targetstudy.records.accounting import RowCount
from targetstudy.records.query.join_counts import JoinedSelect, RecordColumns
from targetstudy.records.query.join_warnings import warn_of_keys, warn_of_records
from targetstudy.records.query.parts import QueryPart
from targetstudy.records.query.union_types import read_alike
from targetstudy.records.query.unions import check_columns, count_union
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import column_names_in, is_expression
from targetstudy.records.tables import SourceTable


def ready_unions(parts: list[QueryPart], tables: Mapping[str, SourceTable], required: RequiredColumns) -> None:
    """Checks that each UNION's columns line up, and gives each column one type in all the tables that it stacks."""
    by_name = {name.casefold(): table for name, table in tables.items()}
    for union in (part for part in parts if part.is_set_operation):
        check_columns(union, required)
        stacked = [by_name[name] for name in dict.fromkeys(union.first_files()) if name in by_name]
        for use in required.uses.values():
            holders = [table for table in stacked if use.name in table.columns]
            if len(holders) > 1:
                alike = read_alike([table.columns[use.name] for table in holders], use.name, required)
                for table, column in zip(holders, alike, strict=True):
                    table.columns[use.name] = column


def count_rows(sql: Sql, parts: list[QueryPart], shown_by: RecordColumns) -> list[RowCount]:
    """From the last part back, since each says which of those before it gives the records."""
    shown_by = RecordColumns(_with_sources(sql, shown_by.dates), _with_sources(sql, shown_by.outcomes))
    giving_records: list[QueryPart | None] = [parts[-1]]
    counts: list[RowCount] = []
    for part in reversed(parts):
        gives_records = part in giving_records
        if part.is_set_operation:
            counts = [*count_union(part, gives_records=gives_records), *counts]
            if gives_records:
                giving_records += part.sides_that_give_rows
        elif "from_table" in part.node:
            select = JoinedSelect(part, shown_by)
            counts = [*select.counts(), *counts]
            if gives_records:
                warn_of_records(select)
                giving_records.append(select.source_of_records())
            else:
                warn_of_keys(select)
    return counts


def _with_sources(sql: Sql, names: frozenset[str]) -> frozenset[str]:
    """With the columns that the query makes them from."""
    for expression in filter(is_expression, sql.nodes):
        if expression.get("alias", "").casefold() in names:
            names |= {name.casefold() for name in column_names_in(expression)}
    return names
