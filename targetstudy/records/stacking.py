"""Stacks the parts of a table by column name, before any is typed, so that a column is read alike in all of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError, listing, start_of, suggestion, warn
from targetstudy.protocol.data import Reading
from targetstudy.records import numbers
from targetstudy.records.accounting import FEW_ROWS, RowCount, rows_in_words
from targetstudy.records.arrays import are_instants, can_be_text, is_number
from targetstudy.records.decimal_marks import DecimalMarks
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use, loose
from targetstudy.records.spellings import is_vouched_for

_MOST_PARTS_LISTED = 24


def stacked(
    source: str, parts: Sequence[RawTable], options: Reading, required: RequiredColumns, *, is_one_export: bool
) -> RawTable:
    if len(parts) == 1:
        return parts[0]
    names = _column_names(source, parts, required)
    _warn_of_sizes(source, parts)
    _warn_of_other_layouts(source, parts, required)
    held = [{_key(name, required): column for name, column in part.columns.items()} for part in parts]
    marks = None if is_one_export else DecimalMarks(parts, options)
    columns = {}
    for name in names:
        pieces = [found.get(_key(name, required), pa.nulls(part.size)) for found, part in zip(held, parts, strict=True)]
        use = required.uses.get(name.casefold()) or Use(name)
        use = replace(use, declared=options.type_of(name) or use.declared)
        if name.casefold() in required.uses and not is_vouched_for(options, name):
            _warn_of_blank_pieces(source, name, pieces, parts)
            if use.words or use.is_code:
                _warn_of_lost_zeros(name, pieces, parts)
        _check_units(name, parts)
        columns[name] = _joined(pieces, marks, use)
    delimiters = {part.delimiter for part in parts}
    return RawTable(
        source,
        list({loose(cell): cell for part in parts for cell in part.header}.values()),
        columns,
        {name: _value_labels(parts, name) for name in names},
        delimiter=delimiters.pop() if len(delimiters) == 1 else None,
        account=(*_counts_of(parts), *(count for part in parts for count in part.account)),
        parts=tuple(part.without_values() for part in parts),
        is_one_export=is_one_export,
    )


def _key(name: str, required: RequiredColumns) -> str:
    """A column in use has the protocol's name in every part. Another may be spelled several ways."""
    return name if name.casefold() in required.uses else f" {loose(name)}"


def _counts_of(parts: Sequence[RawTable]) -> list[RowCount]:
    titles = {part.title for part in parts if not part.title.startswith("part-")}  # Spark's names tell nothing.
    if len(parts) > _MOST_PARTS_LISTED or len(titles) < len(parts):
        return [RowCount("part", f"Stacked from {len(parts):,} parts", sum(part.size for part in parts))]
    return [RowCount("part", f"Stacked from {part.title}", part.size) for part in parts]


def _column_names(source: str, parts: Sequence[RawTable], required: RequiredColumns) -> list[str]:
    """Blanks in place of a column that was only renamed would pass for missing values, so that is refused."""
    names = {_key(name, required): name for part in parts for name in part.columns}
    used = [name for name in names.values() if name.casefold() in required.uses]
    problems = []
    for name in used:
        if lacking := [part for part in parts if name not in part.columns]:
            with_it = next(part for part in parts if name in part.columns)
            others = [cell for cell in lacking[0].header if not required.shared([cell], with_it.header)]
            hint = suggestion(name, others) or (f" It has {listing(map(start_of, others), most=4)}." if others else "")
            problems.append(
                f"{source}: its parts differ. Column {name} is in {with_it.source}, but not in "
                f"{listing((part.source for part in lacking), 'or', most=6)}.{hint}"
            )
    if problems:
        raise StudyError(
            *problems,
            "Export the parts alike, or leave out any that holds no records. Or name each under data.tables, and "
            "stack them in data.query with UNION ALL BY NAME.",
        )
    return list(names.values()) if required.every_column or not used else used


def _warn_of_sizes(source: str, parts: Sequence[RawTable]) -> None:
    """Not for Parquet and the like, whose writers cut a table as they please."""
    written = [part for part in parts if part.lines is not None]
    if empty := [part.source for part in written if not part.size]:
        warn(f"{source}: there are no records in {listing(empty)}. Export it again, or leave it out.")
    if sum(0 < part.size < FEW_ROWS for part in written) > max(len(parts) / 2, _MOST_PARTS_LISTED):
        warn(
            f"{source}: most of its parts have {rows_in_words(1)}, and a bundle's manifest names each file. If a name "
            "could tell of a patient, make the parts one file."
        )


def _warn_of_other_layouts(source: str, parts: Sequence[RawTable], required: RequiredColumns) -> None:
    """A summary, such as a pivot table by race, can have the few columns that are in use."""
    usual = max(parts, key=lambda part: part.size).header
    width = required.shared(usual, usual)
    if odd := [part.source for part in parts if 2 * required.shared(part.header, usual) <= width and width > 2]:
        warn(
            f"{source}: {listing(odd, most=6)} is read as records, but has at most half the columns of the rest. If it "
            "is a summary, list the other parts instead."
        )


