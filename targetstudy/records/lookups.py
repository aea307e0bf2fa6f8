"""A rule that looks a record up in another table, by a key that is written another way there, finds nothing."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import warn
from targetstudy.records.accounting import rows_in_words
from targetstudy.records.columns import TypedColumn
from targetstudy.records.keys import KEY_DIFFERENCES, cause_and_mend
from targetstudy.records.sql import Node, Sql, walk

Columns = Mapping[str, TypedColumn]


def warn_of_lookups(sql: Sql, tables: Mapping[str, Columns], records: Columns) -> None:
    """`records` stand for any name that no table of the SQL has. All names are in lower case."""
    aliases = {
        (node["alias"] or node["table_name"]).casefold(): node["table_name"].casefold() for node in sql.of("BASE_TABLE")
    }

    def column(reference: Node, inside: str | None) -> TypedColumn | None:
        *qualifiers, name = map(str.casefold, reference["column_names"])
        if qualifiers and qualifiers[-1] in aliases:
            return tables.get(aliases[qualifiers[-1]], {}).get(name)
        found = records.get(name) if qualifiers else tables.get(inside or "", {}).get(name) or records.get(name)
        if found or not sql.is_query:
            return found
        # In a query, the row at hand is of its first table.
        return tables.get(sql.tree.get("from_table", {}).get("table_name", "").casefold(), {}).get(name)

    for subquery in (node for node in sql.of("SUBQUERY") if node.get("class") == "SUBQUERY"):
        select = subquery["subquery"]["node"]
        table = select.get("from_table", {}).get("table_name", "")
        inside = tables.get(table.casefold(), {})
        for (outer, outer_table), (inner, inner_table) in _keys(subquery, select, table.casefold()):
            key = column(outer, outer_table)
            other = column(inner, inner_table)
            if any(key is held for held in inside.values()):
                outer, key, other = inner, other, key
            if table and key and other and key is not other:
                _warn_of_near_misses(outer["column_names"][-1], table, key.values, other.values)


def _keys(subquery: Node, select: Node, table: str) -> Iterator[tuple[tuple[Node, str | None], tuple[Node, str]]]:
    """Each pair of columns that it equates, with the table in which a bare name is first looked for."""
    pairs: list[tuple[tuple[Node, str | None], tuple[Node, str]]] = []
    if "child" in subquery and select.get("select_list"):
        pairs.append(((subquery["child"], None), (select["select_list"][0], table)))
    for test in walk(select.get("where_clause") or {}):
        if test.get("type") == "COMPARE_EQUAL":
            pairs.append(((test["left"], table), (test["right"], table)))
    return (pair for pair in pairs if all(node["type"] == "COLUMN_REF" for node, _ in pair))


def _warn_of_near_misses(name: str, table: str, first: pa.Array, second: pa.Array) -> None:
    if not (pa.types.is_string(first.type) and pa.types.is_string(second.type)):
        return
    keys = pc.unique(first).drop_null()
    others = pc.unique(second).drop_null()
    missed = []
    for side, held, opposite in [(first, keys, others), (second, others, keys)]:
        unmatched = held.filter(pc.invert(pc.is_in(held, opposite)))
        for cause, way in KEY_DIFFERENCES.items():
            near = unmatched.filter(pc.is_in(way.without(unmatched), way.without(opposite)))
            if len(near):
                missed.append((cause, pc.sum(pc.is_in(side, near)).as_py()))
    if missed:
        causes = cause_and_mend(cause for cause, _ in missed)
        warn(f"a rule looks {name} up in {table}, and misses {rows_in_words(missed[0][1])} whose key {causes}")
