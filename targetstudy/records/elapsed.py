"""Rewrites SQL so that the time between two moments means what its author meant.

A timestamp is its local time everywhere, except where time elapses between it and another: there both are in
UTC. And where a rule needs a number from two timestamps, it gets days.
"""

import re
from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from targetstudy.errors import warn
from targetstudy.records.corrections import corrected
from targetstudy.records.sql import Node, arguments, as_plain_calls, walk, wrap

DATE = "date"
TIMESTAMP = "timestamp"
INSTANT = "instant"
EMPTY = "empty"
OTHER = "other"
"""What a column holds. An instant is a timestamp with an offset, which SQL sees as a pair of times."""
_PICK_ONE = {"least", "greatest", "ifnull"}
_PICK_A_ROW = {
    *("min", "max", "first", "last", "any_value", "arg_min", "arg_max", "min_by", "max_by", "lag", "lead"),
    *("first_value", "last_value", "nth_value", "nullif"),
}
_DIFFERENCES = {"date_diff", "datediff", "date_sub", "datesub"}
_PARTS = {"date_part", "datepart", "day", "hour", "minute", "second"}
_CLOCK_UNIT = re.compile(r"(?i)h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?|ms|us|(milli|micro)\w*|epoch")


class _Moments:
    """Knows which expressions of a tree are moments, by the names of columns and of whatever aliases them."""

    def __init__(self, tree: Node, columns: dict[str, str]) -> None:
        self.tree = deepcopy(tree)
        self.columns = dict(columns)
        as_plain_calls(self.tree)
        aliased = [item for node in walk(self.tree) for item in node.get("select_list", ()) if item.get("alias")]
        for item in aliased * 3:
            kinds = self.kinds(item) - {EMPTY}
            if kinds and OTHER not in kinds and self.columns.get(name := item["alias"].casefold()) != INSTANT:
                self.columns[name] = INSTANT if self.is_pair(item) else DATE if kinds == {DATE} else TIMESTAMP

    def kinds(self, node: Node) -> set[str]:
        if node["type"] == "COLUMN_REF":
            return {self.columns.get(node["column_names"][-1].casefold(), EMPTY)}
        if node["type"] == "VALUE_CONSTANT":
            return {EMPTY if node["literal"]["kind"] == "NULL_LITERAL" else OTHER}
        if _is_zoned_constant(node):
            return {INSTANT}
        if sources := _picked_from(node) or self.moved_from(node):
            return set().union(*map(self.kinds, sources))
        made = _cast_type(node) or node.get("function_name", "").upper()
        return {
            DATE
            if made in ("DATE", "MAKE_DATE")
            else TIMESTAMP
            if re.search("TIMESTAMP|DATETIME|STRPTIME|DATE_?TRUNC|TIME_BUCKET", made)
            else OTHER
        }

    def moved_from(self, node: Node) -> list[Node]:
        """The timestamp that a node shifts by an interval, or casts to what it already is."""
        sides = arguments(node) if node.get("function_name") in ("+", "-") else []
        sides = [side for side in sides if not _is_interval(side)] if any(map(_is_interval, sides)) else []
        sides = [node["child"]] if _cast_type(node).startswith("TIMESTAMP") else sides
        return sides if len(sides) == 1 and self.kinds(sides[0]) & {TIMESTAMP, INSTANT} else []

    def is_instant(self, node: Node) -> bool:
        return self.kinds(node) - {EMPTY} == {INSTANT}

    def is_pair(self, node: Node) -> bool:
        """Whether it can hand an instant on whole."""
        if node["type"] == "COLUMN_REF" or not self.is_instant(node):
            return self.is_instant(node)
        sources = _picked_from(node)
        return bool(sources) and all(self.is_pair(one) or self.kinds(one) == {EMPTY} for one in sources)


