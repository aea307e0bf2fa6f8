"""Numbers the distinct values of arrays. Every stage does so often, so small whole numbers are counted, not sorted."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

_EXACT_IN_A_FLOAT = 2**53
_ROOM_IN_AN_INTEGER = 2**62


def _is_dense(span: float, size: int) -> bool:
    """Whether a table with an entry for each of `span` possible values is cheaper than sorting `size` values."""
    return span < 6 * size + 1_000


def factorize(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's place among the distinct ones, and those in order. NaN has the place −1."""
    by_table = _factorize_by_table(values)
    return pd.factorize(values, sort=True) if by_table is None else by_table


def _factorize_by_table(values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The same without sorting, for whole numbers in a narrow range. `None` for any other values."""
    are_numbers = values.dtype.kind in "biuf"
    if not (len(values) and are_numbers):
        return None
    low = float(values.min())
    high = float(values.max())
    if not (_is_dense(high - low, len(values)) and max(-low, high) < _EXACT_IN_A_FLOAT):
        return None
    whole = values.astype(np.intp, copy=False)
    if values.dtype.kind == "f" and not (whole == values).all():
        return None

    offsets = whole - int(low) if low else whole
    is_present = np.zeros(int(high - low) + 1, bool)
    is_present[offsets] = True
    if is_present.all():
        return offsets, np.arange(int(low), int(high) + 1).astype(values.dtype)
    present = np.flatnonzero(is_present)
    place_of_offset = np.empty(len(is_present), np.intp)
    place_of_offset[present] = np.arange(len(present))
    return place_of_offset.take(offsets), (present + int(low)).astype(values.dtype)


def distinct(values: np.ndarray) -> np.ndarray:
    """The distinct values of an array of whole numbers, in order."""
    ordered = np.sort(values)
    if not len(ordered):
        return ordered
    is_first_of_its_value = np.append([True], ordered[1:] != ordered[:-1])
    return np.asarray(ordered[is_first_of_its_value])


def count_distinct(values: np.ndarray) -> int:
    """How many distinct values an array of whole numbers from 0 has."""
    is_present = np.zeros(values.max(initial=0) + 1, bool)
    is_present[values] = True
    return int(np.count_nonzero(is_present))


def patterns(codes: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each record's pattern of codes as a number from 0, in sorted order, and a record with each pattern.

    Each array of `codes` has a whole number for each of `size` records.
    """
    pattern, possible_count = _as_digits(codes, size)
    if not _is_dense(possible_count, size):
        pattern, possible_count = _renumbered(pattern)
    example = np.full(possible_count, -1)
    example[pattern] = np.arange(size)
    present = np.flatnonzero(example >= 0)
    place_of_pattern = np.empty(possible_count, np.int32)
    place_of_pattern[present] = np.arange(len(present))
    return place_of_pattern.take(pattern), example[present]


def _as_digits(codes: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, int]:
    """One number for each record, whose digits are its codes; and how many such numbers there could be."""
    pattern = np.zeros(size, np.int64)
    possible_count = 1
    for column in codes:
        low = int(column.min(initial=0))
        base = int(column.max(initial=0)) - low + 1
        if possible_count * base >= _ROOM_IN_AN_INTEGER:
            pattern, possible_count = _renumbered(pattern)
        # This is pattern * base + column - low, in place, and without the steps that would change nothing.
        if possible_count > 1:
            pattern *= base
        pattern += column
        if low:
            pattern -= low
        possible_count *= base
    return pattern, possible_count


def _renumbered(pattern: np.ndarray) -> tuple[np.ndarray, int]:
    """The patterns numbered from 0 with no gaps, and how many there are."""
    places, present = factorize(pattern)
    return places, len(present)
