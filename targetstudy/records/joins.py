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


def repeated_in_result(result: pa.Table, real_names: set[str]) -> set[str]:
    """Twins that hold the same values, as a join's keys do, cannot be mistaken for each other."""
    columns = {name.casefold(): result[name] for name in result.column_names}
    twins = ((name, re.sub(r"[_:]\d+$", "", name)) for name in columns.keys() - real_names)
    return {first for name, first in twins if first in columns and not _same(columns[first], columns[name])}


def _same(first: pa.ChunkedArray, second: pa.ChunkedArray) -> bool:
    """After a left join, the second key is missing where there was no match."""
    known = second.is_valid()
    return bool(first.filter(known).equals(second.filter(known)))


def repeated_inside(sql: Sql, tables: dict[str, list[str]]) -> Iterator[str]:
    """Names that an inner `SELECT *` gives twice, and that the SQL around it then uses."""
    for select in sql.of("SELECT_NODE"):
        stars = [item for item in select["select_list"] if item["class"] == "STAR"]
        if select is sql.tree or not stars:
            continue
        joined = list(_joined(select.get("from_table", {})))
        held = Counter(
            name.casefold()
            for star in stars
            for table in joined
            if table["type"] == "BASE_TABLE"
            and star.get("relation_name", "").casefold() in ("", (table["alias"] or table["table_name"]).casefold())
            for name in tables.get(table["table_name"].casefold(), ())
            if name.casefold() not in map(str.casefold, star.get("exclude_list", ()))
        )
        keys = {name.casefold() for table in joined for name in table.get("using_columns", ())}
        keys |= {one.casefold() for one, other in sql.join_keys() if one.casefold() == other.casefold()}
        inside = set(map(id, walk(select)))
        for name in (node["column_names"][-1] for node in sql.of("COLUMN_REF") if id(node) not in inside):
            if (
                held[name.casefold()] > 1
                and name.casefold() not in keys
                and all(t.get("ref_type") != "NATURAL" for t in joined)
            ):
                yield name


def _joined(table: Node) -> Iterator[Node]:
    if table:
        yield table
    for side in ("left", "right") if table.get("type") == "JOIN" else ():
        yield from _joined(table[side])
