"""Checks that the columns of a UNION line up, and counts the rows that it leaves out or repeats."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from targetstudy.errors import StudyError, listing, warn
from targetstudy.records.accounting import QUERY, RowCount, rows_in_words
from targetstudy.records.overlaps import repeated_rows, warn_of_repeated_rows
from targetstudy.records.query.parts import QueryPart, as_table, name_of, select_from
from targetstudy.records.required import RequiredColumns, loose
from targetstudy.records.sql.parsing import quoted
from targetstudy.records.sql.trees import Node
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class _StackedSelect:
    """One side of a UNION."""

    part: QueryPart
    columns: list[str]

    @property
    def name(self) -> str:
        return name_of(self.part.node)

    @property
    def has_a_star(self) -> bool:
        return any(selected["class"] == "STAR" for selected in _select_list(self.part.node))

    def is_bare_column(self, place: int) -> bool:
        """Whether it selects a column there as it is, without AS."""
        selected = _select_list(self.part.node)[place]
        return selected["class"] == "COLUMN_REF" and not selected["alias"]


def check_columns(union: QueryPart, required: RequiredColumns) -> None:
    if not union.is_union:
        return
    first_part, *other_parts = union.inner
    for other_part in other_parts:
        try:
            first = _StackedSelect(first_part, union.columns(as_table(first_part.node)))
            other = _StackedSelect(other_part, union.columns(as_table(other_part.node)))
        except StudyError:
            return  # The query as a whole fails too, and says why.
        if union.node["setop_type"] == "UNION_BY_NAME":
            _warn_of_lacking(first, other.columns, required)
            _warn_of_lacking(other, first.columns, required)
        else:
            _check_positions(first, other, required)


def _warn_of_lacking(side: _StackedSelect, expected: list[str], required: RequiredColumns) -> None:
    absent = required.uses.keys() - set(map(str.casefold, side.columns))
    if lacking := [name for name in expected if name.casefold() in absent]:
        warn(
            f"data.query stacks {side.name}, which has no column {listing(lacking, 'or')}, so its "
            f"rows are blank there. If it has another name, give it this one with AS. If blanks are right, add "
            f"NULL AS {lacking[0]}."
        )


def _check_positions(first: _StackedSelect, other: _StackedSelect, required: RequiredColumns) -> None:
    """Where each column is listed by hand, one may well be meant to go under another's name."""
    upper = [loose(name) for name in first.columns]
    lower = [loose(name) for name in other.columns]
    mismatched = [
        place
        for place, (above, below) in enumerate(zip(upper, lower, strict=False))
        if above != below and required.score([above, below])
    ]
    is_by_chance = len(upper) > 1 and (first.part.takes_a_files_order or other.part.takes_a_files_order)
    crossed = [place for place in mismatched if upper[place] in lower or lower[place] in upper]

    def meeting(places: list[int]) -> str:
        pairs = (f"{other.columns[at]} of {other.name} under {first.columns[at]} of {first.name}" for at in places)
        return listing(pairs, most=3)

    wrong = mismatched if is_by_chance else crossed
    if wrong and Correction.UNIONS.applies():
        raise StudyError(
            f"stacks its tables by position, which puts {meeting(wrong)}. Write UNION ALL BY NAME, and give a column "
            "that was renamed its name with AS."
        )
    if len(upper) != len(lower) or first.has_a_star or other.has_a_star:
        return
    if bare := [place for place in mismatched if first.is_bare_column(place) and other.is_bare_column(place)]:
        warn(f"data.query stacks its tables by position, which puts {meeting(bare)}. If that is meant, say so with AS.")


def _select_list(node: Node) -> list[Node]:
    return list(node["select_list"]) if "select_list" in node else _select_list(node["children"][0])


def _warn_of_overlaps(union: QueryPart) -> None:
    sides = union.node["children"]
    with suppress(StudyError):
        columns = union.columns(as_table(sides[0]))
        hashed = f"hash({', '.join(map(quoted, columns))})"
        rows = [union.result(select_from(as_table(side), hashed))[0].to_numpy() for side in sides]
        are_whole = all(part.takes_a_files_order for part in union.inner)
        warn_of_repeated_rows("data.query", list(map(name_of, sides)), repeated_rows(rows, are_whole=are_whole))


def count_union(union: QueryPart, *, gives_records: bool) -> Iterator[RowCount]:
    """For EXCEPT and INTERSECT too."""
    if union.is_union and union.node["setop_all"]:
        if gives_records and not union.rows_merged:
            _warn_of_overlaps(union)
        return
    try:
        before = sum(union.rows(as_table(side.node)) for side in union.sides_that_give_rows)
        lost = before - union.rows(as_table(union.alone | {"modifiers": []}))
    except StudyError:
        return
    label = (
        "Left out by UNION, as duplicates"
        if union.is_union
        else f"Left out by {union.node['setop_type'].split('_')[0]}"
    )
    yield RowCount("merged", label, lost, QUERY)
    if lost and union.is_union and gives_records:
        warn(
            f"data.query has a UNION, which leaves out {rows_in_words(lost)} for being like others. To keep them, "
            "write UNION ALL. If they are duplicates, say so with SELECT DISTINCT around a UNION ALL."
        )
