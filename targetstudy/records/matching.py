"""How the rows of one join's two tables pair up."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

from targetstudy.errors import StudyError, listing
from targetstudy.records.keys import KEY_DIFFERENCES, WITHOUT_ANY
from targetstudy.records.query_parts import QueryPart, all_of, as_table, conjuncts, name_of, select_from
from targetstudy.records.sql import Node, Sql, quoted, walk, wrap


@dataclass(frozen=True)
class Side:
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


class Matching:
    """Each table's rows are numbered, so that one query can count the pairs and the rows that are in any."""

    def __init__(self, select: QueryPart, join: Node, linking: Sequence[Node]) -> None:
        """`linking` are the conditions of the WHERE that compare one table with the other."""
        self.select = select
        self.join = join
        self.linking = linking
        self.kind = join["join_type"]
        # A LATERAL subquery, or unnest(), has no rows but for a row of the left table.
        self.is_dependent = not select.can_test(join["right"])
        self.is_unlinked = join["ref_type"] == "CROSS" and not (linking or self.is_dependent)
        self._sizes = {
            "left": select.rows(join["left"]),
            "right": 0 if self.is_dependent else select.rows(join["right"]),
        }
        self.pairs, *matched = self._count()
        self.left, self.right = (self._side(place, count) for place, count in zip(self._sizes, matched, strict=True))

    def _side(self, place: str, matched: int) -> Side:
        table = self.join[place]
        columns = () if place == "right" and self.is_dependent else self.select.columns(table)
        is_kept = self.kind in (place.upper(), "FULL", "OUTER")
        return Side(place, name_of(table), self._sizes[place], matched, is_kept, frozenset(map(str.casefold, columns)))

    @property
    def rows(self) -> int:
        """Of the join's result."""
        if self.kind in ("SEMI", "ANTI"):
            return self.left.matched if self.kind == "SEMI" else self.left.unmatched
        return self.pairs + sum(side.unmatched for side in (self.left, self.right) if side.is_kept)

    @cached_property
    def _numbered(self) -> Node:
        numbered: Node = self.join | {"join_type": "INNER", "alias": ""}
        for place in ["left"] if self.is_dependent else self._sizes:
            numbers = f"range({self._sizes[place]}) {_number(place)}({_number(place)})"
            beside = Sql.query(f"SELECT * FROM t POSITIONAL JOIN {numbers}").tree["from_table"]
            numbered[place] = beside | {"left": self.join[place]}
        return numbered

    def _count(self) -> list[int]:
        left, right = self._sizes.values()
        if self.is_unlinked:
            return [left * right, left if right else 0, right if left else 0]
        if self.join["ref_type"] == "POSITIONAL":
            return [max(left, right), left, right]
        of_right = "0" if self.is_dependent else f"count(DISTINCT {_number('right')})"
        return self.select.count(
            self._numbered, f"count(*), count(DISTINCT {_number('left')}), {of_right}", self.linking
        )

    def repeats(self, side: Side, conditions: Sequence[Node]) -> int:
        """How many copies of a side's rows there are among the pairs that meet the conditions."""
        if self.is_unlinked:
            kept = {
                place: self.select.rows(table, [test for test in conditions if self.select.can_test(table, test)])
                for place, table in ((place, self.join[place]) for place in self._sizes)
            }
            return max(kept["left"] * kept["right"] - kept[side.place], 0)
        tests = [*self.linking, *(test for test in conditions if self.select.can_test(self._numbered, test))]
        return self.select.count(self._numbered, f"count(*) - count(DISTINCT {_number(side.place)})", tests)[0]

    def loses_the_unmatched(self, side: Side, conditions: Sequence[Node]) -> bool:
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
        nodes = walk({"tests": [self.join.get("condition"), *self.linking]})
        names = self.join["using_columns"] or [node["column_names"][-1] for node in nodes if "column_names" in node]
        if self.join["ref_type"] == "NATURAL":
            names = sorted(self.left.columns & self.right.columns)
        return listing(dict.fromkeys(names), most=3) if names else "its keys"

    def near_misses(self, side: Side) -> tuple[int, list[str]]:
        """How many more of a side's rows would match but for such differences in their keys, and which those are."""
        if side.unmatched and not self.is_dependent:
            with suppress(StudyError):
                matched = self._matched_by(side, "x")
                if matched < side.rows and (gained := self._matched_by(side, WITHOUT_ANY) - matched) > 0:
                    causes = [
                        name for name, way in KEY_DIFFERENCES.items() if self._matched_by(side, way.sql) > matched
                    ]
                    return gained, causes or list(KEY_DIFFERENCES)
        return 0, []

    def _matched_by(self, side: Side, template: str) -> int:
        """By the join's tests of equality alone, with `template` applied to both sides of each."""
        tables = {"left": self.join[side.place], "right": self.join[_other(side.place)]}
        tests = deepcopy([*conjuncts(self.join.get("condition")), *self.linking])
        if self.join["using_columns"] or self.join["ref_type"] == "NATURAL":
            keys = self.join["using_columns"] or self.left.columns & self.right.columns
            tables = {place: as_table(select_from(table), place[0]) for place, table in tables.items()}
            tests = [Sql.expression(f"l.{quoted(key)} = r.{quoted(key)}").value for key in keys]
        tests = [test for test in tests if test["type"] == "COMPARE_EQUAL"]
        for test in tests:
            if "VALUE_CONSTANT" not in (test["left"]["type"], test["right"]["type"]):
                wrap(template, test["left"])
                wrap(template, test["right"])
        semi = Sql.query("SELECT * FROM l SEMI JOIN r ON true").tree["from_table"]
        return self.select.rows(semi | tables | {"condition": all_of(tests)}) if tests else side.rows


def _number(place: str) -> str:
    """The name of the column that numbers a table's rows."""
    return quoted(f"\x01{place}")


def _other(place: str) -> str:
    return "right" if place == "left" else "left"
