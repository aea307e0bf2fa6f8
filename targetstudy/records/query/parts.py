"""The parts of a query, each of which can be run by itself so that its rows and columns can be seen."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.records.sql.parsing import text_of_select
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, column_names_in, walk

RunQuery = Callable[[Sql], pa.Table]


def parsed_table(text: str) -> Node:
    """The tree of what can stand after FROM."""
    table: Node = Sql.query(f"SELECT * FROM {text}").tree["from_table"]
    return table


def select_from(table: Node, selected: str = "*", clauses: str = "") -> Node:
    return Sql.query(f"SELECT {selected} FROM t {clauses}").tree | {"from_table": table}


def as_table(query: Node, alias: str = "") -> Node:
    table = parsed_table("(SELECT 1)")
    return table | {"alias": alias, "subquery": table["subquery"] | {"node": query}}


def conjuncts(condition: Node | None) -> list[Node]:
    """The tests that AND joins."""
    if not condition:
        return []
    if condition["type"] == "CONJUNCTION_AND":
        return list(chain.from_iterable(map(conjuncts, condition["children"])))
    return [condition]


def all_of(conditions: Sequence[Node]) -> Node:
    conjunction = Sql.expression("true AND true").value
    return conjunction | {"children": [*conjunction["children"], *conditions]}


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
    """One SELECT, or one set operation: a UNION, EXCEPT or INTERSECT."""

    node: Node
    named: dict[str, "QueryPart"]
    """The WITH clauses that it can see, by their names in lower case."""
    run: RunQuery
    clause: Node | None = None
    """The WITH clause that it is, if it is one."""
    inner: list["QueryPart"] = field(default_factory=list)
    """Its subqueries, or the SELECTs that it stacks."""
    readers: list["QueryPart"] = field(default_factory=list)
    """The parts that take rows from it."""

    @property
    def is_set_operation(self) -> bool:
        return "children" in self.node

    @property
    def is_union(self) -> bool:
        return self.is_set_operation and self.node["setop_type"].startswith("UNION")

    @property
    def sides_that_give_rows(self) -> list["QueryPart"]:
        """Of a set operation. EXCEPT and INTERSECT only pick among the rows of their first."""
        return self.inner if self.is_union else self.inner[:1]

    @property
    def alone(self) -> Node:
        """Without its WITH clauses."""
        return self.node | {"cte_map": {"map": []}}

    def result(self, query: Node) -> pa.Table:
        """Runs a query that can see the same WITH clauses."""
        for part in reversed(self.named.values()):
            query = select_from(as_table(query)) | {"cte_map": {"map": [part.clause]}}
        return self.run(Sql.query(text_of_select(query)))

    def count(self, table: Node, aggregates: str, conditions: Sequence[Node] = ()) -> list[int]:
        """A number for each of the aggregates."""
        result = self.result(select_from(table, aggregates) | {"where_clause": all_of(conditions)})
        return [int(column[0].as_py()) for column in result.columns]

    def rows(self, table: Node, conditions: Sequence[Node] = ()) -> int:
        [rows] = self.count(table, "count(*)", conditions)
        return rows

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
        if self.is_set_operation:
            for part in self.inner:
                yield from part.first_files()
            return
        table = self.node["from_table"]
        while table["type"] == "JOIN":
            table = table["left"]
        if source := self.source_of(table):
            yield from source.first_files()
        else:
            yield table.get("table_name", "").casefold()

    @property
    def takes_a_files_order(self) -> bool:
        """Whether its columns stand as they happen to in some file, by way of `*`, and not as someone listed them."""
        if self.is_set_operation:
            return self.inner[0].takes_a_files_order
        has_a_star = any(selected["class"] == "STAR" for selected in self.node["select_list"])
        return has_a_star and any(map(self._has_a_files_order, _tables(self.node["from_table"])))

    def _has_a_files_order(self, table: Node) -> bool:
        source = self.source_of(table)
        return source.takes_a_files_order if source else table["type"] == "BASE_TABLE"

    @cached_property
    def rows_merged(self) -> float:
        """How many rows it, or what reads it, then takes out as copies. To group them or pick by rank takes out any."""
        node = self.node
        if node.get("group_expressions") or node.get("aggregate_handling") == "FORCE_AGGREGATES" or self._is_ranked:
            return math.inf
        with_copies = self._keeping_copies()
        merged = 0
        if with_copies != self.alone:
            with suppress(StudyError):
                merged = self.rows(as_table(with_copies)) - self.rows(as_table(self.alone))
        return merged + max((reader.rows_merged for reader in self.readers), default=0)

    def _keeping_copies(self) -> Node:
        """Without DISTINCT and QUALIFY, and with UNION ALL for UNION."""
        node = self.alone
        node["modifiers"] = [modifier for modifier in node["modifiers"] if modifier["type"] != "DISTINCT_MODIFIER"]
        node.pop("qualify", None)
        if self.is_set_operation:
            node["setop_all"] = True
        return node

    @property
    def _is_ranked(self) -> bool:
        """Whether it numbers its rows for a later WHERE to pick among."""
        ranks = set()
        for selected in self.node.get("select_list", ()):
            if any(node.get("class") == "WINDOW" for node in walk(selected)):
                ranks.add(selected["alias"].casefold())
        tested = []
        for reader in self.readers:
            tested += column_names_in(reader.node.get("where_clause") or {})
            tested += column_names_in(reader.node.get("from_table") or {})
        return any(name.casefold() in ranks for name in tested)


def parts_of(sql: Sql, run: RunQuery) -> list[QueryPart]:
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
    """What stands after FROM, and every table that it joins or pivots."""
    if table:
        yield table
    for key in ("left", "right", "source"):
        if key in table:
            yield from _tables(table[key])
