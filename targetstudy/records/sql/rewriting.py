"""Alters a parse tree of SQL."""

from collections.abc import Collection
from copy import deepcopy

from targetstudy.records.sql.parsing import parse_expression, quoted
from targetstudy.records.sql.trees import Node, arguments, receiver_of, walk


def replace_node(node: Node, replacement: Node) -> None:
    """In place, so that whatever holds the node holds its replacement."""
    node.clear()
    node.update(replacement)


def wrap(template: str, node: Node) -> None:
    """Makes `node` the expression `template`, with what it was in place of the x."""
    wrapper = parse_expression(template)
    x = next(inner for inner in walk(wrapper) if inner.get("column_names") == ["x"])
    replace_node(x, node | {"alias": ""})
    replace_node(node, wrapper | {"alias": node.get("alias", "")})


def widened(tree: Node, operators: Collection[str]) -> Node:
    """A copy in which whole numbers are given more room before those operators get them."""
    tree = deepcopy(tree)
    for call in reversed([node for node in walk(tree) if node.get("function_name") in operators]):
        for argument in arguments(call):
            wrap("targetstudy_wide(x)", argument)
    return tree


def as_plain_calls(tree: Node) -> None:
    """Makes `a.age(b)` into `age(a, b)`, in place."""
    calls = [node for node in walk(tree) if node.get("type") == "FUNCTION" and receiver_of(node)]
    for call in calls:
        *column, name = call["qualified_name"]["path"]
        receiver = parse_expression(".".join(map(quoted, column)))
        call.update(schema="", catalog="", qualified_name={"path": [name]})
        call["arguments"].insert(0, {"name": "", "expression": receiver})
