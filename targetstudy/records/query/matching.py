"""Counts how the rows of one join's two tables pair up."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from targetstudy.errors import StudyError, listing
from targetstudy.records.keys import KEY_DIFFERENCES, WITHOUT_ANY
from targetstudy.records.query.parts import QueryPart, all_of, as_table, conjuncts, name_of, parsed_table, select_from
from targetstudy.records.sql.parsing import quoted
from targetstudy.records.sql.rewriting import wrap
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, column_names_in


@dataclass(frozen=True)
class JoinSide:
    place: str
    """`left` or `right`."""
    name: str
    rows: int
    matched: int
    is_kept: bool
    """Whether its rows stay when they have no match."""
    columns: frozenset[str]
    """In lower case."""

    @property
    def unmatched(self) -> int:
        return self.rows - self.matched


class _PairCounts(NamedTuple):
    pairs: int
    left_matched: int
    right_matched: int


class NearMisses(NamedTuple):
    """The rows that would match but for the way in which their keys are written."""

    rows: int
    causes: list[str]


class Matching:
    """Each table's rows are numbered, so that one query can count the pairs and the rows that are in any."""

    def __init__(self, select: QueryPart, join: Node, linking: Sequence[Node]) -> None:
        """`linking` are the conditions of the WHERE that compare one table with the other."""
        self.select = select
        self.join = join
        self.linking = linking
        self.kind = join["join_type"]
        # A SEMI or ANTI join takes nothing from its right table, and only picks among the left's rows.
        self.is_a_filter = self.kind in ("SEMI", "ANTI")
        # A LATERAL subquery, or unnest(), has no rows but for a row of the left table.
        self.is_dependent = not select.can_test(join["right"])
        self.is_unlinked = join["ref_type"] == "CROSS" and not (linking or self.is_dependent)
        self._sizes = {
            "left": select.rows(join["left"]),
            "right": 0 if self.is_dependent else select.rows(join["right"]),
        }
        counts = self._count()
        self.pairs = counts.pairs
        self.left = self._side("left", counts.left_matched)
        self.right = self._side("right", counts.right_matched)

    def _side(self, place: str, matched: int) -> JoinSide:
        table = self.join[place]
        columns = () if place == "right" and self.is_dependent else self.select.columns(table)
        return JoinSide(
            place,
            name_of(table),
            rows=self._sizes[place],
            matched=matched,
            is_kept=self.kind in (place.upper(), "FULL", "OUTER"),
            columns=frozenset(map(str.casefold, columns)),
        )

    @property
    def rows(self) -> int:
        """Of the join's result."""
        if self.is_a_filter:
            return self.left.matched if self.kind == "SEMI" else self.left.unmatched
        return self.pairs + sum(side.unmatched for side in (self.left, self.right) if side.is_kept)

    @cached_property
    def _numbered(self) -> Node:
        """The join as an inner one, with a column that numbers each table's rows."""
        numbered: Node = self.join | {"join_type": "INNER", "alias": ""}
        places = ["left"] if self.is_dependent else ["left", "right"]
        for place in places:
            row_numbers = f"range({self._sizes[place]}) {_number(place)}({_number(place)})"
            numbered[place] = parsed_table(f"t POSITIONAL JOIN {row_numbers}") | {"left": self.join[place]}
        return numbered

    def _count(self) -> _PairCounts:
        left = self._sizes["left"]
        right = self._sizes["right"]
        if self.is_unlinked:
            return _PairCounts(left * right, left_matched=left if right else 0, right_matched=right if left else 0)
        if self.join["ref_type"] == "POSITIONAL":
            return _PairCounts(max(left, right), left_matched=left, right_matched=right)
        of_left = f"count(DISTINCT {_number('left')})"
        of_right = "0" if self.is_dependent else f"count(DISTINCT {_number('right')})"
        return _PairCounts(*self.select.count(self._numbered, f"count(*), {of_left}, {of_right}", self.linking))

    def repeats(self, side: JoinSide, conditions: Sequence[Node]) -> int:
        """How many copies of a side's rows there are among the pairs that meet the conditions."""
        if self.is_unlinked:
            kept = {}
            for place in ("left", "right"):
                kept[place] = self.select.rows(self.join[place], self._testable(self.join[place], conditions))
            return max(kept["left"] * kept["right"] - kept[side.place], 0)
        tests = [*self.linking, *self._testable(self._numbered, conditions)]
        [copies] = self.select.count(self._numbered, f"count(*) - count(DISTINCT {_number(side.place)})", tests)
        return copies

    def _testable(self, table: Node, conditions: Sequence[Node]) -> list[Node]:
        return [test for test in conditions if self.select.can_test(table, test)]

    def loses_the_unmatched(self, side: JoinSide, conditions: Sequence[Node]) -> bool:
        """Whether the WHERE asks something of the other table that no row without a match can meet."""
        outer: Node = self._numbered | {"join_type": self.kind}
        tests = [
            test
            for test in conditions
            if self.select.can_test(outer, test) and not self.select.can_test(self.join[side.place], test)
        ]
        if not tests or self.is_dependent:
            return False
        is_unmatched = Sql.expression(f"{_number(_other(side.place))} IS NULL").value
        return not self.select.rows(outer, [is_unmatched, *tests])

    @property
    def keys(self) -> str:
        """The columns that it joins on, for a message."""
        if self.join["ref_type"] == "NATURAL":
            names = sorted(self.left.columns & self.right.columns)
        elif self.join["using_columns"]:
            names = self.join["using_columns"]
        else:
            names = column_names_in({"tests": [self.join.get("condition"), *self.linking]})
        return listing(dict.fromkeys(names), most=3) if names else "its keys"

    def near_misses(self, side: JoinSide) -> NearMisses | None:
        if not side.unmatched or self.is_dependent:
            return None
        with suppress(StudyError):
            matched = self._matched_by(side, "x")
            gained = self._matched_by(side, WITHOUT_ANY) - matched if matched < side.rows else 0
            if gained > 0:
                causes = [cause for cause, way in KEY_DIFFERENCES.items() if self._matched_by(side, way.sql) > matched]
                return NearMisses(gained, causes or list(KEY_DIFFERENCES))
        return None

    def _matched_by(self, side: JoinSide, template: str) -> int:
        """By the join's tests of equality alone, with `template` applied to both sides of each."""
        table = self.join[side.place]
        opposite = self.join[_other(side.place)]
        tests = deepcopy([*conjuncts(self.join.get("condition")), *self.linking])
        if self.join["using_columns"] or self.join["ref_type"] == "NATURAL":
            keys = self.join["using_columns"] or self.left.columns & self.right.columns
            table = as_table(select_from(table), "l")
            opposite = as_table(select_from(opposite), "r")
            tests = [Sql.expression(f"l.{quoted(key)} = r.{quoted(key)}").value for key in keys]
        tests = [test for test in tests if test["type"] == "COMPARE_EQUAL"]
        if not tests:
            return side.rows
        for test in tests:
            if "VALUE_CONSTANT" not in (test["left"]["type"], test["right"]["type"]):
                wrap(template, test["left"])
                wrap(template, test["right"])
        semi_join = parsed_table("l SEMI JOIN r ON true")
        return self.select.rows(semi_join | {"left": table, "right": opposite, "condition": all_of(tests)})


def _number(place: str) -> str:
    """The name of the column that numbers a table's rows."""
    return quoted(f"\x01{place}")


def _other(place: str) -> str:
    return "right" if place == "left" else "left"
