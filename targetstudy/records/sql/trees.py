"""Ways to look through the tree that DuckDB's parser makes of some SQL."""

from collections.abc import Iterator
from typing import Any

Node = dict[str, Any]
"""A SELECT, a table or an expression, as JSON. Its keys are DuckDB's, and only an expression has the key `class`."""

_SCHEMAS = {"", "main", "pg_catalog", "information_schema", "system", "temp", "memory"}


def walk(tree: Node) -> Iterator[Node]:
    """The tree itself and every node in it, each before those that it holds."""
    waiting: list[object] = [tree]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            yield value
            waiting += reversed(value.values())
        elif isinstance(value, list):
            waiting += reversed(value)


def keyed_children(node: Node) -> Iterator[tuple[str, Node]]:
    """The nearest expressions and SELECTs inside a node, each with the key that holds it."""
    waiting = list(node.items())
    while waiting:
        key, value = waiting.pop(0)
        if isinstance(value, list):
            waiting += [(key, element) for element in value]
        elif isinstance(value, dict) and is_expression_or_select(value):
            yield key, value
        elif isinstance(value, dict):
            waiting += value.items()


def children_of(node: Node) -> list[Node]:
    return [child for _, child in keyed_children(node)]


def is_expression(node: Node) -> bool:
    return "class" in node


def is_expression_or_select(node: Node) -> bool:
    return is_expression(node) or "select_list" in node


def is_among(node: Node, nodes: list[Node]) -> bool:
    """That very node, and not one that is written the same."""
    return any(node is other for other in nodes)


def arguments(call: Node) -> list[Node]:
    return [argument["expression"] for argument in call.get("arguments", ())]


def receiver_of(call: Node) -> str | None:
    """The column of `birth.age()`, which the parser takes for a schema."""
    return call["schema"] if call.get("schema", "").casefold() not in _SCHEMAS else None


def column_name(reference: Node) -> str:
    """The `age` of `patients.age`. Blank for a node that is no column."""
    name: str = reference.get("column_names", [""])[-1]
    return name


def column_names_in(tree: Node) -> list[str]:
    return [column_name(node) for node in walk(tree) if "column_names" in node]


def literal_text(node: Node) -> str:
    """Blank for a node that is no constant."""
    text: str = node.get("literal", {}).get("text", "")
    return text


def cast_type(node: Node) -> str:
    """In upper case. Blank for a node that is no cast."""
    return str(node["type_expr"].get("type_name", "")).upper() if node.get("type") == "OPERATOR_CAST" else ""
