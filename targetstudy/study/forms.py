"""Chooses how windows and numbers enter the models, where a protocol does not say. Counts alone decide.

`docs/method.md` gives the rules, with their reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from targetstudy.codes import count_distinct, distinct
from targetstudy.estimation.bases import DenseBasis
from targetstudy.estimation.regression import fit_logistic
from targetstudy.estimation.terms import Variable, natural_spline
from targetstudy.results.choices import CATEGORIES, POOLED_CATEGORIES

_BEYOND_CHANCE = 0.05
# A category with n persons of a group is missing from e^-n of the resamples.
_LEAST_PERSONS, _MOST_RESAMPLES_LOST = 10, 0.01
_MOSTLY = 0.9
_MOST_WINDOW_COLUMNS, _MOST_VALUES = 24, 20_000


@dataclass(frozen=True)
class Form:
    name: str
    knots: int = 0
    """How many, at evenly spaced quantiles."""
    pools: tuple[int, ...] = ()
    """The category of each distinct value, in order."""

    @property
    def width(self) -> int:
        return max(self.pools) + 1 if self.pools else self.knots

    def variable(self, plain: Variable, enrolled: np.ndarray) -> Variable:
        if self.pools:
            return Variable(CATEGORIES, np.array([*self.pools, np.nan])[plain.factorized[0]])
        return Variable(self.name, plain.values, quantile_knots(plain.values[enrolled], self.knots))


def quantile_knots(values: np.ndarray, count: int) -> tuple[float, ...]:
    known = values[~np.isnan(values)]
    return tuple(np.unique(np.quantile(known, np.arange(count) / (count - 1)))) if len(known) and count > 2 else ()


def persons_by(codes: np.ndarray, count: int, side: np.ndarray, sides: int, person: np.ndarray) -> np.ndarray:
    """How many persons each code has on each side. A negative code is left out."""
    cell = np.where(codes >= 0, codes.astype(np.int64) * sides + side, count * sides)
    bits = (count * sides).bit_length()
    pairs = person.astype(np.int64) << bits | cell
    pairs = (
        pairs.astype(np.int32) if 0 <= pairs.min(initial=0) <= pairs.max(initial=0) < 2**31 else pairs
    )  # Sorts faster.
    return np.bincount(distinct(pairs) & ((1 << bits) - 1), minlength=count * sides + 1)[:-1].reshape(count, sides)


@dataclass(frozen=True)
class Split:
    """Records by what the models must account for: their group, or that and whether they are enrolled."""

    among: np.ndarray
    side: np.ndarray
    person: np.ndarray
    weight: np.ndarray | None = None

    @cached_property
    def _counted(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        index = np.flatnonzero(self.among)
        return index, self.side[index], self.person[index]

    def counts(self, codes: np.ndarray, count: int) -> np.ndarray:
        """Persons by code and side. With survey weights, their sums, scaled to the effective size."""
        (index, side, person), sides = self._counted, int(self.side.max()) + 1
        codes = codes[index]
        if self.weight is None:
            return persons_by(codes, count, side, sides, person)
        weight = self.weight[index]
        sums = np.bincount((codes * sides + side)[codes >= 0], weight[codes >= 0], count * sides)
        return np.asarray(sums.reshape(count, sides) * weight.sum() / (np.bincount(person, weight) ** 2).sum())


def is_uneven(counts: np.ndarray, expected: Callable[[np.ndarray], np.ndarray], parameters: int) -> bool:
    """Whether any side's share strays by more than chance from what is `expected` of its counts (Pearson's test)."""
    size = counts.sum(axis=1)
    sides = counts.T[counts.any(axis=0)]
    sides, freedom = sides[1:] if len(sides) <= 2 else sides, int((size > 0).sum()) - parameters
    for own in sides if freedom > 0 else ():
        share = expected(own).clip(1e-6, 1 - 1e-6)
        # Where under a person is expected on one side, a single one would decide the test.
        variance = np.maximum(size * share * (1 - share), 0.25)
        if chdtrc(freedom, ((own - size * share) ** 2 / variance).sum()) < _BEYOND_CHANCE / len(sides):
            return True
    return False


class ValueCounts:
    """One variable's distinct values, with the persons that each has."""

    def __init__(self, variable: Variable, group: np.ndarray, informative: np.ndarray, split: Split) -> None:
        """`informative` marks the records that the outcome's models rest on."""
        self._codes, self.values = variable.factorized
        self._group, self._informative, self._split = group, informative, split
        self._could_be_codes = variable.is_discrete

    def _persons(self, codes: np.ndarray, count: int) -> np.ndarray:
        own = np.flatnonzero(self._informative)
        group, person = self._group.take(own), self._split.person.take(own)
        return persons_by(codes.take(own), count, group, int(self._group.max()) + 1, person)

    @cached_property
    def persons(self) -> np.ndarray:
        return self._persons(self._codes, len(self.values))

    @cached_property
    def sides(self) -> np.ndarray:
        split = self._split
        if split.weight is None and np.array_equal(split.among, self._informative) and split.side is self._group:
            return self.persons
        return split.counts(self._codes, len(self.values))

    def form(self, *, is_window: bool, crossed: int, most: int) -> Form:
        """`crossed` is how many cells its interactions cut each value into, and `most` limits its columns."""
        known, person = self._informative & (self._codes >= 0), self._split.person
        smallest = (
            min(count_distinct(person[known & (self._group == one)]) for one in range(self._group.max() + 1)) // crossed
        )
        columns = max(min(smallest // 20, 3), 1) + (smallest >= 1000) + 2 * (smallest >= 5000)
        if is_window:
            columns = max(columns, min(smallest // 40, int(self.sides.any(axis=1).sum()) // 2, _MOST_WINDOW_COLUMNS))
        columns = min(columns, max(most, 3))
        curve = Form("spline" if columns > 1 else "linear", columns + 1)
        if not self._could_be_codes or not self.sides.any():
            return curve
        used, persons = self.sides.any(axis=1), self.persons / crossed
        if np.exp(-persons[used]).sum() <= _MOST_RESAMPLES_LOST and used.sum() <= most:
            return Form(CATEGORIES, pools=self._completed(np.cumsum(used) - 1))
        if used.sum() > _MOST_VALUES:
            return curve
        ample = persons[persons.min(axis=1) >= _LEAST_PERSONS].sum() >= _MOSTLY * persons.sum()
        if ample or not self._follows(curve):
            pools = self._pools(persons, max(_LEAST_PERSONS, persons.sum(axis=0).min() / max(most, 2)))
            return Form(POOLED_CATEGORIES, pools=self._completed(pools)) if pools.max() > 0 else curve
        return curve

    def _follows(self, curve: Form) -> bool:
        """Whether the curve accounts for how the sides' shares vary. Over codes or seasons it does not."""
        used = self.sides.any(axis=1)
        values, sides = self.values[used], self.sides[used]
        size = sides.sum(axis=1).astype(float)
        shape = natural_spline(values, quantile_knots(np.repeat(values, np.ceil(size).astype(int)), curve.knots))
        shape = (shape - shape.mean(axis=0)) / np.maximum(shape.std(axis=0), 1e-12)
        basis = DenseBasis(np.column_stack([np.ones(len(values)), shape]))

        def fitted(own: np.ndarray) -> np.ndarray:
            return basis.predict(fit_logistic(basis, own[:, None].astype(float), size[:, None], None), linear=False)[
                :, 0
            ]

        return not is_uneven(sides, fitted, basis.rank)

    def _pools(self, persons: np.ndarray, least: float) -> np.ndarray:
        """Joins values in order of their sides' shares: values with the same share cannot confound each other."""
        used = np.flatnonzero(self.sides.any(axis=1))
        if self.sides.shape[1] > 2:
            return self._pools_by_nearness(persons.copy(), least)
        share = self.sides[used, -1] / self.sides[used].sum(axis=1)
        pools, number, held = np.zeros(len(self.values), int), 0, np.zeros(persons.shape[1])
        for value in used[np.argsort(share, kind="stable")]:
            pools[value], held = number, held + persons[value]
            if held.min() >= least:
                number, held = number + 1, np.zeros_like(held)
        return pools.clip(max=max(number - 1, 0))

    def _pools_by_nearness(self, persons: np.ndarray, least: float) -> np.ndarray:
        """Several shares have no order. The thinnest pool joins the one that is most like it, until none is thin."""
        pools, sides = np.arange(len(self.values)), self.sides.astype(float)
        left = np.flatnonzero(sides.any(axis=1))
        while len(left) > 1 and persons[thin := left[persons[left].min(axis=1).argmin()]].min() < least:
            left = left[left != thin]
            shares = sides[left] / sides[left].sum(axis=1, keepdims=True)
            host = left[((shares - sides[thin] / sides[thin].sum()) ** 2).sum(axis=1).argmin()]
            persons[host], sides[host] = persons[host] + persons[thin], sides[host] + sides[thin]
            pools[pools == thin] = host
        return np.searchsorted(left, pools).clip(max=len(left) - 1)

    def _completed(self, pools: np.ndarray) -> tuple[int, ...]:
        """A value that no counted record has goes with the nearest that one has."""
        used = np.flatnonzero(self.sides.any(axis=1))
        nearest = np.searchsorted((self.values[used][1:] + self.values[used][:-1]) / 2, self.values)
        return tuple(map(int, pools[used[nearest]]))
