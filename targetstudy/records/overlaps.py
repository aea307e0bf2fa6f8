"""Rows of one part that repeat another's, as where a file was saved twice or each export runs from January."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import listing, warn
from targetstudy.records.accounting import rows_in_words
from targetstudy.records.columns import TypedColumn
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns

_SOME, _NEARLY_ALL, _TIMES_CHANCE = 0.01, 0.9, 5


def warn_of_overlaps(table: RawTable, columns: Mapping[str, TypedColumn], required: RequiredColumns) -> None:
    """Rows are compared by the columns in use, which are alike in any format, and then by the whole of their text."""
    if not (parts := table.parts):
        return
    hashes = np.zeros(table.size, np.uint64)
    for values in (column.values for column in columns.values()):
        if not (pa.types.is_nested(values.type) or pa.types.is_null(values.type)):
            codes = values.dictionary_encode().indices.fill_null(-1).to_numpy()
            hashes = pd.util.hash_array(hashes + codes.astype(np.uint64))
    uses = [use for name in columns if (use := required.uses.get(name.casefold()))]
    # Without a person and a date, a patient who comes back can well have the same values as before.
    is_dated = any(use.is_identifier for use in uses) and any(use.is_date for use in uses)
    found = _repeats([hashes[rows] for rows in table.rows_of_parts()], _SOME if is_dated else _NEARLY_ALL)
    if not (found or is_dated):
        found = _repeats([part.whole_rows() if part.whole_rows else np.zeros(0, np.uint64) for part in parts], _SOME)
    if found:
        told = [
            f"{rows_in_words(rows)} of {parts[later].source} are also in {parts[earlier].source}"
            for (later, earlier), rows in found.items()
        ]
        warn(
            f"{table.source}: {listing(told, most=3)}. Both are read. If one is a copy, or the parts overlap, stack "
            "only those that do not, or use SELECT DISTINCT in data.query."
        )


def _repeats(rows: Sequence[np.ndarray], share: float) -> dict[tuple[int, int], int]:
    """By a part's place and that of the earlier one it repeats most: how many rows, if over `share` of either part."""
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
