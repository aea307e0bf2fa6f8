"""Makes one column of the pieces that a table's parts hold, though each may store it as another type."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError
from targetstudy.records import numbers
from targetstudy.records.arrays import are_instants, can_be_text, is_number
from targetstudy.records.decimal_marks import DecimalMarks
from targetstudy.records.distinct import is_text
from targetstudy.records.required import Use


def joined_pieces(pieces: list[pa.Array], marks: DecimalMarks | None, use: Use) -> pa.Array:
    """Of the type that they were stored as, if they have one in common, and otherwise as text."""
    filled = [piece for piece in pieces if not is_blank(piece)]
    if filled and not any(map(is_text, filled)):
        tables = [pa.table({"x": pa.nulls(len(piece)) if is_blank(piece) else _widened(piece)}) for piece in pieces]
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


def is_blank(values: pa.Array) -> bool:
    if is_text(values):
        # Of any three distinct values, one is neither empty nor missing.
        return set(pc.unique(values)[:3].to_pylist()) <= {"", None}
    return bool(values.null_count == len(values))


def _as_text(values: pa.Array) -> pa.DictionaryArray:
    if values.type == pa.dictionary(pa.int32(), pa.string()):
        return values
    if are_instants(values):
        utc, wall = (part.to_pandas() for part in values.flatten())
        minutes = ((wall - utc).dt.total_seconds() // 60).fillna(0).astype(int)
        offsets = minutes.map(_offset_text)
        values = pa.array(wall.dt.strftime("%Y-%m-%d %H:%M:%S.%f") + offsets.astype("str"), from_pandas=True)
    elif pa.types.is_floating(values.type):
        # Arrow would write a long identifier as 1.2345678901e+10.
        encoded = _widened(values).dictionary_encode()
        spelled = [None if np.isnan(value) else numbers.number_text(value) for value in encoded.dictionary.to_numpy()]
        values = pa.array(spelled, pa.string()).take(encoded.indices)
    return values.cast(pa.string()).dictionary_encode()


def _offset_text(minutes_ahead: int) -> str:
    sign = "-" if minutes_ahead < 0 else "+"
    hours, minutes = divmod(abs(minutes_ahead), 60)
    return f"{sign}{hours:02}:{minutes:02}"
