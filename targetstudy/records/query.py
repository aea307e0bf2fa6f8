"""What is done around `data.query`: its tables are readied before it runs, and its rows are counted after."""

from collections.abc import Mapping

from targetstudy.records.accounting import RowCount
from targetstudy.records.join_counts import RecordColumns, SelectCount
from targetstudy.records.query_parts import QueryPart
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql import Sql, walk
from targetstudy.records.tables import SourceTable
from targetstudy.records.unions import check_columns, count_union, read_alike


def ready_unions(parts: list[QueryPart], tables: Mapping[str, SourceTable], required: RequiredColumns) -> None:
    by_name = {name.casefold(): table for name, table in tables.items()}
    for union in (part for part in parts if "children" in part.node):
        check_columns(union, required)
        stacked = [by_name[name] for name in dict.fromkeys(union.first_files()) if name in by_name]
        for use in required.uses.values():
            if len(holders := [table for table in stacked if use.name in table.columns]) > 1:
                alike = read_alike([table.columns[use.name] for table in holders], use.name, required)
                for table, column in zip(holders, alike, strict=True):
                    table.columns[use.name] = column


def count_rows(sql: Sql, parts: list[QueryPart], shown_by: RecordColumns) -> list[RowCount]:
    """From the last part back, since each says which of those before it gives the records."""
    shown_by = RecordColumns(_with_sources(sql, shown_by.dates), _with_sources(sql, shown_by.outcomes))
    giving_records: list[QueryPart | None] = [parts[-1]]
    counts: list[RowCount] = []
    for part in reversed(parts):
        if "children" in part.node:
            counts[:0] = count_union(part, gives_records=part in giving_records)
            if part in giving_records:
                giving_records += part.inner if part.node["setop_type"].startswith("UNION") else part.inner[:1]
        elif "from_table" in part.node:
            select = SelectCount(part, shown_by)
            counts[:0] = select.counts()
            if part in giving_records:
                giving_records.append(select.warn_of_records())
            else:
                select.warn_of_keys()
    return counts


def _with_sources(sql: Sql, names: frozenset[str]) -> frozenset[str]:
    """With the columns that the query makes them from."""
    for item in (node for node in sql.nodes if "class" in node and node.get("alias", "").casefold() in names):
        names |= {node["column_names"][-1].casefold() for node in walk(item) if "column_names" in node}
    return names
