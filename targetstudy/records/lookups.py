"""Warns where a subquery looks a record up in another table by a key that is written another way there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import warn
from targetstudy.records.accounting import rows_in_words
from targetstudy.records.columns import TypedColumn
from targetstudy.records.keys import KEY_DIFFERENCES, cause_and_mend
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, column_name, walk

Columns = Mapping[str, TypedColumn]


@dataclass(frozen=True)
class _Key:
    """A column that a subquery equates with another."""

    reference: Node
    nearest_table: str
    """In which an unqualified name is first looked for. Blank outside the subquery."""


@dataclass(frozen=True)
class _ColumnFinder:
    sql: Sql
    tables: Mapping[str, Columns]
    records: Columns

    @cached_property
    def _tables_by_alias(self) -> dict[str, Columns]:
        return {
            (node["alias"] or node["table_name"]).casefold(): self.table(node["table_name"])
            for node in self.sql.of("BASE_TABLE")
        }

    def table(self, name: str) -> Columns:
        return self.tables.get(name.casefold(), {})

    def column(self, key: _Key) -> TypedColumn | None:
        *qualifiers, name = map(str.casefold, key.reference["column_names"])
        if qualifiers and qualifiers[-1] in self._tables_by_alias:
            return self._tables_by_alias[qualifiers[-1]].get(name)
        if not qualifiers and name in self.table(key.nearest_table):
            return self.table(key.nearest_table)[name]
        if name in self.records or not self.sql.is_query:
            return self.records.get(name)
        # In a query, the row at hand is of its first table.
        return self.table(_table_read_by(self.sql.tree)).get(name)


def warn_of_lookups(sql: Sql, tables: Mapping[str, Columns], records: Columns) -> None:
    """`records` stand for any name that no table of the SQL has. All names are in lower case."""
    finder = _ColumnFinder(sql, tables, records)
    for subquery in (node for node in sql.of("SUBQUERY") if node.get("class") == "SUBQUERY"):
        table = _table_read_by(subquery["subquery"]["node"])
        for outer, inner in _equated_keys(subquery, table):
            name = column_name(outer.reference)
            sought = finder.column(outer)
            searched = finder.column(inner)
            is_written_backwards = any(sought is column for column in finder.table(table).values())
            if is_written_backwards:
                name = column_name(inner.reference)
                sought, searched = searched, sought
            if table and sought and searched and sought is not searched:
                _warn_of_near_misses(name, table, sought.values, searched.values)


def _table_read_by(select: Node) -> str:
    """Blank unless it reads just one, by name."""
    name: str = select.get("from_table", {}).get("table_name", "")
    return name


def _equated_keys(subquery: Node, table: str) -> list[tuple[_Key, _Key]]:
    """By `x IN (SELECT y ...)`, or by `x = y` in the subquery's WHERE."""
    select = subquery["subquery"]["node"]
    pairs = []
    if "child" in subquery and select.get("select_list"):
        pairs.append((_Key(subquery["child"], ""), _Key(select["select_list"][0], table)))
    for test in walk(select.get("where_clause") or {}):
        if test.get("type") == "COMPARE_EQUAL":
            pairs.append((_Key(test["left"], table), _Key(test["right"], table)))
    return [pair for pair in pairs if all(key.reference["type"] == "COLUMN_REF" for key in pair)]


def _warn_of_near_misses(name: str, table: str, sought: pa.Array, searched: pa.Array) -> None:
    if not (pa.types.is_string(sought.type) and pa.types.is_string(searched.type)):
        return
    sought_keys = pc.unique(sought).drop_null()
    searched_keys = pc.unique(searched).drop_null()
    of_sought = _rows_missed(sought, sought_keys, searched_keys)
    of_searched = _rows_missed(searched, searched_keys, sought_keys)
    if counts := [*of_sought.values(), *of_searched.values()]:
        causes = cause_and_mend([*of_sought, *of_searched])
        warn(f"a rule looks {name} up in {table}, and misses {rows_in_words(counts[0])} whose key {causes}")


def _rows_missed(column: pa.Array, keys: pa.Array, opposite_keys: pa.Array) -> dict[str, int]:
    """By each difference that alone keeps some of a column's keys from matching."""
    unmatched = keys.filter(pc.invert(pc.is_in(keys, opposite_keys)))
    rows = {}
    for cause, way in KEY_DIFFERENCES.items():
        near = unmatched.filter(pc.is_in(way.remove(unmatched), way.remove(opposite_keys)))
        if len(near):
            rows[cause] = pc.sum(pc.is_in(column, near)).as_py()
    return rows
