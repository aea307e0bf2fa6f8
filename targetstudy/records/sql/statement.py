"""A query or a rule from a protocol, parsed, with the tables and columns that it refers to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from targetstudy.errors import StudyError
from targetstudy.records.sql.parsing import parse_select, parse_with_advice, text_of_select
from targetstudy.records.sql.trees import Node, column_name, is_expression, literal_text, receiver_of, walk

_EQUALITIES = {"COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM"}


class ColumnAndConstant(NamedTuple):
    column: str
    constant: str | float


@dataclass(frozen=True)
class Sql:
    """One SELECT, or one expression."""

    text: str
    tree: Node
    is_query: bool

    @classmethod
    def query(cls, text: str) -> "Sql":
        text = text.strip().rstrip("; \t\r\n")
        return cls(text, parse_with_advice("", text), is_query=True)

    @classmethod
    def expression(cls, text: str) -> "Sql":
        # Parsed bare and in brackets, so that it can neither trail a clause nor close our bracket.
        selected = parse_with_advice("SELECT ", text).get("select_list", ())
        bracketed = parse_select(f"SELECT ({text}\n)")
        if len(selected) != 1 or selected[0].get("alias") or selected[0]["class"] == "STAR":
            raise StudyError('is not one SQL expression. Put a column name with spaces in "double quotes".')
        return cls(text, bracketed, is_query=False)

    @cached_property
    def nodes(self) -> list[Node]:
        return list(walk(self.tree))

    @property
    def value(self) -> Node:
        """An expression's own tree."""
        value: Node = self.tree["select_list"][0]
        return value

    def of(self, *kinds: str) -> list[Node]:
        """The nodes of those types, as DuckDB names them."""
        return [node for node in self.nodes if node.get("type") in kinds]

    def named_expressions(self) -> list[Node]:
        """Those that AS gives a name."""
        return [node for node in self.nodes if is_expression(node) and node.get("alias")]

    def with_clauses(self) -> dict[str, Node]:
        """By their names in lower case."""
        clauses = {}
        for node in self.nodes:
            for clause in node.get("cte_map", {}).get("map", ()):
                clauses[clause["key"].casefold()] = clause["value"]
        return clauses

    def columns(self) -> list[str]:
        names = [column_name(node) for node in self.of("COLUMN_REF")]
        names += filter(None, map(receiver_of, self.of("FUNCTION")))
        for node in self.nodes:
            names += [*node.get("using_columns", ()), *node.get("exclude_list", ())]
        return names

    def tables(self) -> set[str]:
        return {node["table_name"].casefold() for node in self.of("BASE_TABLE")}

    def depends_on_unnamed_columns(self) -> bool:
        """Whether leaving out a column that it never names could change its answer."""
        if any(node.get("ref_type") == "NATURAL" for node in self.nodes):
            return True
        takes_whole_rows = self.of("DISTINCT_MODIFIER", "SET_OPERATION_NODE", "PIVOT") or any(
            node.get("column_name_alias")
            or node.get("aliases")
            or node.get("columns") is True
            or node.get("aggregate_handling") == "FORCE_AGGREGATES"
            for node in self.nodes
        )
        return bool(self.of("STAR") and takes_whole_rows)

    def comparisons(self) -> Iterator[tuple[Node, Node]]:
        """Both sides of each test for equality, either way round."""
        for node in self.of(*_EQUALITIES):
            yield node["left"], node["right"]
            yield node["right"], node["left"]
        for node in self.of("COMPARE_IN", "COMPARE_NOT_IN"):
            yield from ((node["children"][0], other) for other in node["children"][1:])

    def constants(self) -> Iterator[ColumnAndConstant]:
        """Each column with a value that it is compared with."""
        return filter(None, (with_constant(side, other) for side, other in self.comparisons()))

    def join_keys(self) -> Iterator[tuple[str, str]]:
        """Each two columns that it matches rows by, either way round."""
        if self.tables():
            for side, other in self.comparisons():
                if side["type"] == other["type"] == "COLUMN_REF":
                    yield column_name(side), column_name(other)
        for node in self.nodes:
            yield from ((name, name) for name in node.get("using_columns", ()))

    def replacing(self, nodes: list[Node], new: str) -> str:
        """The text, with `new` in place of each of the nodes."""
        text = self.text.encode()
        offset = 0 if self.is_query else len("SELECT (")
        spans = {(node["query_location"] - offset, node["query_location_length"]) for node in nodes}
        for start, length in sorted(spans, reverse=True):
            text = text[:start] + new.encode() + text[start + length :]
        return text.decode()

    def rewritten(self, tree: Node) -> str:
        """The text of an altered copy of the tree."""
        text = text_of_select(tree)
        return text if self.is_query else text.removeprefix("SELECT ")

    def outer_names(self) -> set[str]:
        """Qualifiers that nothing inside binds, and which so mean the record at hand."""
        sources = self.of("BASE_TABLE", "SUBQUERY", "TABLE_FUNCTION", "EXPRESSION_LIST")
        bound = {(node.get("alias") or node.get("table_name", "")).casefold() for node in sources}
        paths = [node["column_names"] for node in self.of("COLUMN_REF")]
        return {path[0].casefold() for path in paths if len(path) == 2} - bound


def with_constant(column: Node, value: Node) -> ColumnAndConstant | None:
    """`None` unless the first is a column, or one with its blanks filled in, and the second is a constant."""
    if column["type"] == "OPERATOR_COALESCE":
        column = column["children"][0]
    if column["type"] != "COLUMN_REF" or value["type"] != "VALUE_CONSTANT":
        return None
    name = column_name(column)
    kind = value["literal"]["kind"]
    text = literal_text(value)
    if kind == "BOOLEAN":
        return ColumnAndConstant(name, float(text == "true"))
    if kind in ("INTEGER", "NUMERIC"):
        return ColumnAndConstant(name, float(text))
    return ColumnAndConstant(name, text) if kind == "STRING" else None
