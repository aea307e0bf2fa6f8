"""Finds the joins of a SELECT, says which side of each is the records, and counts the rows that they drop or repeat."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass

from targetstudy.errors import StudyError, warn
from targetstudy.records.accounting import QUERY, RowCount, RowCountKind
from targetstudy.records.query.matching import JoinSide, Matching
from targetstudy.records.query.parts import QueryPart, all_of, as_table, conjuncts, name_of, parsed_table
from targetstudy.records.sql.parsing import quoted
from targetstudy.records.sql.rewriting import replace_node
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import Node, column_name, walk


@dataclass(frozen=True)
class RecordColumns:
    """The columns that show which table's rows are the records. Their names are in lower case."""

    dates: frozenset[str]
    outcomes: frozenset[str]

    def records_of(self, matching: Matching) -> JoinSide:
        """The dates say which side's rows are; or else an outer join does, or else the outcomes."""
        left = matching.left
        right = matching.right
        if matching.is_a_filter:
            return left
        if (left.columns | right.columns) & self.dates:
            return left if left.columns & self.dates else right
        if left.is_kept or right.is_kept:
            return left if left.is_kept else right
        return right if right.columns & self.outcomes and not left.columns & self.outcomes else left


@dataclass(frozen=True)
class Join:
    matching: Matching
    records: JoinSide
    is_by_comma: bool
    inner: dict[str, "Join | Node"]
    """What stands on its left and on its right: another join, or a table."""

    @property
    def source_of_records(self) -> "Join | Node":
        return self.inner[self.records.place]

    @property
    def other(self) -> JoinSide:
        return self.matching.right if self.records is self.matching.left else self.matching.left


class JoinedSelect:
    """One SELECT, with each of its joins counted."""

    def __init__(self, part: QueryPart, shown_by: RecordColumns) -> None:
        self.part = part
        self.shown_by = shown_by
        self._table = deepcopy(part.node["from_table"])
        self.conditions = [self._without_aliases(test) for test in conjuncts(part.node.get("where_clause"))]
        """Those of the WHERE that no join has taken on."""
        self.joins: list[Join] = []
        """The innermost first."""
        self._outermost: Join | Node = self._table
        try:
            self._outermost = self._count_joins(self._table)
        except StudyError as error:
            self.joins = []
            warn(f"the rows of data.query's joins to {name_of(self._table)} were not counted. Counting them {error}")

    def _without_aliases(self, condition: Node) -> Node:
        """DuckDB lets a WHERE use a name that the SELECT gives."""
        select_list = self.part.node["select_list"]
        aliased = {selected["alias"].casefold(): selected for selected in select_list if selected["alias"]}
        condition = deepcopy(condition)
        unqualified = [node for node in walk(condition) if len(node.get("column_names", ())) == 1]
        for reference in unqualified:
            selected = aliased.get(column_name(reference).casefold())
            if selected and not self._has_column(selected["alias"]):
                replace_node(reference, selected | {"alias": ""})
        return condition

    def _has_column(self, name: str) -> bool:
        return self.part.can_test(self._table, Sql.expression(f"{quoted(name)} IS NULL").value)

    def _count_joins(self, table: Node) -> Join | Node:
        """Each join takes on the conditions of the WHERE that link its tables, as in `FROM a, b WHERE a.id = b.id`."""
        if table["type"] != "JOIN":
            return table
        self._put_linked_tables_first(table)
        is_by_comma = table["is_implicit"]
        table["is_implicit"] = False
        inner = {place: self._count_joins(table[place]) for place in ("left", "right")}
        linking = self._linking(table) if table["join_type"] == "INNER" else []
        self.conditions = [test for test in self.conditions if test not in linking]
        matching = Matching(self.part, dict(table), linking)
        if linking:
            # The joins around it must see only the linked rows, so it is joined to one row on those conditions.
            unused_name = quoted(f"\x01{len(self.joins)}")
            filtered = parsed_table(f"t JOIN (SELECT 1 AS {unused_name}) ON true")
            replace_node(table, filtered | {"left": matching.join, "condition": all_of(linking)})
        join = Join(matching, self.shown_by.records_of(matching), is_by_comma, inner)
        self.joins.append(join)
        return join

    def _linking(self, join: Node) -> list[Node]:
        """The conditions that need both of a join's tables."""
        can_test = self.part.can_test
        return [
            test
            for test in self.conditions
            if can_test(join, test) and not (can_test(join["left"], test) or can_test(join["right"], test))
        ]

    def _put_linked_tables_first(self, join: Node) -> None:
        """In `FROM a, b, c`, it may be only through c that a and b are linked."""
        commas: list[Node] = []
        while join.get("is_implicit"):
            commas.insert(0, join)
            join = join["left"]
        if len(commas) < 2:
            return
        waiting = [comma["right"] for comma in commas]
        for comma in commas:
            linked = (table for table in waiting if self._linking(comma | {"right": table}))
            comma["right"] = next(linked, waiting[0])
            waiting.remove(comma["right"])

    def joins_of_records(self) -> list[Join]:
        """Those that the records pass through, from the last to the first."""
        joins = []
        source = self._outermost
        while isinstance(source, Join):
            joins.append(source)
            source = source.source_of_records
        return joins

    def source_of_records(self) -> QueryPart | None:
        """The part, if any, from which it takes the records in turn."""
        source = self._outermost
        while isinstance(source, Join):
            source = source.source_of_records
        return self.part.source_of(source)

    def counts(self) -> Iterator[RowCount]:
        for join in self.joins:
            yield from _counts(join)
        if change := self.change_in_rows():
            kind: RowCountKind = "merged" if change < 0 else "multiplied"
            how = "filters out or merges" if change < 0 else "adds by unnesting"
            yield RowCount(kind, f"Rows of {name_of(self._table)} that the query then {how}", abs(change), QUERY)

    def change_in_rows(self) -> int:
        """From the rows of its tables to its own."""
        has_uncounted_joins = self._table["type"] == "JOIN" and not self.joins
        if not _may_change_rows(self.part.node) or self._table["type"] == "EMPTY" or has_uncounted_joins:
            return 0
        with suppress(StudyError):  # A subquery that refers to the row at hand cannot run by itself.
            before = self.joins[-1].matching.rows if self.joins else self.part.rows(self._table)
            return self.part.rows(as_table(self.part.alone)) - before
        return 0


def _may_change_rows(select: Node) -> bool:
    return (
        any(select.get(key) for key in ("where_clause", "group_expressions", "having", "qualify"))
        or any(modifier["type"] != "ORDER_MODIFIER" for modifier in select["modifiers"])
        or any(selected["class"] not in ("STAR", "COLUMN_REF") for selected in select["select_list"])
    )


def _counts(join: Join) -> Iterator[RowCount]:
    matching = join.matching
    records = join.records
    other = join.other
    if matching.is_a_filter:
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
