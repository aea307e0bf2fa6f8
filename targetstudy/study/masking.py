"""Decides which counts may show: none that is small, and none from which a small one follows."""

from collections.abc import Sequence

import numpy as np

_ZERO = 1e-9
_MOST_COMBINATIONS = 5_000


def is_small(counts: np.ndarray | int, minimum: int) -> np.ndarray:
    return np.asarray((counts > 0) & (counts < minimum))


def unusual(values: np.ndarray) -> np.ndarray:
    """Which values differ from one that at least half of them share. None do, where there is no such value."""
    distinct, counts = np.unique(values, return_counts=True)
    if not len(values) or 2 * counts.max() < len(values):
        return np.zeros(len(values), bool)
    return np.asarray(values != distinct[counts.argmax()])


def hidden_parts(counts: np.ndarray, minimum: int, already: np.ndarray | bool = False) -> np.ndarray:
    """Which parts of a known whole to hide. A part may have several counts, one a column.

    The hidden parts' sum follows from the rest, so further parts are hidden until that sum is not small,
    and does not pin any of them.
    """
    counts = counts.reshape(len(counts), -1)
    hidden = np.array(is_small(counts, minimum).any(axis=1) | already)
    size = counts[:, 0]
    while hidden.any():
        total = counts[hidden].sum(axis=0)
        short = is_small(total, minimum)
        helps = ~hidden & (counts[:, short].any(axis=1) if short.any() else size > 0)
        if not helps.any() or not (short.any() or hidden.sum() < 2 or total[0] <= hidden.sum()):
            break
        hidden[np.flatnonzero(helps)[size[helps].argmin()]] = True
    return hidden


class Audit:
    """Admits counts one by one, so long as no small count can be had by adding and subtracting them.

    The things counted fall into atoms, and a count is a 0/1 vector over atoms. Whatever a reader can work out
    lies in the span of the admitted vectors, which is kept in reduced echelon form with pivots on the largest
    atoms. A small set holds small atoms only, so only the rows with small pivots can combine to give one.
    """

    def __init__(self, sizes: np.ndarray, minimum: int, secrets: Sequence[np.ndarray] = ()) -> None:
        """`secrets` are further vectors, such as differences of two sets, that must stay out of the span."""
        self._secrets = np.array(secrets, float).reshape(len(secrets), len(sizes))
        self.sizes, self.minimum = sizes, minimum
        self._rows = np.zeros((0, len(sizes)))
        self._pivots = np.zeros(0, int)
        self._answers: dict[bytes, bool] = {}

    def admit(self, members: np.ndarray) -> bool:
        key = members.tobytes()
        if key not in self._answers:
            self._answers[key] = self.minimum <= 1 or self._admit(members.astype(float))
        return self._answers[key]

    def _admit(self, vector: np.ndarray) -> bool:
        rest = vector - vector[self._pivots] @ self._rows
        rest[np.abs(rest) < _ZERO] = 0
        if not rest.any():
            return True
        pivot = int(np.argmax(np.where(rest != 0, self.sizes, -1)))
        rest /= rest[pivot]
        rows = np.vstack([self._rows - np.outer(self._rows[:, pivot], rest), rest])
        pivots = np.append(self._pivots, pivot)
        small = self.sizes[pivots] < self.minimum
        changed = np.append(np.abs(self._rows[:, pivot]) > _ZERO, True)
        if small[-1] and self._gives_a_small_count(rows[small], self.sizes[pivots[small]], changed[small]):
            return False
        secrets = self._secrets - np.outer(self._secrets[:, pivot], rest)
        if (np.abs(secrets) < _ZERO).all(axis=1).any():
            return False
        self._rows, self._pivots, self._secrets = rows, pivots, secrets
        return True

    def _gives_a_small_count(self, rows: np.ndarray, pivot_sizes: np.ndarray, changed: np.ndarray) -> bool:
        """Searches the sums that include a changed row. Past a budget it gives up and says yes."""
        touches = np.abs(rows) > _ZERO
        waiting = [(rows[row], frozenset([int(row)])) for row in np.flatnonzero(changed)]
        seen: set[frozenset[int]] = set()
        while waiting:
            total, used = waiting.pop()
            ones = np.abs(total - 1) < _ZERO
            # Another row can help only by changing an entry that is not 0.
            live = np.abs(total) > _ZERO
            if (ones == live).all() and self.sizes[ones].sum() < self.minimum:
                return True
            room = self.minimum - pivot_sizes[list(used)].sum()
            for other in np.flatnonzero(touches[:, live].any(axis=1) & (pivot_sizes < room)):
                if (more := used | {int(other)}) not in seen and other not in used:
                    seen.add(more)
                    waiting.append((total + rows[other], more))
            if len(seen) > _MOST_COMBINATIONS:
                return True
        return False
