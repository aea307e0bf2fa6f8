"""The parts of a query, each of which can be run by itself so that its rows and columns can be seen."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace

import pyarrow as pa

from targetstudy.records.sql import Node, Sql, walk

Run = Callable[[Sql], pa.Table]


def select_from(table: Node, items: str = "*", clauses: str = "") -> Node:
    return Sql.query(f"SELECT {items} FROM t {clauses}").tree | {"from_table": table}


def as_table(query: Node, alias: str = "") -> Node:
    table: Node = Sql.query("SELECT * FROM (SELECT 1)").tree["from_table"]
    return table | {"alias": alias, "subquery": table["subquery"] | {"node": query}}


@dataclass(frozen=True)
class QueryPart:
    """One SELECT or UNION."""

    node: Node
    named: tuple[Node, ...]
    """The WITH clauses that it can see."""
    run: Run
    is_merged_later: bool = False
    """Whether a SELECT around it groups its rows, or picks among them."""

    def result(self, query: Node) -> pa.Table:
        for entry in reversed(self.named):
            query = select_from(as_table(query)) | {"cte_map": {"map": [entry]}}
        return self.run(Sql.query(Sql("", query, is_query=True).rewritten(query)))

    def rows(self, table: Node) -> int:
        return int(self.result(select_from(table, "count(*)"))[0][0].as_py())

    def columns(self, table: Node) -> list[str]:
        return list(self.result(select_from(table, "*", "LIMIT 0")).column_names)

    @property
    def merges(self) -> bool:
        node = self.node
        is_distinct = any(modifier["type"] == "DISTINCT_MODIFIER" for modifier in node["modifiers"])
        is_grouped = node.get("group_expressions") or node.get("aggregate_handling") == "FORCE_AGGREGATES"
        is_ranked = any(inner.get("class") == "WINDOW" for inner in walk({"items": node.get("select_list", [])}))
        return bool(is_distinct or is_grouped or is_ranked or node.get("qualify") or node.get("setop_all") is False)

    def first_table(self, node: Node) -> str:
        """What a message calls a table, a join or a subquery: the name of the first table in it."""
        tables = (inner["table_name"] for inner in walk(node) if inner.get("type") == "BASE_TABLE")
        return str(next(tables, None) or node.get("alias") or "a list of values")

    def first_file(self, node: Node) -> str:
        """Likewise, but looking through WITH clauses."""
        name = self.first_table(node.get("from_table", node)).casefold()
        for entry in reversed(self.named):
            if entry["key"].casefold() == name:
                name = self.first_table(entry["value"]).casefold()
        return name


def parts_of(sql: Sql, run: Run) -> list[QueryPart]:
    """In the order in which they are worked out. Subqueries that only look something up are not among them."""
    return list(_parts(QueryPart(deepcopy(sql.tree), (), run)))


def _parts(part: QueryPart) -> Iterator[QueryPart]:
    named, is_merged = part.named, part.is_merged_later or part.merges
    for entry in part.node["cte_map"]["map"]:
        inner = entry["value"].get("query_node") or entry["value"]["query"]["node"]
        yield from _parts(QueryPart(inner, named, part.run, is_merged))
        named += (entry,)
    for inner in [*part.node.get("children", ()), *_subqueries(part.node.get("from_table", {}))]:
        yield from _parts(QueryPart(inner, named, part.run, is_merged))
    yield replace(part, node=part.node | {"cte_map": {"map": []}}, named=named)


def _subqueries(table: Node) -> Iterator[Node]:
    if table.get("type") == "SUBQUERY":
        yield table["subquery"]["node"]
    for side in ("left", "right", "source"):
        if side in table:
            yield from _subqueries(table[side])
