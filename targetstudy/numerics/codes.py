"""Numbers the distinct values of arrays. Every stage does so often, so small whole numbers are counted, not sorted."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def _is_dense(span: float, size: int) -> bool:
    return span < 6 * size + 1_000


def factorize(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's place among the distinct ones, and those in order. NaN has the place −1."""
    if len(values) and values.dtype.kind in "biuf":
        low = float(values.min())
        high = float(values.max())
        if _is_dense(high - low, len(values)) and max(-low, high) < 2**53:
            whole = values.astype(np.intp, copy=False)
            if values.dtype.kind != "f" or (whole == values).all():
                whole = whole - int(low) if low else whole
                held = np.zeros(int(high - low) + 1, bool)
                held[whole] = True
                if held.all():
                    return whole, np.arange(int(low), int(high) + 1).astype(values.dtype)
                present = np.flatnonzero(held)
                places = np.empty(len(held), np.intp)
                places[present] = np.arange(len(present))
                return places.take(whole), (present + int(low)).astype(values.dtype)
    return pd.factorize(values, sort=True)


def distinct(values: np.ndarray) -> np.ndarray:
    """Of whole numbers, in order."""
    ordered = np.sort(values)
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])]) if len(values) else ordered


def count_distinct(values: np.ndarray) -> int:
    """Of whole numbers from 0."""
    held = np.zeros(values.max(initial=0) + 1, bool)
    held[values] = True
    return int(np.count_nonzero(held))


def patterns(codes: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each record's pattern of codes as a number from 0, in sorted order, and a record with each pattern."""
    pattern = np.zeros(size, np.int64)
    most = 1
    for column in codes:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if most * span >= 2**62:
            pattern, held = factorize(pattern)
            most = len(held)
        if most > 1:
            pattern *= span
        pattern += column
        if low:
            pattern -= low
        most *= span
    if not _is_dense(most, size):
        pattern, held = factorize(pattern)
        most = len(held)
    example = np.full(most, -1)
    example[pattern] = np.arange(size)
    present = np.flatnonzero(example >= 0)
    places = np.empty(most, np.int32)
    places[present] = np.arange(len(present))
    return places.take(pattern), example[present]
