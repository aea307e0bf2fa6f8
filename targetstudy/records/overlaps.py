"""Rows of one part that repeat another's, as where a file was saved twice or each export runs from January."""

from collections.abc import Mapping, Sequence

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


def warn_of_overlaps(table: RawTable, columns: Mapping[str, TypedColumn], required: RequiredColumns) -> None:
    """Rows are compared by the columns in use, which are alike in any format, and then by the whole of their text."""
    if not (parts := table.parts):
        return
    hashes = np.zeros(table.size, np.uint64)
    for values in (column.values for column in columns.values()):
        if can_be_text(values) and not pa.types.is_null(values.type):
            codes = values.dictionary_encode().indices.fill_null(-1).to_numpy()
            hashes = pd.util.hash_array(hashes + codes.astype(np.uint64))
    uses = [use for name in columns if (use := required.uses.get(name.casefold()))]
    # Without a person and a date, a patient who comes back can well have the same values as before.
    is_dated = any(use.is_identifier for use in uses) and any(use.is_date for use in uses)
    found = repeated_rows([hashes[rows] for rows in table.rows_of_parts()], are_whole=is_dated)
    if not (found or is_dated):
        texts = [part.whole_rows() if part.whole_rows else np.zeros(0, np.uint64) for part in parts]
        found = repeated_rows(texts, are_whole=True)
    warn_of_repeated_rows(table.source, [part.source for part in parts], found)


def warn_of_repeated_rows(source: str, names: Sequence[str], found: Mapping[tuple[int, int], int]) -> None:
    if found:
        told = [
            f"{rows_in_words(rows)} of {names[later]} are also in {names[earlier]}"
            for (later, earlier), rows in found.items()
        ]
        warn(
            f"{source}: {listing(told, most=3)}. Both are read. If one is a copy, or the parts overlap, stack "
            "only those that do not, or use SELECT DISTINCT in data.query."
        )


def repeated_rows(rows: Sequence[np.ndarray], *, are_whole: bool) -> dict[tuple[int, int], int]:
    """How many rows of a part repeat earlier ones, by its place and that of the part which it repeats most.

    `are_whole`: whether the hashes are of enough columns to tell two records apart. If not, nearly all must repeat.
    """
    share = _SOME if are_whole else _NEARLY_ALL
    sizes = np.array([len(hashes) for hashes in rows])
    part_of = np.repeat(np.arange(len(rows)), sizes)
    codes, _ = pd.factorize(np.concatenate(rows))
    first_seen_in = part_of[np.unique(codes, return_index=True)[1]][codes]
    # Pairs of rows that are alike within a part show how often two are alike by chance.
    alike = np.concatenate([np.bincount(pd.factorize(hashes)[0]) for hashes in rows]).astype(float)
    chance = (alike @ (alike - 1) + 2) / max(sizes.astype(float) @ (sizes - 1), 1)
    found = {}
    for place, size in enumerate(sizes):
        before = sizes[:place].sum()
        seen_in = first_seen_in[before : before + size]
        if len(repeats := seen_in[seen_in < place]):
            earlier = int(np.bincount(repeats).argmax())
            least = max(share * min(size, sizes[earlier]), _SOME * size + _TIMES_CHANCE * chance * size * before + 2)
            if len(repeats) > least:
                found[place, earlier] = len(repeats)
    return found
