"""Rewrites SQL on timestamps that have offsets, so that a change of the clocks adds no hour and takes none away.

A timestamp is its local time everywhere, except where time elapses between it and another: there both are in UTC.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from targetstudy.errors import warn
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.sql.moments import Moments, TimeKind, are_timestamps, is_zoned_constant
from targetstudy.records.sql.rewriting import wrap
from targetstudy.records.sql.trees import (
    Node,
    arguments,
    children_of,
    is_among,
    is_expression,
    keyed_children,
    literal_text,
    walk,
)

_DIFFERENCES = {"date_diff", "datediff", "date_sub", "datesub"}
_CLOCK_UNIT = re.compile(r"(?i)h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?|ms|us|(milli|micro)\w*|epoch")
_DAYLIGHT_SAVING_SECONDS = 3600


class _Clock(Enum):
    """Which of an instant's two times is wanted."""

    WALL = "wall"
    UTC = "utc"
    BOTH = "both"


def with_offsets(tree: Node, columns: Mapping[str, TimeKind], *, one_zone: bool) -> Node:
    """In `one_zone`, a time that has no offset, or has lost it on the way, gets the one that then held."""
    moments = Moments(tree, columns)
    _ClockChooser(moments, one_zone).rewrite(moments.tree, _Clock.BOTH)
    return moments.tree


@dataclass(frozen=True)
class _ClockChooser:
    """Goes down a tree, and puts in place of each instant the one of its times that is wanted there."""

    moments: Moments
    one_zone: bool

    def rewrite(self, node: Node, clock: _Clock) -> None:
        if is_expression(node):
            self._rewrite_expression(node, clock)
        else:
            self._rewrite_select(node, clock)

    def _rewrite_select(self, select: Node, clock: _Clock) -> None:
        for key, child in keyed_children(select):
            if key == "select_list":
                self.rewrite(child, clock)
            elif key in ("group_expressions", "expression") or not is_expression(child):
                self.rewrite(child, _Clock.BOTH)
            else:
                self.rewrite(child, _Clock.WALL)

    def _rewrite_expression(self, node: Node, clock: _Clock) -> None:
        is_pair = self.moments.is_pair(node)
        sources = self.moments.sources(node)
        in_utc = self._operands_in_utc(node)
        without_offset = [operand for operand in in_utc if not self.moments.is_instant(operand)]
        if in_utc:
            note_misreading("time between instants now allows for their offsets")
        clock_of_sources = _clock_of_sources(clock, is_pair=is_pair)
        for child in children_of(node):
            if is_among(child, without_offset):
                self.rewrite(child, _Clock.WALL)
                wrap("targetstudy_from_wall(x)", child)
            elif is_among(child, in_utc):
                self.rewrite(child, _Clock.UTC)
            elif is_among(child, sources) or (sources and not is_expression(child)):
                self.rewrite(child, clock_of_sources)
            else:
                self.rewrite(child, _Clock.WALL)
        if is_pair and clock is not _Clock.BOTH:
            wrap(f"targetstudy_{clock.value}(x)", node)

    def _operands_in_utc(self, node: Node) -> list[Node]:
        """Those that time elapses between, if all of them can be taken to UTC."""
        operands = _timed_against_each_other(node)
        if all(map(self.moments.is_instant, operands)):
            return operands
        if node["class"] != "FUNCTION" or not all(are_timestamps(self.moments.kinds(side)) for side in operands):
            return []
        if not self.one_zone:
            warn(
                "the data's times are in several zones, and a rule sets one against a time with no offset. It uses the "
                "local clock for both, which can be out by hours."
            )
            return []
        return operands


def _clock_of_sources(clock: _Clock, *, is_pair: bool) -> _Clock:
    """An expression that cannot hand an instant on whole must be given one of its times."""
    if is_pair:
        return _Clock.BOTH
    return _Clock.UTC if clock is _Clock.UTC else _Clock.WALL


def _timed_against_each_other(node: Node) -> list[Node]:
    name = node.get("function_name", "").casefold()
    given = arguments(node)
    if node["class"] in ("COMPARISON", "BETWEEN"):
        return children_of(node)
    if name in _DIFFERENCES and len(given) == 3:
        unit, *times = given
        return times if _CLOCK_UNIT.fullmatch(literal_text(unit)) else []
    if name in ("date_part", "datepart") and len(given) == 2:
        part, time = given
        return [time] if literal_text(part).lower() in ("epoch", "julian") else []
    is_difference = name in ("-", "age") and len(given) == 2
    counts_from_an_origin = name.startswith(("epoch", "julian")) and given and given[0].get("function_name") != "-"
    return given if is_difference or counts_from_an_origin else []


def from_wall_macro(wall: np.ndarray, utc: np.ndarray) -> str | None:
    """SQL that takes a local time to UTC, by the offsets that the data show. `None` if they are of several zones."""
    order = np.argsort(utc, kind="stable")
    offsets = (wall - utc)[order].astype("timedelta64[s]").astype(int)
    wall = wall[order]
    changes = np.flatnonzero(np.diff(offsets))
    years = len(np.unique(wall.astype("datetime64[Y]")))
    # One zone's clocks change twice a year.
    if len(changes) > 2 * years + 2 or np.ptp(offsets) > _DAYLIGHT_SAVING_SECONDS:
        return None
    cases = []
    for before in changes:
        midway = wall[before] + (wall[before + 1] - wall[before]) // 2
        cases.append(f"WHEN x < TIMESTAMP '{midway}' THEN {offsets[before]}")
    offset = f"CASE WHEN false THEN 0 {' '.join(cases)} ELSE {offsets[-1]} END"
    return f"CREATE MACRO targetstudy_from_wall(x) AS x::TIMESTAMP - to_seconds({offset})"


def names_a_zone(tree: Node) -> bool:
    return any(map(is_zoned_constant, walk(tree)))