def with_offsets(tree: Node, columns: dict[str, str], *, one_zone: bool) -> Node:
    """In `one_zone`, a time that has no offset, or has lost it on the way, gets the one that then held."""
    moments = _Moments(tree, columns)

    def visit(node: Node, clock: str | None) -> None:
        """`clock` is wall or utc; or `None` where an instant may stay whole."""
        if "class" not in node:
            for key, child in _children(node):
                whole = key in ("group_expressions", "expression") or "class" not in child
                visit(child, clock if key == "select_list" else None if whole else "wall")
            return
        is_pair = moments.is_pair(node)
        sources = _picked_from(node) or moments.moved_from(node)
        elapsed = _timed_against_each_other(node)
        bare = [side for side in elapsed if not moments.is_instant(side)]
        timed = all(
            (kinds := moments.kinds(side) - {EMPTY}) and kinds & {TIMESTAMP, INSTANT} and OTHER not in kinds
            for side in elapsed
        )
        if bare and (not timed or node["class"] != "FUNCTION"):
            elapsed = bare = []
        elif bare and not one_zone:
            warn(
                "the data's times are in several zones, and a rule sets one against a time with no offset. It uses the "
                "local clock for both, which can be out by hours."
            )
            elapsed = bare = []
        if elapsed:
            corrected("time between instants now allows for their offsets")
        inner = None if is_pair else clock or "wall"
        for _, child in _children(node):
            if "class" not in child:
                visit(child, inner if sources else "wall")
            elif _among(child, bare):
                visit(child, "wall")
                wrap("targetstudy_from_wall(x)", child)
            else:
                visit(child, "utc" if _among(child, elapsed) else inner if _among(child, sources) else "wall")
        if is_pair and clock:
            wrap(f"targetstudy_{clock}(x)", node)

    visit(moments.tree, None)
    return moments.tree


def from_wall_macro(wall: np.ndarray, utc: np.ndarray) -> str | None:
    """SQL that takes a local time to UTC, by the offsets that the data show. `None` if they are of several zones."""
    order = np.argsort(utc, kind="stable")
    wall, seconds = wall[order], (wall - utc)[order].astype("timedelta64[s]").astype(int)
    changes = np.flatnonzero(np.diff(seconds))
    if len(changes) > 2 * len(np.unique(wall.astype("datetime64[Y]"))) + 2 or np.ptp(seconds) > 3600:
        return None
    cases = (f"WHEN x < TIMESTAMP '{wall[at] + (wall[at + 1] - wall[at]) // 2}' THEN {seconds[at]}" for at in changes)
    offset = f"CASE WHEN false THEN 0 {' '.join(cases)} ELSE {seconds[-1]} END"
    return f"CREATE MACRO targetstudy_from_wall(x) AS x::TIMESTAMP - to_seconds({offset})"


def names_a_zone(tree: Node) -> bool:
    return any(map(_is_zoned_constant, walk(tree)))


def _is_zoned_constant(node: Node) -> bool:
    return bool(re.search("TZ|TIME ZONE", _cast_type(node))) and node["child"]["type"] == "VALUE_CONSTANT"


def in_days(tree: Node, columns: dict[str, str]) -> tuple[Node, bool]:
    """Each difference of timestamps as a number. Also says whether any hours were set aside.

    One that is scaled, as in `(seen - arrived) * 24`, is days with their fraction. Any other is calendar days.
    """
    moments = _Moments(tree, columns)
    hours_lost = False
    parents = {id(child): node for node in walk(moments.tree) if _is_part(node) for _, child in _children(node)}
    for node, kinds in reversed(list(_subtractions(moments))):
        parent = parents[id(node)]
        while parent.get("function_name") == "abs" or _picked_from(parent):
            parent = parents[id(parent)]
        name = parent.get("function_name", "")
        operands = [child for _, child in _children(parent)]
        if name.startswith("epoch") or name in _PARTS or any(map(_is_interval, operands)):
            continue
        both_timed = not any(own <= {DATE, EMPTY} for own in kinds)
        fractional = any(
            one.get("literal", {}).get("kind") == "NUMERIC" and float(one["literal"]["text"]) % 1 for one in operands
        )
        if both_timed and (name in ("*", "/", "//", "round") or fractional):
            corrected("a scaled difference of timestamps now keeps its hours")
            wrap("epoch(x) / 86400", node)
            if name in ("*", "/"):
                wrap("round(x, 9)", parent)  # Seven hours in days, times 24, must not fall short of 7.
        else:
            hours_lost |= both_timed
            for side in arguments(node):
                wrap("CAST(x AS DATE)", side)
    return moments.tree, hours_lost


