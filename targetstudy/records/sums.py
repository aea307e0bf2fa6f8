"""Finds numbers in a column that are the sum of others, allowing for the way that they were rounded."""

import numpy as np

SOME_TERMS = 5
MANY_TERMS = 10
_ROUGHLY = 1e-3
_MOST_STARTS_TRIED = 200
_MOST_DECIMALS = 6


def is_the_sum(row: int, values: np.ndarray) -> bool:
    """Of all the other rows."""
    return adds_up(values[row], np.delete(values, row))


def adds_up(total: float, terms: np.ndarray) -> bool:
    """Fractions may each have been rounded for show, to their last decimal place, after the total was taken."""
    difference = abs(total - terms.sum())
    # Values of both signs can add up to anything, and so to one of themselves.
    if not (total and difference <= _ROUGHLY * abs(total) and abs(total) > np.abs(terms).max(initial=0)):
        return False
    return bool(difference <= np.sqrt(np.count_nonzero(terms)) * 10.0 ** -_decimal_places(terms))


def _decimal_places(values: np.ndarray) -> int:
    for places in range(_MOST_DECIMALS):
        if np.allclose(values, values.round(places), rtol=0, atol=1e-9):
            return places
    return _MOST_DECIMALS


def subtotal_rows(values: np.ndarray) -> list[int]:
    """Whether each stands below the rows that it adds up, or above them."""
    if below := _subtotals_below(values):
        return below
    return sorted(len(values) - 1 - row for row in _subtotals_below(values[::-1]))


def _subtotals_below(values: np.ndarray) -> list[int]:
    """Each is the sum of the rows since the one before. Together they take in all rows, but for a last grand total."""
    rows = np.flatnonzero(values)
    filled = values[rows]
    rows_in_a_block = SOME_TERMS + 1  # On average, at the least.
    if len(rows) < 2 * rows_in_a_block:
        return []
    # With a grand total, the column holds each record three times.
    has_grand_total = np.isclose(3 * filled[-1], filled.sum(), rtol=_ROUGHLY)
    end = len(rows) - 1 if has_grand_total else len(rows)
    running = np.append(0, np.cumsum(filled))
    subtotals = []
    while end:
        start = _start_of_block(filled, running, subtotal=end - 1)
        if start is None:
            return []
        subtotals.append(end - 1)
        end = start
        if len(subtotals) * rows_in_a_block > len(rows) - end + MANY_TERMS:
            return []
    if len(subtotals) < 2 or len(subtotals) * rows_in_a_block > len(rows):
        return []
    if has_grand_total:
        subtotals.append(len(rows) - 1)
    return [int(rows[place]) for place in sorted(subtotals)]


def _start_of_block(values: np.ndarray, running: np.ndarray, subtotal: int) -> int | None:
    """The first of the values that add up to the one at `subtotal`. `running` has the sum of all before each."""
    total = values[subtotal]
    starts = np.flatnonzero(np.isclose(running[subtotal] - running[:subtotal], total, rtol=_ROUGHLY))
    for start in starts[:_MOST_STARTS_TRIED]:
        terms = values[start:subtotal]
        if adds_up(total, terms):
            mostly_cancel = np.abs(terms).sum() > 2 * abs(total)
            return None if mostly_cancel else int(start)
    return None
