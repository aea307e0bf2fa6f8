"""What a piece of SQL does to the values of its columns."""

import json
import re
from collections.abc import Iterator

from targetstudy.records.sql import Node, Sql, arguments, walk, with_constant


def bounds(sql: Sql) -> Iterator[tuple[str, str | float]]:
    """Each column that is tested for being larger or smaller, with the value that it is tested against."""
    for node in sql.nodes:
        if node.get("type") in ("COMPARE_BETWEEN", "COMPARE_NOT_BETWEEN"):
            pairs = [(node["input"], node["lower"]), (node["input"], node["upper"])]
        elif re.match("COMPARE_(LESS|GREATER)THAN", str(node.get("type"))):
            pairs = [(node["left"], node["right"]), (node["right"], node["left"])]
        else:
            continue
        yield from filter(None, (with_constant(*pair) for pair in pairs))


def nulled_values(sql: Sql) -> Iterator[tuple[str, str | float]]:
    """Each column with a value that nullif() makes missing."""
    for call in (node for node in sql.of("FUNCTION") if node["function_name"].casefold() == "nullif"):
        inner, *values = arguments(call) or [call]
        while inner.get("function_name", "").casefold() == "nullif" and arguments(inner):
            inner = arguments(inner)[0]
        yield from filter(None, (with_constant(inner, value) for value in values))


def rounded_columns(sql: Sql) -> list[str]:
    calls = [node for node in sql.of("FUNCTION") if re.fullmatch("round|floor|ceil(ing)?|trunc", node["function_name"])]
    calls += [node for node in sql.of("OPERATOR_CAST") if "int" in str(node["type_expr"].get("type_name")).casefold()]
    return [name for call in calls for name in _untested_columns(call)]


def _untested_columns(tree: Node) -> list[str]:
    """CAST(x > 9 AS INTEGER) makes a number of the answer, and leaves x as it is."""
    tests = [node for node in walk(tree) if re.match("COMPARE_|OPERATOR_IS_", str(node.get("type")))]
    tested = {id(node) for test in tests for node in walk(test)}
    return [node["column_names"][-1] for node in walk(tree) if "column_names" in node and id(node) not in tested]


def tried_casts(sql: Sql) -> list[str]:
    """The columns that TRY_CAST makes numbers of."""
    casts = [node for node in sql.of("OPERATOR_CAST") if node["try_cast"] and "column_names" in node["child"]]
    return [
        cast["child"]["column_names"][-1]
        for cast in casts
        if re.search(
            "(?i)double|float|real|decimal|numeric|int", json.dumps(cast.get("type_expr", {}).get("type_name"))
        )
    ]
