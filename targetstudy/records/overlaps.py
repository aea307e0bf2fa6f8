"""Warns of rows in one part that repeat another's, as where a file was saved twice or each export runs from January."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import listing, warn
from targetstudy.records.accounting import rows_in_words
from targetstudy.records.arrays import can_be_text
from targetstudy.records.columns import TypedColumn
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns

_SOME = 0.01
_NEARLY_ALL = 0.9
_TIMES_CHANCE = 5


@dataclass(frozen=True)
class Overlap:
    """Rows of one part that repeat earlier ones. Parts are known by their places."""

    later: int
    earlier: int
    """The part that it repeats most."""
    rows: int


def warn_of_overlaps(table: RawTable, columns: Mapping[str, TypedColumn], required: RequiredColumns) -> None:
    """Rows are compared by the columns in use, which are alike in any format, and then by the whole of their text."""
    if not table.parts:
        return
    hashes = np.zeros(table.size, np.uint64)
    for values in (column.values for column in columns.values()):
        if can_be_text(values) and not pa.types.is_null(values.type):
            codes = values.dictionary_encode().indices.fill_null(-1).to_numpy()
            hashes = pd.util.hash_array(hashes + codes.astype(np.uint64))
    uses = [required.uses[name.casefold()] for name in columns if name.casefold() in required.uses]
    # Without a person and a date, a patient who comes back can well have the same values as before.
    is_dated = any(use.is_identifier for use in uses) and any(use.is_date for use in uses)
    overlaps = repeated_rows([hashes[rows] for rows in table.rows_of_parts()], are_whole=is_dated)
    if not (overlaps or is_dated):
        whole_rows = [part.whole_rows() if part.whole_rows else np.zeros(0, np.uint64) for part in table.parts]
        overlaps = repeated_rows(whole_rows, are_whole=True)
    warn_of_repeated_rows(table.source, [part.source for part in table.parts], overlaps)


def warn_of_repeated_rows(source: str, names: Sequence[str], overlaps: Sequence[Overlap]) -> None:
    if overlaps:
        clauses = [
            f"{rows_in_words(overlap.rows)} of {names[overlap.later]} are also in {names[overlap.earlier]}"
            for overlap in overlaps
        ]
        warn(
            f"{source}: {listing(clauses, most=3)}. Both are read. If one is a copy, or the parts overlap, stack "
            "only those that do not, or use SELECT DISTINCT in data.query."
        )


def repeated_rows(parts: Sequence[np.ndarray], *, are_whole: bool) -> list[Overlap]:
    """From a hash of each row of each part, the overlaps that are too large to be chance.

    `are_whole`: whether the hashes are of enough columns to tell two records apart. If not, nearly all must repeat.
    """
    share = _SOME if are_whole else _NEARLY_ALL
    sizes = np.array([len(hashes) for hashes in parts])
    first_seen_in = _part_first_seen_in(parts, sizes)
    chance = _chance_of_a_match(parts, sizes)
    overlaps = []
    for place, size in enumerate(sizes):
        before = sizes[:place].sum()
        seen_in = first_seen_in[before : before + size]
        repeats = seen_in[seen_in < place]
        if not len(repeats):
            continue
        earlier = int(np.bincount(repeats).argmax())
        beyond_chance = _SOME * size + _TIMES_CHANCE * chance * size * before + 2
        if len(repeats) > max(share * min(size, sizes[earlier]), beyond_chance):
            overlaps.append(Overlap(place, earlier, len(repeats)))
    return overlaps


def _part_first_seen_in(parts: Sequence[np.ndarray], sizes: np.ndarray) -> np.ndarray:
    """For each row of all the parts."""
    part_of_row = np.repeat(np.arange(len(parts)), sizes)
    codes, _ = pd.factorize(np.concatenate(parts))
    _, first_rows = np.unique(codes, return_index=True)
    return np.asarray(part_of_row[first_rows][codes])


def _chance_of_a_match(parts: Sequence[np.ndarray], sizes: np.ndarray) -> float:
    """Pairs of rows that are alike within a part show how often two are alike by chance."""
    alike = np.concatenate([np.bincount(codes) for codes, _ in map(pd.factorize, parts)]).astype(float)
    return float((alike @ (alike - 1) + 2) / max(sizes.astype(float) @ (sizes - 1), 1))
