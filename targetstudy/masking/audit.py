"""Admits counts one by one, so that no small one follows from their sums or their bounds."""

from collections.abc import Sequence

import numpy as np

from targetstudy.masking.cells import TINY, is_small

_ZERO = 1e-9
_MOST_COMBINATIONS = 5_000


def admitted(
    sizes: np.ndarray, minimum: int, wanted: Sequence[np.ndarray], secrets: Sequence[np.ndarray] = ()
) -> list[bool]:
    """Which of the wanted counts may show, the earlier first. Both sums and bounds are audited."""
    barred: list[np.ndarray] = []
    while True:
        audit = Audit(sizes, minimum, [*secrets, *barred])
        answers = [audit.admit(members) for members in wanted]
        shown = _distinct([members for members, shows in zip(wanted, answers, strict=True) if shows], len(sizes))
        hidden = _distinct([members for members, shows in zip(wanted, answers, strict=True) if not shows], len(sizes))
        culprit = _cornering_count(sizes, minimum, shown, hidden)
        if culprit is None:
            return answers
        barred.append(culprit)


def _distinct(counts: list[np.ndarray], atoms: int) -> np.ndarray:
    """As a matrix, with a row for each different count."""
    by_content = {members.tobytes(): members for members in counts}
    return np.array(list(by_content.values()), bool).reshape(-1, atoms)


def _cornering_count(sizes: np.ndarray, minimum: int, shown: np.ndarray, hidden: np.ndarray) -> np.ndarray | None:
    """A shown count that helps to hold a hidden one to 3 or less, or to the largest small count.

    The reader knows that no hidden count is zero, and is taken to know which are small.
    """
    if not len(shown) or minimum <= TINY + 1:
        return None
    largest_small = minimum - 1
    small = hidden[is_small(hidden @ sizes, minimum)].astype(float)
    for members in small:
        count = members @ sizes
        if TINY < count < largest_small:
            continue
        from scipy.optimize import linprog  # It is slow to load, and most studies never get here.

        # How far up could a tiny count be, or how far down the largest small one, for all that the reader knows?
        is_tiny = count <= TINY
        floors = np.minimum(hidden @ sizes, 1)
        ceilings = np.maximum(small @ sizes, largest_small)
        solution = linprog(
            -members if is_tiny else members,
            A_ub=np.vstack([-hidden.astype(float), small]),
            b_ub=np.append(-floors, ceilings),
            A_eq=shown.astype(float),
            b_eq=shown @ sizes,
        )
        if not solution.success:
            continue
        furthest = abs(solution.fun)
        is_cornered = furthest < TINY + 1 - _ZERO if is_tiny else furthest > largest_small - 1 + _ZERO
        binding = np.flatnonzero(np.abs(solution.eqlin.marginals) > _ZERO)
        if is_cornered and len(binding):
            return np.asarray(shown[binding.max()])
    return None


class Audit:
    """Admits counts one by one, so long as no small count can be had by adding and subtracting them.

    The things counted fall into atoms, and a count is a 0/1 vector over atoms. Whatever a reader can work out
    lies in the span of the admitted vectors, which is kept in reduced echelon form with pivots on the largest
    atoms. A small set holds small atoms only, so only the rows with small pivots can combine to give one.
    """

    def __init__(self, sizes: np.ndarray, minimum: int, secrets: Sequence[np.ndarray] = ()) -> None:
        """`secrets` are further vectors, such as differences of two sets, that must stay out of the span."""
        self._secrets = np.array(secrets, float).reshape(len(secrets), len(sizes))
        self.sizes = sizes
        self.minimum = minimum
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
        if self.sizes[pivot] < self.minimum and self._gives_a_small_count(
            rows[small], self.sizes[pivots[small]], changed[small]
        ):
            return False
        secrets = self._secrets - np.outer(self._secrets[:, pivot], rest)
        if (np.abs(secrets) < _ZERO).all(axis=1).any():
            return False
        self._rows = rows
        self._pivots = pivots
        self._secrets = secrets
        return True

    def _gives_a_small_count(self, rows: np.ndarray, pivot_sizes: np.ndarray, changed: np.ndarray) -> bool:
        """Searches the sums that include a changed row. Past a budget it gives up and says yes."""
        touches = np.abs(rows) > _ZERO
        waiting = [(rows[row], frozenset([int(row)])) for row in np.flatnonzero(changed)]
        seen: set[frozenset[int]] = set()
        while waiting:
            total, used = waiting.pop()
            is_counted = np.abs(total - 1) < _ZERO
            # Another row can help only by changing an entry that is not 0.
            live = np.abs(total) > _ZERO
            if (is_counted == live).all() and self.sizes[is_counted].sum() < self.minimum:
                return True
            room = self.minimum - pivot_sizes[list(used)].sum()
            for other in np.flatnonzero(touches[:, live].any(axis=1) & (pivot_sizes < room)):
                more = used | {int(other)}
                if more not in seen and other not in used:
                    seen.add(more)
                    waiting.append((total + rows[other], more))
            if len(seen) > _MOST_COMBINATIONS:
                return True
        return False
