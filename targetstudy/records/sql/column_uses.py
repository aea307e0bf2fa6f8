"""Finds the columns that some SQL orders, matches, rounds or casts, which tells what they should hold."""

import json
import re
from collections.abc import Iterator
from itertools import chain

from targetstudy.records.sql.statement import ColumnAndConstant, Sql, with_constant
from targetstudy.records.sql.trees import Node, arguments, column_name, walk


def ordered_columns(sql: Sql) -> list[str]:
    """Those that are tested for being larger or smaller."""
    names = []
    for node in sql.nodes:
        if re.search("LESSTHAN|GREATERTHAN|BETWEEN", str(node.get("type"))):
            sides = [side for side in node.values() if isinstance(side, dict)]
            names += [column_name(side) for side in sides if side.get("type") == "COLUMN_REF"]
    return names


def bounds(sql: Sql) -> Iterator[ColumnAndConstant]:
    """Each column that is tested for being larger or smaller, with the value that it is tested against."""
    for node in sql.nodes:
        if node.get("type") in ("COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN"):
            pairs = [(node["input"], node["lower"]), (node["input"], node["upper"])]
        elif re.match("COMPARE_(LESS|GREATER)THAN", str(node.get("type"))):
            pairs = [(node["left"], node["right"]), (node["right"], node["left"])]
        else:
            continue
        yield from filter(None, (with_constant(column, value) for column, value in pairs))


def matched_columns(sql: Sql) -> list[str]:
    """Those that LIKE tests against a pattern."""
    names = []
    for call in sql.of("FUNCTION"):
        if "~~" in call["function_name"]:  # DuckDB's name for LIKE.
            choices = _coalesced(arguments(call)[0])
            if all(choice["type"] == "COLUMN_REF" for choice in choices):
                names += [column_name(choice) for choice in choices]
    return names


def _coalesced(node: Node) -> list[Node]:
    """What coalesce() picks among. Any other expression stands for itself."""
    if node["type"] != "OPERATOR_COALESCE":
        return [node]
    return list(chain.from_iterable(map(_coalesced, node["children"])))


def nulled_values(sql: Sql) -> Iterator[ColumnAndConstant]:
    """Each column with a value that nullif() makes missing."""
    for call in filter(_is_nullif, sql.of("FUNCTION")):
        inner, *values = arguments(call)
        while _is_nullif(inner):
            inner = arguments(inner)[0]
        yield from filter(None, (with_constant(inner, value) for value in values))


def _is_nullif(node: Node) -> bool:
    return node.get("function_name", "").casefold() == "nullif" and bool(arguments(node))


def rounded_columns(sql: Sql) -> list[str]:
    calls = [node for node in sql.of("FUNCTION") if re.fullmatch("round|floor|ceil(ing)?|trunc", node["function_name"])]
    calls += [node for node in sql.of("OPERATOR_CAST") if "int" in str(node["type_expr"].get("type_name")).casefold()]
    return list(chain.from_iterable(map(_untested_columns, calls)))


def _untested_columns(tree: Node) -> list[str]:
    """CAST(x > 9 AS INTEGER) makes a number of the answer, and leaves x as it is."""
    tested: set[int] = set()
    for node in walk(tree):
        if re.match("COMPARE_|OPERATOR_IS_", str(node.get("type"))):
            tested.update(map(id, walk(node)))
    return [column_name(node) for node in walk(tree) if "column_names" in node and id(node) not in tested]


def tried_casts(sql: Sql) -> list[str]:
    """The columns that TRY_CAST makes numbers of."""
    casts = [node for node in sql.of("OPERATOR_CAST") if node["try_cast"] and "column_names" in node["child"]]
    return [column_name(node["child"]) for node in casts if _casts_to_a_number(node)]


def _casts_to_a_number(node: Node) -> bool:
    type_name = json.dumps(node.get("type_expr", {}).get("type_name"))
    return bool(re.search("(?i)double|float|real|decimal|numeric|int", type_name))
