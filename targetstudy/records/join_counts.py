"""Counts the rows that each join of a query drops or multiplies, and warns where that is surprising.

Most joins give each record something from another table. Then no record should be lost, and none should count twice.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property

from targetstudy.errors import StudyError, listing, warn
from targetstudy.records.accounting import QUERY, RowCount, rows_in_words
from targetstudy.records.query_parts import QueryPart, as_table, select_from
from targetstudy.records.sql import Node, Sql, quoted, walk, wrap

KEY_DIFFERENCES = {
    "leading zeros": "ltrim(CAST(x AS VARCHAR), '0')",
    "letter case": "lower(CAST(x AS VARCHAR))",
    "spaces": "replace(CAST(x AS VARCHAR), ' ', '')",
}
"""Each with the SQL that takes it out of a key."""
KEY_MENDS = {"leading zeros": "lpad(CAST(... AS VARCHAR), 5, '0')", "letter case": "upper()", "spaces": "replace()"}
_WITHOUT_ANY = "ltrim(lower(replace(CAST(x AS VARCHAR), ' ', '')), '0')"
_FEW_LOST = 0.01
_PLACE = "\x01place"


@dataclass(frozen=True)
class RecordColumns:
    """The columns that show which table's rows are the records. Their names are in lower case."""

    dates: frozenset[str]
    outcomes: frozenset[str]


def count_select(select: QueryPart, shown_by: RecordColumns) -> Iterator[RowCount]:
    node = select.node
    table = deepcopy(node["from_table"])
    conditions = _conjuncts(node.get("where_clause"))
    for join in _joins(table):
        try:
            _take_conditions(select, join, conditions)
            yield from _Join(select, join, conditions, shown_by).counts()
        except StudyError as error:
            warn(f"the rows of data.query's join to {select.first_table(join['right'])} were not counted: it {error}")
            return
    narrows = conditions or select.merges or node.get("having") or any("LIMIT" in m["type"] for m in node["modifiers"])
    if narrows and table["type"] != "EMPTY":
        with suppress(StudyError):  # A subquery that refers to the row at hand cannot run by itself.
            if lost := select.rows(table) - select.rows(as_table(node)):
                label = f"Rows of {select.first_table(table)} that the query then filters out or merges"
                yield RowCount("merged", label, max(lost, 0), QUERY)


def _joins(table: Node) -> Iterator[Node]:
    if table["type"] == "JOIN":
        yield from _joins(table["left"])
        yield from _joins(table["right"])
        yield table


def _conjuncts(condition: Node | None) -> list[Node]:
    if condition and condition["type"] == "CONJUNCTION_AND":
        return [part for child in condition["children"] for part in _conjuncts(child)]
    return [condition] if condition else []


def _all_of(conditions: Sequence[Node]) -> Node:
    both: Node = Sql.expression("true AND true").tree["select_list"][0]
    return both | {"children": [*both["children"], *conditions]}


def _can_test(select: QueryPart, table: Node, condition: Node) -> bool:
    with suppress(StudyError):
        select.result(select_from(table, "1", "LIMIT 0") | {"where_clause": condition})
        return True
    return False


def _take_conditions(select: QueryPart, join: Node, conditions: list[Node]) -> None:
    """`FROM a, b WHERE a.id = b.id` is a join too. Its condition is moved from the one place to the other."""
    if join["ref_type"] != "CROSS" or not _can_test(select, join["right"], _all_of([])):
        return
    linking = [
        condition
        for condition in conditions
        if _can_test(select, join, condition)
        and not any(_can_test(select, join[side], condition) for side in ("left", "right"))
    ]
    if linking:
        join.update(ref_type="REGULAR", is_implicit=False, condition=_all_of(linking))
        conditions[:] = [condition for condition in conditions if not any(condition is taken for taken in linking)]


