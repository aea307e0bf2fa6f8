"""Warns where one part of a table is unlike the others: empty, laid out otherwise, or lacking values or zeros."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, warn
from targetstudy.records.accounting import FEW_ROWS, rows_in_words
from targetstudy.records.arrays import is_number
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.pieces import is_blank
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns

MOST_PARTS_LISTED = 24


def warn_of_sizes(source: str, parts: Sequence[RawTable]) -> None:
    """Not for Parquet and the like, whose writers cut a table as they please."""
    written = [part for part in parts if part.lines is not None]
    if empty := [part.source for part in written if not part.size]:
        warn(f"{source}: there are no records in {listing(empty)}. Export it again, or leave it out.")
    if sum(0 < part.size < FEW_ROWS for part in written) > max(len(parts) / 2, MOST_PARTS_LISTED):
        warn(
            f"{source}: most of its parts have {rows_in_words(1)}, and a bundle's manifest names each file. If a name "
            "could tell of a patient, make the parts one file."
        )


def warn_of_other_layouts(source: str, parts: Sequence[RawTable], required: RequiredColumns) -> None:
    """A summary, such as a pivot table by race, can have the few columns that are in use."""
    usual = max(parts, key=lambda part: part.size).header
    width = required.shared(usual, usual)
    odd = [part.source for part in parts if 2 * required.shared(part.header, usual) <= width]
    if odd and width > 2:
        warn(
            f"{source}: {listing(odd, most=6)} is read as records, but has at most half the columns of the rest. If it "
            "is a summary, list the other parts instead."
        )


def warn_of_blank_pieces(source: str, name: str, pieces: list[pa.Array], parts: Sequence[RawTable]) -> None:
    """Where the other parts have a value in most rows, so that this is no matter of chance."""
    blank = [part for piece, part in zip(pieces, parts, strict=True) if part.size >= FEW_ROWS and is_blank(piece)]
    if not blank or blank[0].is_partition:
        return
    filled = [piece for piece in pieces if not is_blank(piece)]
    if 2 * sum(map(_rows_with_a_value, filled)) > sum(map(len, filled)):
        warn(
            f"{source}: column {name} is blank throughout {listing((part.source for part in blank), most=6)}, and "
            f"not in the other parts. Export it again. If it was not recorded then, list {name} under data.real_values."
        )


def _rows_with_a_value(piece: pa.Array) -> int:
    if is_text(piece):
        return int(np.count_nonzero(Distinct.of(piece, MISSING_WORDS).codes >= 0))
    return len(piece.drop_null())


def warn_of_lost_zeros(name: str, pieces: list[pa.Array], parts: Sequence[RawTable]) -> None:
    """A part that stores codes as numbers cannot tell 401.10 from 401.1, or 02139 from 2139."""
    stored = [part for piece, part in zip(pieces, parts, strict=True) if is_number(piece) and not is_blank(piece)]
    if not stored:
        return
    texts = (pc.unique(piece).cast(pa.string()) for piece in pieces if is_text(piece))
    if any(pc.any(pc.match_substring_regex(codes, r"^(0\d+|\d+\.\d*[1-9]0+)$")).as_py() for codes in texts):
        warn(
            f"{stored[0].source}: column {name} is stored as numbers, which have no zeros at their ends, as its codes "
            f"have in other parts. Export it as text. If no code has lost one, list {name} under data.real_values."
        )
