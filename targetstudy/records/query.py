"""What is done around `data.query`: its tables are readied before it runs, and its rows are counted after."""

from collections.abc import Iterator, Mapping

from targetstudy.records.accounting import RowCount
from targetstudy.records.join_counts import RecordColumns, count_select
from targetstudy.records.query_parts import QueryPart
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql import Node, Sql, walk
from targetstudy.records.tables import SourceTable
from targetstudy.records.unions import check_columns, count_union, read_alike


def ready_unions(parts: list[QueryPart], tables: Mapping[str, SourceTable], required: RequiredColumns) -> None:
    by_name = {name.casefold(): table for name, table in tables.items()}
    for union in (part for part in parts if "children" in part.node):
        check_columns(union, required)
        names = dict.fromkeys(map(union.first_file, _selects(union.node)))
        stacked = [by_name[name] for name in names if name in by_name]
        for use in required.uses.values():
            if len(holders := [table for table in stacked if use.name in table.columns]) > 1:
                alike = read_alike([table.columns[use.name] for table in holders], use.name, required)
                for table, column in zip(holders, alike, strict=True):
                    table.columns[use.name] = column


def _selects(node: Node) -> Iterator[Node]:
    if "children" not in node:
        yield node
    for child in node.get("children", ()):
        yield from _selects(child)


def count_rows(sql: Sql, parts: list[QueryPart], shown_by: RecordColumns) -> Iterator[RowCount]:
    shown_by = RecordColumns(_with_sources(sql, shown_by.dates), _with_sources(sql, shown_by.outcomes))
    for part in parts:
        if "children" in part.node:
            yield from count_union(part)
        elif "from_table" in part.node:
            yield from count_select(part, shown_by)


def _with_sources(sql: Sql, names: frozenset[str]) -> frozenset[str]:
    """With the columns that the query makes them from."""
    for item in (node for node in sql.nodes if "class" in node and node.get("alias", "").casefold() in names):
        names |= {node["column_names"][-1].casefold() for node in walk(item) if "column_names" in node}
    return names
