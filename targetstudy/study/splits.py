"""Tests whether the records' make-up, such as each group's share, differs from one value of a variable to another.

Values with the same make-up cannot confound each other, so a model may treat them alike.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from targetstudy.numerics.tally import ONE_EACH, Tally

_BEYOND_CHANCE = 0.05
_LEAST_SHARE = 1e-6
# Where under a person is expected in one part, a single one would decide the test.
_LEAST_VARIANCE = 0.25


@dataclass(frozen=True)
class Split:
    """Records in *parts*, by what the models must account for: their group, or that and whether they are enrolled."""

    among: np.ndarray
    """Marks the records that are counted."""
    part: np.ndarray
    person: np.ndarray
    weight: np.ndarray | None = None
    tally: Tally = ONE_EACH

    def counts(self, codes: np.ndarray, count: int) -> np.ndarray:
        """Persons by code and part. With survey weights or exposure, their sums, scaled to the effective size."""
        parts = int(self.part.max()) + 1
        codes = codes[self._index]
        tally = self.tally[self._index]
        if self.weight is None:
            return tally.persons_by(codes, count, self._counted_part, parts, self._counted_person)
        weight = tally.times(self.weight[self._index])
        has_code = codes >= 0
        sums = np.bincount((codes * parts + self._counted_part)[has_code], weight[has_code], count * parts)
        return np.asarray(
            sums.reshape(count, parts) * weight.sum() / tally.sum_of_squares(weight, self._counted_person)
        )

    @cached_property
    def _index(self) -> np.ndarray:
        return np.flatnonzero(self.among)

    @cached_property
    def _counted_part(self) -> np.ndarray:
        return np.asarray(self.part[self._index])

    @cached_property
    def _counted_person(self) -> np.ndarray:
        return np.asarray(self.person[self._index])


def is_uneven(counts: np.ndarray, expected_share: Callable[[np.ndarray], np.ndarray], parameters: int) -> bool:
    """Whether any part's share strays by more than chance from what is expected of it (Pearson's test).

    `counts` is values by parts. `expected_share` fits so many `parameters` to one part's counts.
    """
    size = counts.sum(axis=1)
    freedom = int((size > 0).sum()) - parameters
    if freedom <= 0:
        return False
    tested = counts.T[counts.any(axis=0)]
    if len(tested) <= 2:  # One part's share gives the other's.
        tested = tested[1:]
    for in_part in tested:
        share = expected_share(in_part).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        variance = np.maximum(size * share * (1 - share), _LEAST_VARIANCE)
        chi_squared = ((in_part - size * share) ** 2 / variance).sum()
        if chdtrc(freedom, chi_squared) < _BEYOND_CHANCE / len(tested):
            return True
    return False


def is_uneven_within(counts: np.ndarray, pool: np.ndarray) -> bool:
    """Whether the parts' shares differ between rows of `counts` that are in one pool."""
    size = np.bincount(pool, counts.sum(axis=1))
    divisor = np.where(size > 0, size, 1)

    def share_in_pool(in_part: np.ndarray) -> np.ndarray:
        return np.asarray((np.bincount(pool, in_part) / divisor)[pool])

    return is_uneven(counts, share_in_pool, parameters=int((size > 0).sum()))
