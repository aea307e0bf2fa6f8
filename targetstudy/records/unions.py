"""A query that stacks tables with UNION: its columns must line up, and be read alike in every table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from targetstudy.errors import Problems, StudyError, collecting_warnings, listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.accounting import QUERY, RowCount, rows_in_words
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import ColumnParser, TypedColumn
from targetstudy.records.distinct import Distinct
from targetstudy.records.overlaps import repeated_rows, warn_of_repeated_rows
from targetstudy.records.query_parts import QueryPart, as_table, name_of, select_from
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, loose
from targetstudy.records.sql import Node, quoted
from targetstudy.running.corrections import Correction


def read_alike(columns: list[TypedColumn], name: str, required: RequiredColumns) -> list[TypedColumn]:
    """One column of several tables, typed again as if it were of one. Else one's 1 would not meet another's Y."""
    if len(units := {column.unit for column in columns} - {""}) > 1:
        raise StudyError(
            f"stacks column {name} in {listing(sorted(units))}. Convert it to one unit, under another name."
        )
    columns = _labelled_alike(columns, name, required)
    filled = [column.values for column in columns if not pa.types.is_null(column.values.type)]
    is_plain = all(pa.types.is_string(v.type) or pa.types.is_boolean(v.type) or is_number(v) for v in filled)
    if not is_plain or all(map(is_number, filled)) or all(pa.types.is_boolean(values.type) for values in filled):
        return columns
    texts = [column.values.cast(pa.string()) for column in columns]
    labels = {
        code: label for column in columns for code, label in column.labels.items() if code not in ("true", "false")
    }
    problems = Problems()
    together = RawTable(name, [name], {name: pa.concat_arrays(texts)}, {name: labels})
    with collecting_warnings():  # Each table has drawn its own.
        typed = ColumnParser(together, Reading(missing_values=()), required, problems).columns()[name]
    if (
        problems.found
        or typed.values.cast(pa.string()).equals(together.columns[name])
        or not Correction.UNIONS.applies()
    ):
        return columns
    ends = [sum(map(len, texts[:place])) for place in range(len(texts))]
    return [
        replace(typed, values=typed.values.slice(start, len(text))) for start, text in zip(ends, texts, strict=True)
    ]


def _labelled_alike(columns: list[TypedColumn], name: str, required: RequiredColumns) -> list[TypedColumn]:
    """The query's result has one set of value labels. Where a code has two, each table's values become its labels."""
    labels = {code: label for column in columns for code, label in column.labels.items()}
    is_flag = any(pa.types.is_boolean(column.values.type) for column in columns)
    if is_flag or all(column.labels == labels for column in columns):
        return columns
    if all(loose(labels[code]) == loose(label) for column in columns for code, label in column.labels.items()):
        is_new = columns[-1].labels != labels
        return columns if is_new and not Correction.UNIONS.applies() else [replace(c, labels=labels) for c in columns]
    if len(required.use(name).words) < len(required.use(name).compared_with):
        warn(f"data.query stacks column {name}, whose codes have other labels in each table. Test for the labels.")
        return columns
    if not Correction.UNIONS.applies():
        return columns
    codes = [Distinct.of(column.values.cast(pa.string()), ()) for column in columns]
    return [
        TypedColumn(held.spread(pa.array([column.labels.get(code, code) for code in held.texts], pa.string())))
        for held, column in zip(codes, columns, strict=True)
    ]


def check_columns(union: QueryPart, required: RequiredColumns) -> None:
    if not union.node["setop_type"].startswith("UNION"):
        return
    first, *others = union.inner
    for other in others:
        try:
            names = [union.columns(as_table(side.node)) for side in (first, other)]
        except StudyError:
            return  # The query as a whole fails too, and says why.
        if union.node["setop_type"] == "UNION_BY_NAME":
            _warn_of_lacking([first.node, other.node], names, required)
        else:
            _check_positions([first, other], names, required)


def _warn_of_lacking(sides: list[Node], names: list[list[str]], required: RequiredColumns) -> None:
    for side, held, others in zip(sides, names, reversed(names), strict=True):
        lacking = [name for name in others if name.casefold() in required.uses.keys() - set(map(str.casefold, held))]
        if lacking:
            warn(
                f"data.query stacks {name_of(side)}, which has no column {listing(lacking, 'or')}, so its "
                f"rows are blank there. If it has another name, give it this one with AS. If blanks are right, add "
                f"NULL AS {lacking[0]}."
            )


def _check_positions(parts: list[QueryPart], names: list[list[str]], required: RequiredColumns) -> None:
    """Where each column is listed by hand, one may well be meant to go under another's name."""
    first, other = ([loose(name) for name in side] for side in names)
    pairs = enumerate(zip(first, other, strict=False))
    odd = [place for place, pair in pairs if pair[0] != pair[1] and required.score(pair)]
    sides = [part.node for part in parts]
    lists = [_select_list(side) for side in sides]
    is_by_chance = len(first) > 1 and any(part.takes_a_files_order for part in parts)
    crossed = [place for place in odd if first[place] in other or other[place] in first]
    tables = [name_of(side) for side in sides]

    def meeting(places: list[int]) -> str:
        return listing((f"{names[1][at]} of {tables[1]} under {names[0][at]} of {tables[0]}" for at in places), most=3)

    if (wrong := odd if is_by_chance else crossed) and Correction.UNIONS.applies():
        raise StudyError(
            f"stacks its tables by position, which puts {meeting(wrong)}. Write UNION ALL BY NAME, and give a column "
            "that was renamed its name with AS."
        )
    if len(first) != len(other) or any(item["class"] == "STAR" for items in lists for item in items):
        return
    bare = [at for at in odd if all(items[at]["class"] == "COLUMN_REF" and not items[at]["alias"] for items in lists)]
    if bare:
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
    node: Node = union.alone | {"modifiers": []}
    if node["setop_all"] and node["setop_type"].startswith("UNION"):
        if gives_records and not union.rows_merged:
            _warn_of_overlaps(union)
        return
    with suppress(StudyError):
        is_union = node["setop_type"].startswith("UNION")
        before = sum(union.rows(as_table(side)) for side in node["children"][: None if is_union else 1])
        lost = before - union.rows(as_table(node))
        word = node["setop_type"].split("_")[0]
        yield RowCount("merged", f"Left out by {word}{', as duplicates' if is_union else ''}", lost, QUERY)
        if lost and is_union and gives_records:
            warn(
                f"data.query has a UNION, which leaves out {rows_in_words(lost)} for being like others. To keep them, "
                "write UNION ALL. If they are duplicates, say so with SELECT DISTINCT around a UNION ALL."
            )
