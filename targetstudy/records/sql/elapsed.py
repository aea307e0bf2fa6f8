"""Rewrites SQL that needs a number from two timestamps, as `left - arrived > 2` does, so that it gets days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from targetstudy.errors import warn
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.sql.moments import Moments, TimeKind, are_timestamps, is_interval, picked_from
from targetstudy.records.sql.rewriting import wrap
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import (
    Node,
    arguments,
    children_of,
    is_among,
    is_expression_or_select,
    literal_text,
    walk,
)

_TAKE_A_PART = {"date_part", "datepart", "day", "hour", "minute", "second"}


class TreeInDays(NamedTuple):
    tree: Node
    drops_hours: bool
    """Whether any times of day were set aside."""


@dataclass(frozen=True)
class _Subtraction:
    node: Node
    both_have_times: bool
    """Whether neither side is a plain date."""


def subtracts_timestamps(tree: Node, columns: Mapping[str, TimeKind]) -> bool:
    return any(_subtractions(Moments(tree, columns)))


def in_days(tree: Node, columns: Mapping[str, TimeKind]) -> TreeInDays:
    """Each difference of timestamps as a number.

    One that is scaled, as in `(seen - arrived) * 24`, is days with their fraction. Any other is calendar days.
    """
    moments = Moments(tree, columns)
    parents = _parents(moments.tree)
    drops_hours = False
    for subtraction in reversed(list(_subtractions(moments))):
        user = _user_of(subtraction.node, parents)
        if _takes_an_interval(user):
            continue
        if subtraction.both_have_times and _takes_a_fraction(user):
            note_misreading("a scaled difference of timestamps now keeps its hours")
            is_scaled = user.get("function_name") in ("*", "/")
            wrap("epoch(x) / 86400", subtraction.node)
            if is_scaled:
                wrap("round(x, 9)", user)  # Seven hours in days, times 24, must not fall short of 7.
        else:
            drops_hours |= subtraction.both_have_times
            for side in arguments(subtraction.node):
                wrap("CAST(x AS DATE)", side)
    return TreeInDays(moments.tree, drops_hours)


def _parents(tree: Node) -> dict[int, Node]:
    """By the `id` of each expression and SELECT."""
    parents = {}
    for node in filter(is_expression_or_select, walk(tree)):
        for child in children_of(node):
            parents[id(child)] = node
    return parents


def _user_of(difference: Node, parents: dict[int, Node]) -> Node:
    """What works on a difference, past anything that only hands it on."""
    user = parents[id(difference)]
    while user.get("function_name") == "abs" or picked_from(user):
        user = parents[id(user)]
    return user


def _takes_an_interval(user: Node) -> bool:
    name = user.get("function_name", "")
    return name.startswith("epoch") or name in _TAKE_A_PART or any(map(is_interval, children_of(user)))


def _takes_a_fraction(user: Node) -> bool:
    return any(map(_is_a_fraction, children_of(user))) or user.get("function_name") in ("*", "/", "//", "round")


def _is_a_fraction(node: Node) -> bool:
    return node.get("literal", {}).get("kind") == "NUMERIC" and bool(float(literal_text(node)) % 1)


def warn_of_lost_time(sql: Sql, columns: Mapping[str, TimeKind]) -> None:
    """For SQL that drops an interval's days, or a year's century."""
    moments = Moments(sql.tree, columns)
    differences = [subtraction.node for subtraction in _subtractions(moments)]
    for call in (node for node in walk(moments.tree) if node.get("type") == "FUNCTION"):
        name = call["function_name"]
        given = arguments(call)
        takes_a_part = name in _TAKE_A_PART and given and literal_text(given[0]).lower() != "epoch"
        if takes_a_part and is_among(given[-1], differences):
            warn(
                f"{sql.text[:60]} takes one part of an interval and drops the rest: 26 hours is 1 day, and 2 hours. "
                "For all of it, write epoch(later - earlier) / 3600 for hours, or date_diff('day', earlier, later)."
            )
        if name.endswith("strptime") and any("%y" in literal_text(argument) for argument in given):
            warn(
                f"{sql.text[:60]} reads two-digit years as 1969 to 2068. Use data.date_format with "
                "data.latest_year instead."
            )


def _subtractions(moments: Moments) -> Iterator[_Subtraction]:
    for node in walk(moments.tree):
        if node.get("function_name") == "-" and len(arguments(node)) == 2:
            later, earlier = map(moments.kinds, arguments(node))
            if are_timestamps(later | earlier):
                timeless = {TimeKind.DATE, TimeKind.EMPTY}
                yield _Subtraction(node, both_have_times=not (later <= timeless or earlier <= timeless))