def _warn_of_blank_pieces(source: str, name: str, pieces: list[pa.Array], parts: Sequence[RawTable]) -> None:
    """Where the other parts have a value in most rows, so that this is no matter of chance."""
    blank = [part for piece, part in zip(pieces, parts, strict=True) if part.size >= FEW_ROWS and _is_blank(piece)]
    if not blank or blank[0].is_partition:
        return
    filled = [piece for piece in pieces if not _is_blank(piece)]
    known = sum(
        np.count_nonzero(Distinct.of(piece, MISSING_WORDS).codes >= 0) if is_text(piece) else len(piece.drop_null())
        for piece in filled
    )
    if 2 * known > sum(map(len, filled)):
        warn(
            f"{source}: column {name} is blank throughout {listing((part.source for part in blank), most=6)}, and "
            f"not in the other parts. Export it again. If it was not recorded then, list {name} under data.real_values."
        )


def _warn_of_lost_zeros(name: str, pieces: list[pa.Array], parts: Sequence[RawTable]) -> None:
    """A part that stores codes as numbers cannot tell 401.10 from 401.1, or 02139 from 2139."""
    stored = [part for piece, part in zip(pieces, parts, strict=True) if is_number(piece) and not _is_blank(piece)]
    texts = (pc.unique(piece).cast(pa.string()) for piece in pieces if stored and is_text(piece))
    if any(pc.any(pc.match_substring_regex(held, r"^(0\d+|\d+\.\d*[1-9]0+)$")).as_py() for held in texts):
        warn(
            f"{stored[0].source}: column {name} is stored as numbers, which have no zeros at their ends, as its codes "
            f"have in other parts. Export it as text. If no code has lost one, list {name} under data.real_values."
        )


def _check_units(name: str, parts: Sequence[RawTable]) -> None:
    units = {part.units[name]: part.source for part in parts if name in part.units}
    if len(units) > 1:
        raise StudyError(
            f"column {name} is in {listing(f'{unit} in {part}' for unit, part in units.items())}. Use one."
        )


def _value_labels(parts: Sequence[RawTable], name: str) -> dict[str, str]:
    labels: dict[str, tuple[str, RawTable]] = {}
    for part in parts:
        for code, label in part.value_labels.get(name, {}).items():
            first_label, first = labels.setdefault(code, (label, part))
            if loose(first_label) != loose(label):
                raise StudyError(
                    f'column {name} has the code {start_of(code)} for "{start_of(first_label)}" in {first.source}, but '
                    f'for "{start_of(label)}" in {part.source}. Code the parts alike. Or name each under '
                    "data.tables, and stack them with UNION ALL BY NAME, which goes by the labels."
                )
    return {code: label for code, (label, _) in labels.items()}


def _joined(pieces: list[pa.Array], marks: DecimalMarks | None, use: Use) -> pa.Array:
    filled = [piece for piece in pieces if not _is_blank(piece)]
    if filled and not any(map(is_text, filled)):
        tables = [pa.table({"x": pa.nulls(len(piece)) if _is_blank(piece) else _widened(piece)}) for piece in pieces]
        try:
            return pa.concat_tables(tables, promote_options="permissive")["x"].combine_chunks()
        except pa.ArrowException:
            pass  # Values of mixed kinds are read as a text file's would be.
    if not all(can_be_text(piece) or are_instants(piece) for piece in filled):
        raise StudyError(
            f"column {use.name} holds lists or the like, and not of one kind in every part. Make them alike."
        )
    texts = [_as_text(pa.nulls(len(piece)) if piece.null_count == len(piece) else piece) for piece in pieces]
    if marks:
        texts = marks.agreeing(texts, list(map(is_number, pieces)), use)
    return pa.chunked_array(texts).unify_dictionaries().combine_chunks()


def _widened(values: pa.Array) -> pa.Array:
    """By way of text, so that a 32-bit 25.1 stays 25.1 beside a part of 64 bits."""
    return values.cast(pa.string()).cast(pa.float64()) if pa.types.is_float32(values.type) else values


def _is_blank(values: pa.Array) -> bool:
    if is_text(values):
        return not set(pc.unique(values)[:3].to_pylist()) - {"", None}
    return bool(values.null_count == len(values))


def _as_text(values: pa.Array) -> pa.DictionaryArray:
    if values.type == pa.dictionary(pa.int32(), pa.string()):
        return values
    if are_instants(values):
        utc, wall = (part.to_pandas() for part in values.flatten())
        minutes = ((wall - utc).dt.total_seconds() // 60).fillna(0).astype(int)
        offsets = minutes.map(lambda ahead: f"{'-' if ahead < 0 else '+'}{abs(ahead) // 60:02}:{abs(ahead) % 60:02}")
        values = pa.array(wall.dt.strftime("%Y-%m-%d %H:%M:%S.%f") + offsets.astype("str"), from_pandas=True)
    elif pa.types.is_floating(values.type):
        # Arrow would write a long identifier as 1.2345678901e+10.
        encoded = _widened(values).dictionary_encode()
        spelled = [None if np.isnan(value) else numbers.number_text(value) for value in encoded.dictionary.to_numpy()]
        values = pa.array(spelled, pa.string()).take(encoded.indices)
    return values.cast(pa.string()).dictionary_encode()
