"""Finds two columns of one name after a join. DuckDB renames the second, so the name silently means the first."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, column_name, walk


def ambiguous_name(name: str) -> StudyError:
    note_misreading("two columns of one name are now refused")
    return StudyError(
        f'uses "{name}", but the join in data.query gives two columns called "{name}". Name the one that you mean, '
        f"as in SELECT * EXCLUDE ({name}), patients.{name} AS {name}."
    )


def repeated_in_result(sql: Sql, result: pa.Table, declared_names: Iterable[str]) -> set[str]:
    """Twins that hold the same values, or that the join equates, cannot be mistaken for each other."""
    columns = {name.casefold(): result[name] for name in result.column_names}
    aliases = {node["alias"].casefold() for node in sql.nodes if node.get("alias")}
    repeated = set()
    for renamed in columns.keys() - declared_names - aliases:
        name = re.sub(r"[_:]\d+$", "", renamed)
        if name in columns and not columns[name].equals(columns[renamed]):
            repeated.add(name)
    return repeated - _equated_names(sql)


def check_inner_selects(sql: Sql, tables: dict[str, list[str]]) -> None:
    """Refuses a name that an inner SELECT gives twice, and that the SQL around it then uses."""
    with_clauses = sql.with_clauses()
    names = _ColumnNames(tables, with_clauses)
    # A name that is qualified by one of the file's own tables is that table's.
    files = {
        (node["alias"] or node["table_name"]).casefold()
        for node in sql.of("BASE_TABLE")
        if node["table_name"].casefold() not in with_clauses
    }
    for select in (select for select in sql.of("SELECT_NODE") if select is not sql.tree):
        repeated = {name for name, times in Counter(names.of_select(select)).items() if times > 1}
        repeated -= _equated_names(sql)
        inside = set(map(id, walk(select)))
        for reference in sql.of("COLUMN_REF"):
            name = column_name(reference)
            qualifier = reference["column_names"][0].casefold()
            if name.casefold() in repeated and id(reference) not in inside and qualifier not in files:
                raise ambiguous_name(name)


@dataclass(frozen=True)
class _ColumnNames:
    """Lists in lower case the columns that part of a query gives. `depth` counts the WITH clauses on the way there."""

    tables: dict[str, list[str]]
    with_clauses: dict[str, Node]

    def of_select(self, select: Node, depth: int = 0) -> list[str]:
        if "select_list" not in select:
            first = next((node for node in walk(select) if "select_list" in node), None)
            return self.of_select(first, depth) if first else []
        names = []
        for selected in select["select_list"]:
            if selected["class"] == "STAR":
                left_out = {name.casefold() for name in selected.get("exclude_list", ())}
                starred = self._of_table(select["from_table"], selected.get("relation_name", "").casefold(), depth)
                names += [name for name in starred if name not in left_out]
            elif name := selected.get("alias") or column_name(selected):
                names.append(name.casefold())
        return names

    def _of_table(self, table: Node, qualifier: str, depth: int) -> list[str]:
        """`qualifier` is the `visits` of `visits.*`, or blank."""
        if table["type"] == "JOIN":
            return self._of_join(table, qualifier, depth)
        name = table.get("table_name", "").casefold()
        if qualifier not in ("", (table.get("alias") or name).casefold()):
            return []
        if subquery := table.get("subquery"):
            return self.of_select(subquery, depth)
        # A WITH clause may have the name of the table that it reads.
        if name in self.with_clauses and depth <= len(self.with_clauses):
            return self.of_select(self.with_clauses[name], depth + 1)
        return [column.casefold() for column in self.tables.get(name, ())]

    def _of_join(self, join: Node, qualifier: str, depth: int) -> list[str]:
        left = self._of_table(join["left"], qualifier, depth)
        right = self._of_table(join["right"], qualifier, depth)
        merged = set(left)
        if join.get("ref_type") != "NATURAL":
            merged &= {name.casefold() for name in join.get("using_columns", ())}
        return left + [name for name in right if name not in merged]


def _equated_names(sql: Sql) -> set[str]:
    return {key.casefold() for key, other in sql.join_keys() if key.casefold() == other.casefold()}
