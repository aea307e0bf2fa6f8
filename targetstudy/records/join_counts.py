"""Counts the rows that each join of a SELECT drops or multiplies, and warns where that is surprising.

Most joins give each record something from another table. Then no record should be lost, and none should count twice.
A join that only builds such a table, as of the patients who died, may drop what it likes.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass

from targetstudy.errors import StudyError, warn
from targetstudy.records.accounting import QUERY, Kind, RowCount, rows_in_words
from targetstudy.records.keys import cause_and_mend
from targetstudy.records.matching import Matching, Side
from targetstudy.records.query_parts import QueryPart, all_of, as_table, conjuncts, name_of
from targetstudy.records.sql import Node, Sql, quoted, walk

_FEW_LOST = 0.01


@dataclass(frozen=True)
class RecordColumns:
    """The columns that show which table's rows are the records. Their names are in lower case."""

    dates: frozenset[str]
    outcomes: frozenset[str]

    def records_of(self, matching: Matching) -> Side:
        """The dates say which side's rows are; or else an outer join does, or else the outcomes."""
        left = matching.left
        right = matching.right
        if matching.kind in ("SEMI", "ANTI"):
            return left
        if (left.columns | right.columns) & self.dates:
            return left if left.columns & self.dates else right
        if left.is_kept or right.is_kept:
            return left if left.is_kept else right
        return right if right.columns & self.outcomes and not left.columns & self.outcomes else left


@dataclass(frozen=True)
class _Join:
    matching: Matching
    records: Side
    is_by_comma: bool
    inner: dict[str, "_Join | Node"]
    """What stands on its left and on its right: another join, or a table."""

    @property
    def other(self) -> Side:
        return self.matching.right if self.records is self.matching.left else self.matching.left


