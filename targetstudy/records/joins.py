"""Finds two columns of one name after a join. DuckDB renames the second, so the name silently means the first."""

import re
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa

from targetstudy.records.corrections import corrected
from targetstudy.records.sql import Node, Sql, walk


def ambiguity(name: str) -> str:
    corrected("two columns of one name are now refused")
    return (
        f'uses "{name}", but the join in data.query gives two columns called "{name}". Name the one that you mean, '
        f"as in SELECT * EXCLUDE ({name}), patients.{name} AS {name}."
    )


def repeated_in_result(sql: Sql, result: pa.Table, real_names: set[str]) -> set[str]:
    """Twins that hold the same values, or that the join equates, cannot be mistaken for each other."""
    columns = {name.casefold(): result[name] for name in result.column_names}
    twins = ((name, re.sub(r"[_:]\d+$", "", name)) for name in columns.keys() - real_names)
    return {first for name, first in twins if first in columns and not columns[first].equals(columns[name])} - _keys(
        sql
    )


def repeated_inside(sql: Sql, tables: dict[str, list[str]]) -> Iterator[str]:
    """Names that an inner SELECT gives twice, and that the SQL around it then uses."""
    named = {
        entry["key"].casefold(): entry["value"]
        for node in sql.nodes
        for entry in node.get("cte_map", {}).get("map", ())
    }

    def given_by(select: Node, depth: int = 0) -> list[str]:
        if "select_list" not in select:
            first = next((node for node in walk(select) if "select_list" in node), None)
            return given_by(first, depth) if first else []
        names: list[str] = []
        for item in select["select_list"]:
            if item["class"] != "STAR":
                names += filter(None, [(item.get("alias") or item.get("column_names", [""])[-1]).casefold()])
            else:
                left_out = {name.casefold() for name in item.get("exclude_list", ())}
                source = held_by(select["from_table"], item.get("relation_name", "").casefold(), depth)
                names += (name for name in source if name not in left_out)
        return names

    def held_by(table: Node, wanted: str, depth: int) -> list[str]:
        if table["type"] == "JOIN":
            left, right = (held_by(table[side], wanted, depth) for side in ("left", "right"))
            merged = left if table.get("ref_type") == "NATURAL" else map(str.casefold, table.get("using_columns", ()))
            once = set(merged) & set(left)
            return left + [name for name in right if name not in once]
        name = table.get("table_name", "").casefold()
        if wanted not in ("", (table.get("alias") or name).casefold()):
            return []
        # A WITH clause may have the name of the table that it reads.
        inner = table.get("subquery") or (named.get(name) if depth <= len(named) else None)
        return given_by(inner, depth + bool(name)) if inner else [own.casefold() for own in tables.get(name, ())]

    for select in (select for select in sql.of("SELECT_NODE") if select is not sql.tree):
        twice = {name for name, times in Counter(given_by(select)).items() if times > 1} - _keys(sql)
        inside = set(map(id, walk(select)))
        references = (node["column_names"] for node in sql.of("COLUMN_REF") if twice and id(node) not in inside)
        # A name that is qualified by one of the file's own tables is that table's.
        plain = {
            (node["alias"] or node["table_name"]).casefold()
            for node in sql.of("BASE_TABLE")
            if node["table_name"].casefold() not in named
        }
        yield from (path[-1] for path in references if path[-1].casefold() in twice and path[0].casefold() not in plain)


def _keys(sql: Sql) -> set[str]:
    return {one.casefold() for one, other in sql.join_keys() if one.casefold() == other.casefold()}
