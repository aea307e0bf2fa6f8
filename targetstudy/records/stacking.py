"""Stacks the parts of a table by column name, before any is typed, so that a column is read alike in all of them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import pyarrow as pa

from targetstudy.errors import StudyError, listing, start_of, suggestion
from targetstudy.protocol.data import Reading
from targetstudy.records.accounting import RowCount
from targetstudy.records.decimal_marks import DecimalMarks
from targetstudy.records.part_warnings import (
    MOST_PARTS_LISTED,
    warn_of_blank_pieces,
    warn_of_lost_zeros,
    warn_of_other_layouts,
    warn_of_sizes,
)
from targetstudy.records.pieces import joined_pieces
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use, loose
from targetstudy.records.spellings import is_vouched_for


def stacked(
    source: str, parts: Sequence[RawTable], options: Reading, required: RequiredColumns, *, is_one_export: bool
) -> RawTable:
    if len(parts) == 1:
        return parts[0]
    names = _column_names(source, parts, required)
    warn_of_sizes(source, parts)
    warn_of_other_layouts(source, parts, required)
    keyed_columns = [_by_key(part, required) for part in parts]
    marks = None if is_one_export else DecimalMarks(parts, options)
    columns = {}
    for name in names:
        key = _key(name, required)
        pieces = [keyed.get(key, pa.nulls(part.size)) for keyed, part in zip(keyed_columns, parts, strict=True)]
        use = required.uses.get(name.casefold()) or Use(name)
        use = replace(use, declared=options.type_of(name) or use.declared)
        if name.casefold() in required.uses and not is_vouched_for(options, name):
            warn_of_blank_pieces(source, name, pieces, parts)
            if use.words or use.is_code:
                warn_of_lost_zeros(name, pieces, parts)
        _check_units(name, parts)
        columns[name] = joined_pieces(pieces, marks, use)
    delimiters = {part.delimiter for part in parts}
    return RawTable(
        source,
        _header(parts),
        columns,
        {name: _value_labels(parts, name) for name in names},
        delimiter=delimiters.pop() if len(delimiters) == 1 else None,
        account=(*_counts_of(parts), *chain.from_iterable(part.account for part in parts)),
        parts=tuple(part.without_values() for part in parts),
        is_one_export=is_one_export,
    )


def _header(parts: Sequence[RawTable]) -> list[str]:
    """Every name that any part has, as the last spells it."""
    cells = chain.from_iterable(part.header for part in parts)
    return list({loose(cell): cell for cell in cells}.values())


def _by_key(part: RawTable, required: RequiredColumns) -> dict[str, pa.Array]:
    return {_key(name, required): column for name, column in part.columns.items()}


def _key(name: str, required: RequiredColumns) -> str:
    """A column in use has the protocol's name in every part. Another may be spelled several ways."""
    return name if name.casefold() in required.uses else f" {loose(name)}"


def _counts_of(parts: Sequence[RawTable]) -> list[RowCount]:
    titles = {part.title for part in parts if not part.title.startswith("part-")}  # Spark's names tell nothing.
    if len(parts) > MOST_PARTS_LISTED or len(titles) < len(parts):
        return [RowCount("part", f"Stacked from {len(parts):,} parts", sum(part.size for part in parts))]
    return [RowCount("part", f"Stacked from {part.title}", part.size) for part in parts]


def _column_names(source: str, parts: Sequence[RawTable], required: RequiredColumns) -> list[str]:
    """Blanks in place of a column that was only renamed would pass for missing values, so that is refused."""
    every_spelling = chain.from_iterable(part.columns for part in parts)
    names = list({_key(name, required): name for name in every_spelling}.values())
    used = [name for name in names if name.casefold() in required.uses]
    if not_in_all := [name for name in used if any(name not in part.columns for part in parts)]:
        raise StudyError(
            *(f"{source}: its parts differ. {_where_it_is_lacking(name, parts)}" for name in not_in_all),
            "Export the parts alike, or leave out any that holds no records. Or name each under data.tables, and "
            "stack them in data.query with UNION ALL BY NAME.",
        )
    return names if required.every_column or not used else used


def _where_it_is_lacking(name: str, parts: Sequence[RawTable]) -> str:
    holder = next(part for part in parts if name in part.columns)
    lacking = [part for part in parts if name not in part.columns]
    other_names = [cell for cell in lacking[0].header if not RequiredColumns.shared([cell], holder.header)]
    hint = suggestion(name, other_names)
    if other_names and not hint:
        hint = f" It has {listing(map(start_of, other_names), most=4)}."
    sources = listing((part.source for part in lacking), "or", most=6)
    return f"Column {name} is in {holder.source}, but not in {sources}.{hint}"


def _check_units(name: str, parts: Sequence[RawTable]) -> None:
    units = {part.units[name]: part.source for part in parts if name in part.units}
    if len(units) > 1:
        raise StudyError(
            f"column {name} is in {listing(f'{unit} in {part}' for unit, part in units.items())}. Use one."
        )


def _value_labels(parts: Sequence[RawTable], name: str) -> dict[str, str]:
    labels: dict[str, str] = {}
    labelled_in: dict[str, str] = {}
    for part in parts:
        for code, label in part.value_labels.get(name, {}).items():
            if code not in labels:
                labels[code] = label
                labelled_in[code] = part.source
            elif loose(labels[code]) != loose(label):
                raise StudyError(
                    f'column {name} has the code {start_of(code)} for "{start_of(labels[code])}" in '
                    f'{labelled_in[code]}, but for "{start_of(label)}" in {part.source}. Code the parts alike. Or name '
                    "each under data.tables, and stack them with UNION ALL BY NAME, which goes by the labels."
                )
    return labels