class _Side:
    """One table of a join, and how its rows fare against the other."""

    def __init__(self, select: QueryPart, join: Node, side: str, *, is_kept: bool) -> None:
        """`is_kept`: whether its rows stay when they have no match."""
        other = "right" if side == "left" else "left"
        self.select, self.is_kept, self.table = select, is_kept, join[side]
        self.join = join | {"left": join[side], "right": join[other], "alias": ""}
        self.name, self.other_name = select.first_table(join[side]), select.first_table(join[other])

    @cached_property
    def rows(self) -> int:
        return self.select.rows(self.table)

    @cached_property
    def matched(self) -> int:
        return self.select.rows(self.join | {"join_type": "SEMI"})

    @property
    def unmatched(self) -> int:
        return self.rows - self.matched

    @cached_property
    def columns(self) -> set[str]:
        return set(map(str.casefold, self.select.columns(self.table)))

    def repeats(self, conditions: Sequence[Node]) -> int:
        """How many copies of its rows the join adds, of those that then meet the conditions."""
        places = Sql.query(f"SELECT * FROM t POSITIONAL JOIN range({self.rows}) places({quoted(_PLACE)})")
        numbered = self.join | {"left": places.tree["from_table"] | {"left": self.table}, "join_type": "INNER"}
        tested = _all_of([condition for condition in conditions if _can_test(self.select, numbered, condition)])
        query = select_from(numbered, f"count(*) - count(DISTINCT {quoted(_PLACE)})") | {"where_clause": tested}
        return int(self.select.result(query)[0][0].as_py())

    def near_misses(self) -> tuple[int, list[str]]:
        """How many more of its rows would match but for such differences in their keys, and which those are."""
        with suppress(StudyError):
            if self.unmatched and (gained := self._matched_by(_WITHOUT_ANY) - self.matched) > 0:
                causes = [cause for cause, sql in KEY_DIFFERENCES.items() if self._matched_by(sql) > self.matched]
                return gained, causes or list(KEY_DIFFERENCES)
        return 0, []

    def _matched_by(self, template: str) -> int:
        join: Node = deepcopy(self.join) | {"join_type": "SEMI"}
        if not join.get("condition"):
            shared = self.columns & set(map(str.casefold, self.select.columns(join["right"])))
            tests = " AND ".join(f"l.{quoted(key)} = r.{quoted(key)}" for key in join["using_columns"] or shared)
            sides = {side: as_table(select_from(join[side]), side[0]) for side in ("left", "right")}
            join = Sql.query(f"SELECT * FROM l SEMI JOIN r ON {tests}").tree["from_table"] | sides
        for test in _conjuncts(join["condition"]):
            if test["type"] == "COMPARE_EQUAL" and "VALUE_CONSTANT" not in (
                test["left"]["type"],
                test["right"]["type"],
            ):
                wrap(template, test["left"])
                wrap(template, test["right"])
        return self.select.rows(join)


