"""Decides which counts may show: none that is small, and none from which a small one follows."""

import hashlib
import re

import numpy as np

from targetstudy.numerics.codes import factorize

TINY = 3


def is_small(counts: np.ndarray | int, minimum: int) -> np.ndarray:
    return np.asarray((counts > 0) & (counts < minimum))


def prevailing(values: np.ndarray) -> float | None:
    """The value that at least half of them share, if there is one."""
    codes, distinct = factorize(values)
    counts = np.bincount(codes + 1, minlength=2)[1:]
    if not len(values) or 2 * counts.max() < len(values):
        return None
    return float(distinct[counts.argmax()])


def unusual(values: np.ndarray) -> np.ndarray:
    """Which values differ from the prevailing one. None do, where there is no such value."""
    usual = prevailing(values)
    return np.zeros(len(values), bool) if usual is None else np.asarray(values != usual)


def hidden_parts(counts: np.ndarray, minimum: int, already: np.ndarray | bool = False) -> np.ndarray:
    """Which parts of a known whole to hide. A part may have several counts, one a column.

    The hidden parts' sum follows from the rest, so further parts are hidden until that sum is not small,
    and does not pin any of them, nor show that all are the largest small count, or all 3 or less.
    """
    counts = counts.reshape(len(counts), -1)
    hidden = np.array(is_small(counts, minimum).any(axis=1) | already)
    size = counts[:, 0]
    while hidden.any():
        total = counts[hidden].sum(axis=0)
        short = is_small(total, minimum) | _are_cornered(counts[hidden], minimum)
        helps = ~hidden & (counts[:, short].any(axis=1) if short.any() else size > 0)
        if not helps.any() or not (short.any() or hidden.sum() < 2 or total[0] <= hidden.sum()):
            break
        hidden[np.flatnonzero(helps)[size[helps].argmin()]] = True
    return hidden


def _are_cornered(counts: np.ndarray, minimum: int) -> np.ndarray:
    """For each column. California's de-identification guidelines name both cases."""
    tiny = (counts <= min(TINY, minimum - 1)).all(axis=0)
    return np.asarray(counts.any(axis=0) & (tiny | np.isin(counts, (0, minimum - 1)).all(axis=0)))


def count_range(count: int, minimum: int, secret: bytes) -> str | None:
    """For a large count that is hidden for a small one's sake. `None` where it is not that large.

    It holds every value that a change in the small one could give. Where it starts depends on a secret, or its edges
    would now and then say where in it the count lies.
    """
    lower, upper = range_ends(count, minimum, secret)
    return f"{lower:,}–{upper:,}" if lower else None


def range_ends(count: int, minimum: int, secret: bytes) -> tuple[int, int]:
    """All counts that are not that large share one range, from 0."""
    step = 25 * -(-2 * minimum // 25)
    shift = int.from_bytes(hashlib.sha256(secret + str(count).encode()).digest()[:4]) % step
    lower = (count - minimum - shift) // step * step
    return (lower, lower + 3 * step) if lower >= step else (0, 3 * step)


def range_between(larger: object, smaller: object) -> str | None:
    """What a reader could work out of the difference of two counts or ranges, either of which may be masked."""
    ends = [[int(end.replace(",", "")) for end in re.findall(r"[\d,]+", str(one))] for one in (larger, smaller)]
    return f"{max(ends[0][0] - ends[1][-1], 0):,}–{ends[0][-1] - ends[1][0]:,}" if all(ends) else None
