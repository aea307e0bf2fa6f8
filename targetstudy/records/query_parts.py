"""The parts of a query, each of which can be run by itself so that its rows and columns can be seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.records.sql import Node, Sql, walk

Run = Callable[[Sql], pa.Table]


def select_from(table: Node, items: str = "*", clauses: str = "") -> Node:
    return Sql.query(f"SELECT {items} FROM t {clauses}").tree | {"from_table": table}


def as_table(query: Node, alias: str = "") -> Node:
    table: Node = Sql.query("SELECT * FROM (SELECT 1)").tree["from_table"]
    return table | {"alias": alias, "subquery": table["subquery"] | {"node": query}}


def conjuncts(condition: Node | None) -> list[Node]:
    if condition and condition["type"] == "CONJUNCTION_AND":
        return [part for child in condition["children"] for part in conjuncts(child)]
    return [condition] if condition else []


def all_of(conditions: Sequence[Node]) -> Node:
    both: Node = Sql.expression("true AND true").value
    return both | {"children": [*both["children"], *conditions]}


def name_of(node: Node) -> str:
    """What a message calls a table, a subquery or a join."""
    kind = node["type"]
    if kind == "BASE_TABLE":
        return str(node["table_name"])
    if kind == "SUBQUERY":
        return str(node["alias"]) or name_of(node["subquery"]["node"])
    if kind == "SET_OPERATION_NODE":
        return " and ".join(dict.fromkeys(map(name_of, node["children"])))
    inner = node.get("left") or node.get("from_table") or node.get("source")
    return name_of(inner) if inner else str(node.get("alias") or "a list of values")


@dataclass(eq=False)
class QueryPart:
    """One SELECT or UNION."""

    node: Node
    named: dict[str, "QueryPart"]
    """The WITH clauses that it can see, by their names in lower case."""
    run: Run
    clause: Node | None = None
    """The WITH clause that it is, if it is one."""
    inner: list["QueryPart"] = field(default_factory=list)
    """Its subqueries, or the SELECTs that it stacks."""
    readers: list["QueryPart"] = field(default_factory=list)

    @property
    def alone(self) -> Node:
        return self.node | {"cte_map": {"map": []}}

    def result(self, query: Node) -> pa.Table:
        for part in reversed(self.named.values()):
            query = select_from(as_table(query)) | {"cte_map": {"map": [part.clause]}}
        return self.run(Sql.query(Sql("", query, is_query=True).rewritten(query)))

    def count(self, table: Node, items: str, conditions: Sequence[Node] = ()) -> list[int]:
        found = self.result(select_from(table, items) | {"where_clause": all_of(conditions)})
        return [int(column[0].as_py()) for column in found.columns]

    def rows(self, table: Node, conditions: Sequence[Node] = ()) -> int:
        return self.count(table, "count(*)", conditions)[0]

    def columns(self, table: Node) -> list[str]:
        return list(self.result(select_from(table, "*", "LIMIT 0")).column_names)

    def can_test(self, table: Node, *conditions: Node) -> bool:
        """Whether the table can be read by itself, and has all that the conditions name."""
        with suppress(StudyError):
            self.result(select_from(table, "1", "LIMIT 0") | {"where_clause": all_of(conditions)})
            return True
        return False

    def source_of(self, table: Node) -> "QueryPart | None":
        """The part that gives one of its tables. `None` for a file."""
        if table["type"] == "SUBQUERY":
            return next((part for part in self.inner if part.node == table["subquery"]["node"]), None)
        return self.named.get(table.get("table_name", "").casefold())

    def first_files(self) -> Iterator[str]:
        """The first table of each SELECT in it, through any subqueries and WITH clauses."""
        if "children" in self.node:
            yield from (name for part in self.inner for name in part.first_files())
            return
        table = self.node["from_table"]
        while table["type"] == "JOIN":
            table = table["left"]
        source = self.source_of(table)
        yield from source.first_files() if source else [table.get("table_name", "").casefold()]

    @property
    def takes_a_files_order(self) -> bool:
        """Whether its columns stand as they happen to in some file, by way of `*`, and not as someone listed them."""
        if "children" in self.node:
            return self.inner[0].takes_a_files_order
        if not any(item["class"] == "STAR" for item in self.node["select_list"]):
            return False
        for table in _tables(self.node["from_table"]):
            source = self.source_of(table)
            if source.takes_a_files_order if source else table["type"] == "BASE_TABLE":
                return True
        return False

    @cached_property
    def rows_merged(self) -> float:
        """How many rows it, or what reads it, then takes out as copies. To group them or pick by rank takes out any."""
        node = self.node
        if node.get("group_expressions") or node.get("aggregate_handling") == "FORCE_AGGREGATES" or self._is_ranked:
            return math.inf
        modifiers = [modifier for modifier in node["modifiers"] if modifier["type"] != "DISTINCT_MODIFIER"]
        keeping = self.alone | {"modifiers": modifiers} | ({"setop_all": True} if "children" in node else {})
        keeping.pop("qualify", None)
        merged = 0
        if keeping != self.alone:
            with suppress(StudyError):
                merged = self.rows(as_table(keeping)) - self.rows(as_table(self.alone))
        return merged + max((reader.rows_merged for reader in self.readers), default=0)

    @property
    def _is_ranked(self) -> bool:
        """Whether it numbers its rows for a later WHERE to pick among."""
        items = self.node.get("select_list", ())
        ranks = {item["alias"].casefold() for item in items if any(n.get("class") == "WINDOW" for n in walk(item))}
        tests = {"tests": [[part.node.get(key) for key in ("where_clause", "from_table")] for part in self.readers]}
        return any(node["column_names"][-1].casefold() in ranks for node in walk(tests) if "column_names" in node)


def parts_of(sql: Sql, run: Run) -> list[QueryPart]:
    """In the order in which they are worked out. Subqueries that only look something up are not among them."""
    return list(_parts(QueryPart(deepcopy(sql.tree), {}, run)))


def _parts(part: QueryPart) -> Iterator[QueryPart]:
    for clause in part.node["cte_map"]["map"]:
        defined = QueryPart(clause["value"]["query_node"], part.named, part.run, clause)
        yield from _parts(defined)
        part.named = part.named | {clause["key"].casefold(): defined}
    tables = list(_tables(part.node.get("from_table", {})))
    subqueries = [table["subquery"]["node"] for table in tables if table["type"] == "SUBQUERY"]
    part.inner = [QueryPart(node, part.named, part.run) for node in [*part.node.get("children", ()), *subqueries]]
    for inner in part.inner:
        yield from _parts(inner)
    for source in [*part.inner, *filter(None, map(part.source_of, tables))]:
        source.readers.append(part)
    yield part


def _tables(table: Node) -> Iterator[Node]:
    if table:
        yield table
    for side in ("left", "right", "source"):
        yield from _tables(table[side]) if side in table else ()
