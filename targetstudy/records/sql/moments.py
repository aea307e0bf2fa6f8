"""Works out which expressions of some SQL are dates, timestamps, or timestamps with an offset from UTC."""

import re
from collections.abc import Mapping
from copy import deepcopy
from enum import Enum, auto

from targetstudy.records.sql.rewriting import as_plain_calls
from targetstudy.records.sql.trees import Node, arguments, cast_type, column_name, walk

_PICK_AN_ARGUMENT = {"least", "greatest", "ifnull"}
_PICK_A_ROW = {
    *("min", "max", "first", "last", "any_value", "arg_min", "arg_max", "min_by", "max_by", "lag", "lead"),
    *("first_value", "last_value", "nth_value", "nullif"),
}
_ALIAS_DEPTH = 3
"""An alias may be made from another, and is followed through this many."""


class TimeKind(Enum):
    """What a column or an expression holds."""

    DATE = auto()
    TIMESTAMP = auto()
    INSTANT = auto()
    """A timestamp with an offset, which SQL sees as a pair of times: in UTC, and on the local clock."""
    EMPTY = auto()
    OTHER = auto()


def are_timestamps(kinds: set[TimeKind]) -> bool:
    """Whether some have a time of day, and the rest are dates or empty."""
    return TimeKind.OTHER not in kinds and bool(kinds & {TimeKind.TIMESTAMP, TimeKind.INSTANT})


class Moments:
    """Knows which expressions of a tree are moments, by the names of columns and of whatever aliases them.

    Its `tree` is a copy, and may be rewritten.
    """

    def __init__(self, tree: Node, columns: Mapping[str, TimeKind]) -> None:
        self.tree = deepcopy(tree)
        self._columns = dict(columns)
        as_plain_calls(self.tree)
        aliased = []
        for node in walk(self.tree):
            aliased += [selected for selected in node.get("select_list", ()) if selected.get("alias")]
        for _ in range(_ALIAS_DEPTH):
            for selected in aliased:
                self._learn_alias(selected)

    def _learn_alias(self, selected: Node) -> None:
        name = selected["alias"].casefold()
        kinds = self.kinds(selected) - {TimeKind.EMPTY}
        if not kinds or TimeKind.OTHER in kinds or self._columns.get(name) is TimeKind.INSTANT:
            return
        if self.is_pair(selected):
            self._columns[name] = TimeKind.INSTANT
        elif kinds == {TimeKind.DATE}:
            self._columns[name] = TimeKind.DATE
        else:
            self._columns[name] = TimeKind.TIMESTAMP

    def kinds(self, node: Node) -> set[TimeKind]:
        """Several, where it picks among expressions that differ."""
        if node["type"] == "COLUMN_REF":
            return {self._columns.get(column_name(node).casefold(), TimeKind.EMPTY)}
        if node["type"] == "VALUE_CONSTANT":
            return {TimeKind.EMPTY if node["literal"]["kind"] == "NULL_LITERAL" else TimeKind.OTHER}
        if is_zoned_constant(node):
            return {TimeKind.INSTANT}
        if sources := self.sources(node):
            return set().union(*map(self.kinds, sources))
        return {_kind_made_by(node)}

    def sources(self, node: Node) -> list[Node]:
        """The expressions whose kind it keeps."""
        return picked_from(node) or self._moved_from(node)

    def _moved_from(self, node: Node) -> list[Node]:
        """The timestamp that a node shifts by an interval, or casts to what it already is."""
        if cast_type(node).startswith("TIMESTAMP"):
            moved = [node["child"]]
        elif node.get("function_name") in ("+", "-") and any(map(is_interval, arguments(node))):
            moved = [side for side in arguments(node) if not is_interval(side)]
        else:
            return []
        return moved if len(moved) == 1 and self.kinds(moved[0]) & {TimeKind.TIMESTAMP, TimeKind.INSTANT} else []

    def is_instant(self, node: Node) -> bool:
        return self.kinds(node) - {TimeKind.EMPTY} == {TimeKind.INSTANT}

    def is_pair(self, node: Node) -> bool:
        """Whether it can hand an instant on whole."""
        if not self.is_instant(node):
            return False
        if node["type"] == "COLUMN_REF":
            return True
        sources = picked_from(node)
        return bool(sources) and all(
            self.is_pair(source) or self.kinds(source) == {TimeKind.EMPTY} for source in sources
        )


def _kind_made_by(node: Node) -> TimeKind:
    maker = cast_type(node) or node.get("function_name", "").upper()
    if maker in ("DATE", "MAKE_DATE"):
        return TimeKind.DATE
    if re.search("TIMESTAMP|DATETIME|STRPTIME|DATE_?TRUNC|TIME_BUCKET", maker):
        return TimeKind.TIMESTAMP
    return TimeKind.OTHER


def picked_from(node: Node) -> list[Node]:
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
    if name in _PICK_AN_ARGUMENT:
        return arguments(node)
    return arguments(node)[:1] if name in _PICK_A_ROW else []


def is_zoned_constant(node: Node) -> bool:
    return bool(re.search("TZ|TIME ZONE", cast_type(node))) and node["child"]["type"] == "VALUE_CONSTANT"


def is_interval(node: Node) -> bool:
    name = node.get("function_name", "")
    is_scaled_interval = name == "*" and any(map(is_interval, arguments(node)))
    return is_scaled_interval or bool(re.fullmatch(r"to_\w+s", name)) or cast_type(node) == "INTERVAL"
