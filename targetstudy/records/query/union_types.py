"""Gives a column one type and one set of labels in all the tables that a UNION stacks."""

from dataclasses import replace
from itertools import accumulate, pairwise

import pyarrow as pa

from targetstudy.errors import Problems, StudyError, collecting_warnings, listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.arrays import is_number
from targetstudy.records.column_types.parser import ColumnParser
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, loose
from targetstudy.running.corrections import Correction


def read_alike(columns: list[TypedColumn], name: str, required: RequiredColumns) -> list[TypedColumn]:
    """One column of several tables, typed again as if it were of one. Else one's 1 would not meet another's Y."""
    units = {column.unit for column in columns} - {""}
    if len(units) > 1:
        raise StudyError(
            f"stacks column {name} in {listing(sorted(units))}. Convert it to one unit, under another name."
        )
    columns = _labelled_alike(columns, name, required)
    if not _may_be_spelled_apart(columns):
        return columns
    texts = pa.concat_arrays([column.values.cast(pa.string()) for column in columns])
    labels = {code: label for code, label in _all_labels(columns).items() if code not in ("true", "false")}
    problems = Problems()
    together = RawTable(name, [name], {name: texts}, {name: labels})
    with collecting_warnings():  # Each table has drawn its own.
        typed = ColumnParser(together, Reading(missing_values=()), required, problems).columns()[name]
    if problems.found or typed.values.cast(pa.string()).equals(texts) or not Correction.UNIONS.applies():
        return columns
    edges = accumulate((len(column.values) for column in columns), initial=0)
    return [replace(typed, values=typed.values.slice(start, end - start)) for start, end in pairwise(edges)]


def _may_be_spelled_apart(columns: list[TypedColumn]) -> bool:
    """Whether they hold text, or a mix of text, numbers and truth values."""
    filled = [column.values for column in columns if not pa.types.is_null(column.values.type)]
    if all(map(is_number, filled)) or all(pa.types.is_boolean(values.type) for values in filled):
        return False
    return all(
        pa.types.is_string(values.type) or pa.types.is_boolean(values.type) or is_number(values) for values in filled
    )


def _all_labels(columns: list[TypedColumn]) -> dict[str, str]:
    """Where a code has several, the last."""
    labels: dict[str, str] = {}
    for column in columns:
        labels |= column.labels
    return labels


def _labelled_alike(columns: list[TypedColumn], name: str, required: RequiredColumns) -> list[TypedColumn]:
    """The query's result has one set of value labels. Where a code has two, each table's values become its labels."""
    labels = _all_labels(columns)
    is_flag = any(pa.types.is_boolean(column.values.type) for column in columns)
    if is_flag or all(column.labels == labels for column in columns):
        return columns
    if all(_agrees_with(labels, column) for column in columns):
        if columns[-1].labels != labels and not Correction.UNIONS.applies():
            return columns
        return [replace(column, labels=labels) for column in columns]
    if required.use(name).is_compared_with_numbers:
        warn(f"data.query stacks column {name}, whose codes have other labels in each table. Test for the labels.")
        return columns
    return [_labels_for_codes(column) for column in columns] if Correction.UNIONS.applies() else columns


def _agrees_with(labels: dict[str, str], column: TypedColumn) -> bool:
    return all(loose(labels[code]) == loose(label) for code, label in column.labels.items())


def _labels_for_codes(column: TypedColumn) -> TypedColumn:
    codes = Distinct.of(column.values.cast(pa.string()))
    return TypedColumn(codes.spread_texts([column.labels.get(code, code) for code in codes.texts]))
