"""Counts persons, where each may have several records. `person` holds each record's person, as a code from 0."""

import numpy as np

from targetstudy.numerics.codes import distinct

MOST_EVEN = 0.5
"""Records that are less even than this have frequent users."""


def evenness(person: np.ndarray) -> float:
    """The effective share of some records' persons: 1 where all have as many records, and less with frequent users."""
    records = np.bincount(person)
    records = records[records > 0].astype(float)
    if not len(records):
        return 1
    return float(records.mean() ** 2 / (records**2).mean())


def persons_by(codes: np.ndarray, count: int, part: np.ndarray, parts: int, person: np.ndarray) -> np.ndarray:
    """A table of persons, with a row for each of `count` codes and a column for each part. A negative code is left out.

    A person and a cell of the table are packed into one number, so that one sort finds the distinct pairs.
    """
    cells = count * parts
    cell = np.where(codes >= 0, codes.astype(np.int64) * parts + part, cells)  # Those left out go in one cell more.
    cell_bits = cells.bit_length()
    pairs = person.astype(np.int64) << cell_bits | cell
    if 0 <= pairs.min(initial=0) <= pairs.max(initial=0) < 2**31:
        pairs = pairs.astype(np.int32)  # Sorts faster.
    cell_of_pair = distinct(pairs) & ((1 << cell_bits) - 1)
    return np.bincount(cell_of_pair, minlength=cells + 1)[:cells].reshape(count, parts)
