"""Decides which counts may show: none that is small, and none from which a small one follows."""

import hashlib
import math

import numpy as np

from targetstudy.numerics.codes import factorize
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.results.counts import Count, CountRange

TINY = 3
"""Hidden counts must not be known all to be this or less."""
_SIZE_COLUMN = 0
_PERCENT_STEPS = (1, 5, 10, 25, 50)


def is_small(counts: np.ndarray | int, minimum: int) -> np.ndarray:
    return np.asarray((counts > 0) & (counts < minimum))


def prevailing(values: np.ndarray, tally: Tally = ONE_EACH) -> float | None:
    """The value that at least half of them share, if there is one."""
    codes, distinct = factorize(values)
    counts = tally[codes >= 0].by(codes[codes >= 0], 1)
    if not len(values) or 2 * counts.max() < tally.size(len(values)):
        return None
    return float(distinct[counts.argmax()])


def unusual(values: np.ndarray, tally: Tally = ONE_EACH) -> np.ndarray:
    """Which values differ from the prevailing one. None do, where there is no such value."""
    usual = prevailing(values, tally)
    return np.zeros(len(values), bool) if usual is None else np.asarray(values != usual)


def hidden_parts(counts: np.ndarray, minimum: int, already: np.ndarray | None = None) -> np.ndarray:
    """Which parts of a known whole to hide. A part may have several counts, one a column, the first being its size.

    The hidden parts' sum follows from the rest, so further parts are hidden until that sum is not small,
    and does not pin any of them, nor show that all are the largest small count, or all 3 or less.
    """
    counts = counts.reshape(len(counts), -1)
    hidden = np.array(is_small(counts, minimum).any(axis=1))
    if already is not None:
        hidden = hidden | already
    size = counts[:, _SIZE_COLUMN]
    while hidden.any():
        hidden_sum = counts[hidden].sum(axis=0)
        telling_columns = is_small(hidden_sum, minimum) | _are_cornered(counts[hidden], minimum)
        pins_a_part = hidden.sum() < 2 or hidden_sum[_SIZE_COLUMN] <= hidden.sum()
        has_something_to_add = counts[:, telling_columns].any(axis=1) if telling_columns.any() else size > 0
        helps = ~hidden & has_something_to_add
        if not helps.any() or not (telling_columns.any() or pins_a_part):
            break
        hidden[np.flatnonzero(helps)[size[helps].argmin()]] = True
    return hidden


def _are_cornered(counts: np.ndarray, minimum: int) -> np.ndarray:
    """For each column: whether its sum would show that the counts are all tiny, or all as large as a small one can be.

    California's de-identification guidelines name both cases.
    """
    all_tiny = (counts <= min(TINY, minimum - 1)).all(axis=0)
    all_largest = np.isin(counts, (0, minimum - 1)).all(axis=0)
    return np.asarray(counts.any(axis=0) & (all_tiny | all_largest))


def count_range(count: int, minimum: int, secret: bytes) -> CountRange | None:
    """The range that stands for a large count that is hidden for a small one's sake. `None` for a smaller count.

    It holds every value that a change in the small one could give. Where it starts depends on a secret, or its edges
    would now and then say where in it the count lies.
    """
    lower, upper = range_ends(count, minimum, secret)
    return CountRange(lower, upper) if lower else None


def range_ends(count: int, minimum: int, secret: bytes) -> tuple[int, int]:
    """The ends of a range that holds the count. All counts that are not large share one range, from 0."""
    step = 25 * math.ceil(2 * minimum / 25)
    shift = int.from_bytes(hashlib.sha256(secret + str(count).encode()).digest()[:4]) % step
    lower = (count - minimum - shift) // step * step
    return (lower, lower + 3 * step) if lower >= step else (0, 3 * step)


def percent_rounded_up(share: float, total: int, minimum: int) -> float:
    """A share of a `total`, in steps that are wider than any small count."""
    percent = 100 * share
    if minimum <= 1:
        return round(percent, 6)
    step = next((step for step in _PERCENT_STEPS if step * total / 100 >= 2 * minimum), 100)
    return float(math.ceil(round(percent / step, 9)) * step)


def range_of_difference(larger: Count, smaller: Count) -> CountRange | None:
    """What a reader could work out of the difference of two counts. `None` where either is masked with no range."""
    high = _as_range(larger)
    low = _as_range(smaller)
    if high is None or low is None:
        return None
    return CountRange(max(high.lower - low.upper, 0), high.upper - low.lower)


def _as_range(count: Count) -> CountRange | None:
    return count.range if count.value is None else CountRange(count.value, count.value)