def subtracts_timestamps(tree: Node, columns: dict[str, str]) -> bool:
    return any(_subtractions(_Moments(tree, columns)))


def warn_of_lost_time(text: str, tree: Node, columns: dict[str, str]) -> None:
    moments = _Moments(tree, columns)
    differences = [node for node, _ in _subtractions(moments)]
    for call in (node for node in walk(moments.tree) if node.get("type") == "FUNCTION"):
        given = arguments(call)
        unit = given[0].get("literal", {}).get("text", "") if given else ""
        if call["function_name"] in _PARTS and unit.lower() != "epoch" and given and _among(given[-1], differences):
            warn(
                f"{text[:60]} takes one part of an interval and drops the rest: 26 hours is 1 day, and 2 hours. For "
                "all of it, write epoch(later - earlier) / 3600 for hours, or date_diff('day', earlier, later)."
            )
        if call["function_name"].endswith("strptime") and any(
            "%y" in one.get("literal", {}).get("text", "") for one in given
        ):
            warn(
                f"{text[:60]} reads two-digit years as 1969 to 2068. Use data.date_format with "
                "data.latest_year instead."
            )


def _subtractions(moments: _Moments) -> Iterator[tuple[Node, list[set[str]]]]:
    for node in walk(moments.tree):
        if node.get("function_name") == "-" and len(sides := arguments(node)) == 2:
            kinds = [moments.kinds(side) for side in sides]
            if OTHER not in (both := kinds[0] | kinds[1]) and both & {TIMESTAMP, INSTANT}:
                yield node, kinds


def _timed_against_each_other(node: Node) -> list[Node]:
    name = node.get("function_name", "").casefold()
    given = arguments(node)
    if node["class"] in ("COMPARISON", "BETWEEN"):
        return [child for _, child in _children(node)]
    if name in _DIFFERENCES and len(given) == 3:
        return given[1:] if _CLOCK_UNIT.fullmatch(given[0].get("literal", {}).get("text", "")) else []
    if name in ("date_part", "datepart") and len(given) == 2:
        return given[1:] if given[0].get("literal", {}).get("text", "").lower() in ("epoch", "julian") else []
    is_difference = name in ("-", "age") and len(given) == 2
    return (
        given
        if is_difference
        or (name.startswith(("epoch", "julian")) and given[:1] and given[0].get("function_name") != "-")
        else []
    )


def _picked_from(node: Node) -> list[Node]:
    """The expressions whose value a node hands on as it is."""
    name = node.get("function_name", "").casefold()
    if node.get("type") == "CASE_EXPR":
        return [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    if name == "if":
        return arguments(node)[1:]
    if node.get("subquery_type") == "SCALAR":
        return list(node["subquery"]["node"].get("select_list", ()))[:1]
    if node.get("type") == "OPERATOR_COALESCE":
        return list(node["children"])
    return arguments(node) if name in _PICK_ONE else arguments(node)[:1] if name in _PICK_A_ROW else []


def _children(node: Node) -> Iterator[tuple[str, Node]]:
    """The nearest expressions and SELECTs inside a node, each with the key that holds it."""
    waiting = list(node.items())
    while waiting:
        key, item = waiting.pop(0)
        if isinstance(item, list):
            waiting += [(key, one) for one in item]
        elif isinstance(item, dict) and _is_part(item):
            yield key, item
        elif isinstance(item, dict):
            waiting += item.items()


def _is_part(node: Node) -> bool:
    return "class" in node or "select_list" in node


def _among(node: Node, nodes: list[Node]) -> bool:
    return any(node is one for one in nodes)


def _cast_type(node: Node) -> str:
    return str(node["type_expr"].get("type_name", "")).upper() if node.get("type") == "OPERATOR_CAST" else ""


def _is_interval(node: Node) -> bool:
    name = node.get("function_name", "")
    scaled = name == "*" and any(map(_is_interval, arguments(node)))
    return scaled or bool(re.fullmatch(r"to_\w+s", name)) or _cast_type(node) == "INTERVAL"