class SelectCount:
    def __init__(self, select: QueryPart, shown_by: RecordColumns) -> None:
        self.select = select
        self.shown_by = shown_by
        self._table = deepcopy(select.node["from_table"])
        self._conditions = [self._without_aliases(test) for test in conjuncts(select.node.get("where_clause"))]
        self._joins: list[_Join] = []
        self._top: _Join | Node = self._table
        try:
            self._top = self._matched(self._table)
        except StudyError as error:
            self._joins = []
            warn(f"the rows of data.query's joins to {name_of(self._table)} were not counted. Counting them {error}")

    def _without_aliases(self, condition: Node) -> Node:
        """DuckDB lets a WHERE use a name that the SELECT gives."""
        aliases = {item["alias"].casefold(): item for item in self.select.node["select_list"] if item["alias"]}
        condition = deepcopy(condition)
        for node in [node for node in walk(condition) if len(node.get("column_names", ())) == 1]:
            item = aliases.get(node["column_names"][0].casefold())
            if item and not self.select.can_test(self._table, Sql.expression(f"{quoted(item['alias'])} IS NULL").value):
                node.clear()
                node.update(item | {"alias": ""})
        return condition

    def _matched(self, table: Node) -> "_Join | Node":
        """Each join takes on the conditions of the WHERE that link its tables, as in `FROM a, b WHERE a.id = b.id`."""
        if table["type"] != "JOIN":
            return table
        self._put_linked_tables_first(table)
        is_by_comma = table["is_implicit"]
        table["is_implicit"] = False
        inner = {place: self._matched(table[place]) for place in ("left", "right")}
        linking = self._linking(table) if table["join_type"] == "INNER" else []
        self._conditions = [test for test in self._conditions if test not in linking]
        matching = Matching(self.select, dict(table), linking)
        if linking:
            filtered = Sql.query(f"SELECT * FROM t JOIN (SELECT 1 AS {quoted(f'{chr(1)}{len(self._joins)}')}) ON true")
            table.clear()
            table.update(filtered.tree["from_table"] | {"left": matching.join, "condition": all_of(linking)})
        self._joins.append(_Join(matching, self.shown_by.records_of(matching), is_by_comma, inner))
        return self._joins[-1]

    def _linking(self, join: Node) -> list[Node]:
        can_test = self.select.can_test
        return [
            test
            for test in self._conditions
            if can_test(join, test) and not (can_test(join["left"], test) or can_test(join["right"], test))
        ]

    def _put_linked_tables_first(self, join: Node) -> None:
        """In `FROM a, b, c`, it may be only through c that a and b are linked."""
        commas = [join]
        while commas[-1].get("is_implicit"):
            commas.append(commas[-1]["left"])
        commas.pop()
        waiting = [comma["right"] for comma in reversed(commas)]
        for comma in reversed(commas if len(commas) > 1 else []):
            linked = (table for table in waiting if self._linking(comma | {"right": table}))
            comma["right"] = next(linked, waiting[0])
            waiting.remove(comma["right"])

    def counts(self) -> Iterator[RowCount]:
        for join in self._joins:
            yield from _counts(join)
        if change := self._change():
            kind: Kind = "merged" if change < 0 else "multiplied"
            how = "filters out or merges" if change < 0 else "adds by unnesting"
            yield RowCount(kind, f"Rows of {name_of(self._table)} that the query then {how}", abs(change), QUERY)

    def _change(self) -> int:
        """From the rows of its tables to its own."""
        node = self.select.node
        reshapes = any(node.get(key) for key in ("where_clause", "group_expressions", "having", "qualify"))
        reshapes = reshapes or any(modifier["type"] != "ORDER_MODIFIER" for modifier in node["modifiers"])
        reshapes = reshapes or any(item["class"] not in ("STAR", "COLUMN_REF") for item in node["select_list"])
        if reshapes and self._table["type"] != "EMPTY" and (self._joins or self._table["type"] != "JOIN"):
            with suppress(StudyError):  # A subquery that refers to the row at hand cannot run by itself.
                before = self._joins[-1].matching.rows if self._joins else self.select.rows(self._table)
                return self.select.rows(as_table(self.select.alone)) - before
        return 0

    def warn_of_keys(self) -> None:
        """For a SELECT that does not give the records."""
        for join in self._joins:
            _warn_of_near_misses(join)

    def warn_of_records(self) -> QueryPart | None:
        """For a SELECT that gives the records. It returns the part, if any, from which it takes them in turn."""
        source = self._top
        on_the_way = []
        while isinstance(source, _Join):
            on_the_way.append(source)
            source = source.inner[source.records.place]
        for join in self._joins:
            has_near_misses = _warn_of_near_misses(join)
            if join in on_the_way and not _has_windows(join):
                if not has_near_misses:
                    self._warn_of_losses(join)
                self._warn_of_repeats(join)
        is_unnested = any(node.get("function_name") == "unnest" for node in walk({"": self.select.node["select_list"]}))
        if is_unnested and not self.select.rows_merged and self._change():
            warn(
                "data.query uses unnest(), which repeats a row for each item of its list, and drops one that has none. "
                "To keep one record for each row, test the list in a rule, as with list_contains()."
            )
        return self.select.source_of(source)

    def _warn_of_losses(self, join: _Join) -> None:
        matching = join.matching
        records = join.records
        other = join.other
        if matching.kind in ("SEMI", "ANTI"):
            return
        if not matching.pairs and records.rows:
            warn(f"data.query finds no match in {other.name} for any row of {records.name}. Check {matching.keys}.")
            return
        outer = "ASOF LEFT JOIN" if matching.join["ref_type"] == "ASOF" else "LEFT JOIN"
        losing = [(records, other)]
        # Patients may well have no visit. But where each has one row at most, the first table may be the denominator.
        if other is matching.left and matching.pairs == other.matched and not records.columns & self.shown_by.dates:
            losing.append((other, records))
        for side, opposite in losing:
            if side.unmatched <= _FEW_LOST * side.rows:
                continue
            mend = f"To keep them, put {side.name} first, and use {outer} with all its conditions under ON."
            if side.is_kept:
                if not matching.loses_the_unmatched(side, self._conditions):
                    continue
                mend = f"The join keeps them, but the WHERE then tests a column of {opposite.name}."
            warn(
                f"data.query drops {rows_in_words(side.unmatched)} of {side.name}, out of {side.rows:,}, for having no "
                f"match in {opposite.name} on {matching.keys}. {mend} Any that should go are better excluded under "
                "eligibility, where the report says why."
            )

    def _warn_of_repeats(self, join: _Join) -> None:
        matching = join.matching
        records = join.records
        other = join.other
        is_meant = matching.kind in ("SEMI", "ANTI") or (matching.is_unlinked and not join.is_by_comma)
        if is_meant or matching.pairs <= records.matched:
            return
        with suppress(StudyError):
            if (repeats := matching.repeats(records, self._conditions) - self.select.rows_merged) <= 0:
                return
            cause = (
                f"since one of them matches several rows of {other.name}. Keep one of those, as with QUALIFY "
                f"row_number() OVER (...) = 1. If the rows of {other.name} are the records, name that table first."
            )
            if matching.is_unlinked:
                cause = f"since nothing links it to {other.name}. If every row should meet every row, write CROSS JOIN."
            warn(f"data.query repeats rows of {records.name}, adding {rows_in_words(int(repeats))}, {cause}")


def _has_windows(join: _Join) -> bool:
    return "windows" in (join.records.name.casefold(), join.other.name.casefold())


def _counts(join: _Join) -> Iterator[RowCount]:
    matching = join.matching
    records = join.records
    other = join.other
    if matching.kind in ("SEMI", "ANTI"):
        label = f"Rows of {records.name} dropped by the test against {other.name}"
        yield RowCount("dropped", label, records.rows - matching.rows, QUERY)
        return
    label = f"Rows of {records.name} with no match in {other.name}, {'kept' if records.is_kept else 'dropped'}"
    yield RowCount("unmatched" if records.is_kept else "dropped", label, records.unmatched, QUERY)
    label = f"Copies of rows of {records.name} that match several of {other.name}"
    yield RowCount("multiplied", label, matching.pairs - records.matched, QUERY)
    if other.unmatched:
        label = f"Rows of {other.name} with no match in {records.name}, {'kept' if other.is_kept else 'not used'}"
        yield RowCount("unmatched" if other.is_kept else "unused", label, other.unmatched, QUERY)


def _warn_of_near_misses(join: _Join) -> bool:
    for side, opposite in [(join.records, join.other), (join.other, join.records)]:
        gained, causes = join.matching.near_misses(side)
        if gained:
            warn(
                f"data.query finds no match in {opposite.name} for {rows_in_words(side.unmatched)} of {side.name}. For "
                f"{rows_in_words(gained)}, {join.matching.keys} {cause_and_mend(causes)}"
            )
            return True
    return False