class _Join:
    def __init__(self, select: QueryPart, join: Node, conditions: Sequence[Node], shown_by: RecordColumns) -> None:
        self.select, self.join, self.conditions, self.shown_by = select, join, conditions, shown_by
        self.kind = join["join_type"]
        self.left = _Side(select, join, "left", is_kept=self.kind in ("LEFT", "FULL", "OUTER"))
        self.right = _Side(select, join, "right", is_kept=self.kind in ("RIGHT", "FULL", "OUTER"))

    def counts(self) -> list[RowCount]:
        is_plain = self.join["ref_type"] in ("REGULAR", "NATURAL")
        if not (is_plain and _can_test(self.select, self.right.table, _all_of([]))):
            return self._counts_by_size()
        left, right = self.left, self.right
        if self.kind in ("SEMI", "ANTI"):
            self._warn_of_near_misses(left)
            lost = left.unmatched if self.kind == "SEMI" else left.matched
            return [RowCount("dropped", f"Rows of {left.name} dropped by the test against {right.name}", lost, QUERY)]
        pairs = self.select.rows(self.join | {"join_type": "INNER"})
        records, other = (right, left) if self._are_records(right, left) else (left, right)
        if not (self._warn_of_near_misses(records) or self._warn_of_near_misses(other)):
            self._warn_of_losses(records, other, pairs)
        if pairs > records.matched:
            self._warn_of_repeats(records)
        added = f"Copies of rows of {records.name} that match several of {other.name}"
        counts = [
            RowCount(
                "unmatched" if records.is_kept else "dropped",
                f"Rows of {records.name} with no match in {other.name}, {'kept' if records.is_kept else 'dropped'}",
                records.unmatched,
                QUERY,
            ),
            RowCount("multiplied", added, pairs - records.matched, QUERY),
            RowCount(
                "unmatched" if other.is_kept else "unused",
                f"Rows of {other.name} with no match in {records.name}, {'kept' if other.is_kept else 'not used'}",
                other.unmatched,
                QUERY,
            ),
        ]
        return counts if other.unmatched else counts[:2]

    def _counts_by_size(self) -> list[RowCount]:
        """For a join that pairs every row with every row, or by position, or with the nearest, or with a function's."""
        left, right = self.left, self.right
        is_of_tables = self.join["ref_type"] == "CROSS" and right.table["type"] == "BASE_TABLE"
        change = (left.rows * right.rows if is_of_tables else self.select.rows(self.join)) - left.rows
        is_meant = self._has_windows or self.select.merges or self.select.is_merged_later or self.conditions
        if is_of_tables and change > 0 and left.rows > 1 and not is_meant and self.join.get("is_implicit"):
            warn(
                f"data.query pairs every row of {left.name} with every row of {right.name}. Say what they are joined "
                "on. If it is meant, write CROSS JOIN."
            )
        if change < 0:
            if -change > _FEW_LOST * left.rows:
                self._warn_of_dropped(left, -change)
            return [RowCount("dropped", f"Rows of {left.name} with no match in {right.name}, dropped", -change, QUERY)]
        return [RowCount("multiplied", f"Copies of rows of {left.name}, from the join to {right.name}", change, QUERY)]

    @property
    def _has_windows(self) -> bool:
        return "windows" in (self.left.name.casefold(), self.right.name.casefold())

    def _are_records(self, right: _Side, left: _Side) -> bool:
        """Whether the right table's rows are. The dates say so; or else the side that is kept, or the outcomes."""
        if (left.columns | right.columns) & self.shown_by.dates:
            return not left.columns & self.shown_by.dates
        if left.is_kept or right.is_kept:
            return not left.is_kept
        return bool(right.columns & self.shown_by.outcomes and not left.columns & self.shown_by.outcomes)

    @property
    def _keys(self) -> str:
        nodes = walk(self.join.get("condition") or {})
        names = self.join["using_columns"] or [node["column_names"][-1] for node in nodes if "column_names" in node]
        return listing(dict.fromkeys(names), most=3) if names else "the columns that they share"

    def _warn_of_near_misses(self, side: _Side) -> bool:
        gained, causes = side.near_misses()
        if gained:
            warn(
                f"data.query finds no match in {side.other_name} for {rows_in_words(side.unmatched)} of {side.name}. "
                f"For {rows_in_words(gained)}, {self._keys} differs only in {listing(causes, 'or')}. Make the keys "
                f"alike in the join, as with {listing((KEY_MENDS[cause] for cause in causes), 'or')}."
            )
        return bool(gained)

    def _warn_of_losses(self, records: _Side, other: _Side, pairs: int) -> None:
        if not pairs and records.rows:
            warn(f"data.query finds no match in {other.name} for any row of {records.name}. Check {self._keys}.")
            return
        # Patients may well have no visit. But where each has one row at most, the first table may be the denominator.
        may_be_records = other is self.left and pairs == other.matched and not records.columns & self.shown_by.dates
        for side in [records, other] if may_be_records else [records]:
            if not (side.is_kept or self._has_windows) and side.unmatched > _FEW_LOST * side.rows:
                self._warn_of_dropped(side, side.unmatched)

    def _warn_of_dropped(self, side: _Side, lost: int) -> None:
        warn(
            f"data.query drops {rows_in_words(lost)} of {side.name}, out of {side.rows:,}, for having no match in "
            f"{side.other_name} on {self._keys}. To keep them, write {side.name} LEFT JOIN {side.other_name}. If they "
            "should go, do that and exclude them under eligibility, where the report says why."
        )

    def _warn_of_repeats(self, records: _Side) -> None:
        if self._has_windows or self.select.merges or self.select.is_merged_later:
            return
        if repeats := records.repeats(self.conditions):
            warn(
                f"data.query repeats rows of {records.name}, adding {rows_in_words(repeats)}, since "
                f"{records.other_name} has several rows for one value of {self._keys}. Keep one of those, as with "
                f"QUALIFY row_number(). If the rows of {records.other_name} are the records, name that table first."
            )
