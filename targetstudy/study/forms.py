"""Chooses how windows and numbers enter the models, where a protocol does not say. Counts alone decide.

`docs/method.md` gives the rules, with their reasons.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from targetstudy.estimation.dense_basis import DenseBasis
from targetstudy.estimation.regression import fit_logistic
from targetstudy.estimation.splines import natural_spline
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import count_distinct, distinct
from targetstudy.results.choices import CATEGORIES, POOLED_CATEGORIES
from targetstudy.running.corrections import Correction
from targetstudy.study.pools import pools_by_nearness, pools_in_order

_BEYOND_CHANCE = 0.05
_LEAST_PERSONS = 10
_MOST_RESAMPLES_LOST = 0.01
_MOSTLY = 0.9
_LARGE_POOL = 0.05
MOST_EVEN = 0.5
"""Records that are less even than this have frequent users."""
_MOST_WINDOW_COLUMNS = 24
_MOST_VALUES = 20_000
_MOST_FURTHER_POOLS = 50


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


def evenness(person: np.ndarray) -> float:
    """The effective share of some records' persons: 1 where all have as many records, and less with frequent users."""
    records = np.bincount(person)
    records = records[records > 0].astype(float)
    return float(records.mean() ** 2 / (records**2).mean()) if len(records) else 1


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
    sides = sides[1:] if len(sides) <= 2 else sides
    freedom = int((size > 0).sum()) - parameters
    for own in sides if freedom > 0 else ():
        share = expected(own).clip(1e-6, 1 - 1e-6)
        # Where under a person is expected on one side, a single one would decide the test.
        variance = np.maximum(size * share * (1 - share), 0.25)
        if chdtrc(freedom, ((own - size * share) ** 2 / variance).sum()) < _BEYOND_CHANCE / len(sides):
            return True
    return False


def is_uneven_within(counts: np.ndarray, pool: np.ndarray) -> bool:
    """Whether the sides' shares differ between rows of `counts` that are in one pool."""
    size = np.bincount(pool, counts.sum(axis=1))
    divisor = np.where(size > 0, size, 1)
    return is_uneven(counts, lambda own: (np.bincount(pool, own) / divisor)[pool], int((size > 0).sum()))


def _is_seldom_lost(persons: np.ndarray) -> bool:
    """Whether nearly every resample holds some of each count. A count of n is missing from e^-n of them."""
    return bool(np.exp(-persons).sum() <= _MOST_RESAMPLES_LOST)


class ValueCounts:
    """One variable's distinct values, with the persons that each has."""

    def __init__(
        self,
        variable: Variable,
        group: np.ndarray,
        informative: np.ndarray,
        split: Split,
        standard: np.ndarray | None = None,
        spoken_for: np.ndarray | None = None,
    ) -> None:
        """`informative` marks the records that the outcome's models rest on. A balanced variable has a `standard`.

        The `spoken_for` count in some design, though they are lost, not enrolled or without an outcome.
        """
        self._standard = standard
        self._spoken_for = spoken_for
        self._codes, self.values = variable.factorized
        self._group = group
        self._informative = informative
        self._split = split
        self._could_be_codes = variable.is_discrete

    def _persons(self, codes: np.ndarray, count: int) -> np.ndarray:
        own = np.flatnonzero(self._informative)
        group = self._group.take(own)
        person = self._split.person.take(own)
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

    @cached_property
    def _worth(self) -> np.ndarray:
        """What each group's persons count for. Less with frequent users, since fine cells would bias its mean."""
        worth = np.ones(self._group.max() + 1)
        for code in range(len(worth)):
            own = self._group == code
            if self._standard is not None and self._standard[~own].any():  # Or it is its own standard.
                even = evenness(self._split.person[self._informative & own])
                worth[code] = even if even < MOST_EVEN and Correction.LONG_TAILS.applies() else 1
        return worth

    @cached_property
    def _used(self) -> np.ndarray:
        return np.asarray(self.sides.any(axis=1))

    def form(self, *, is_window: bool, crossed: int, most: int) -> Form:
        """`crossed` is how many cells its interactions cut each value into, and `most` limits its columns."""
        known = self._informative & (self._codes >= 0)
        person = self._split.person
        worth = np.ones(self._group.max() + 1) if is_window else self._worth
        sizes = [count_distinct(person[known & (self._group == one)]) for one in range(len(worth))]
        smallest = int((worth * sizes).min()) // crossed
        columns = max(min(smallest // 20, 3), 1) + (smallest >= 1000) + 2 * (smallest >= 5000)
        if is_window:
            columns = max(columns, min(smallest // 40, int(self._used.sum()) // 2, _MOST_WINDOW_COLUMNS))
        columns = min(columns, max(most, 3))
        curve = Form("spline" if columns > 1 else "linear", columns + 1)
        if not self._could_be_codes or not self.sides.any():
            return curve
        used = self._used
        persons = self.persons * worth / crossed
        if _is_seldom_lost(persons[used]) and used.sum() <= most:
            return Form(CATEGORIES, pools=self._completed(np.cumsum(used) - 1, used))
        if used.sum() > _MOST_VALUES:
            return curve
        ample = persons[persons.min(axis=1) >= _LEAST_PERSONS].sum() >= _MOSTLY * persons.sum()
        if ample or not self._follows(curve):
            return self._pooled(persons, most) or curve
        return curve

    def form_beside(self, form: Form) -> Form | None:
        """Pools that account for the sides' shares, where a form that was chosen for other sides does not."""
        if not self._could_be_codes or not 1 < self._used.sum() <= _MOST_VALUES or self._follows(form):
            return None
        return self._pooled(self.persons, _MOST_FURTHER_POOLS)

    def _follows(self, form: Form) -> bool:
        """Whether a form accounts for how the sides' shares vary. Over codes or seasons a curve does not."""
        if form.pools:
            return not is_uneven_within(self.sides, np.array(form.pools))
        used = self._used
        values = self.values[used]
        sides = self.sides[used]
        size = sides.sum(axis=1).astype(float)
        shape = natural_spline(values, quantile_knots(np.repeat(values, np.ceil(size).astype(int)), form.knots))
        shape = (shape - shape.mean(axis=0)) / np.maximum(shape.std(axis=0), 1e-12)
        basis = DenseBasis(np.column_stack([np.ones(len(values)), shape]))

        def fitted(own: np.ndarray) -> np.ndarray:
            return basis.predict(fit_logistic(basis, own[:, None].astype(float), size[:, None], None), linear=False)[
                :, 0
            ]

        return not is_uneven(sides, fitted, basis.rank)

    def _pooled(self, persons: np.ndarray, most: int) -> Form | None:
        """`None` where all the values would make one pool."""
        used = self._used
        # Those at a value that the standard lacks are nobody's counterparts, and must not stand in for any.
        apart = used & ~self._in_standard
        may_part = apart.any() and (used & ~apart).any() and self._may_stand_alone(apart, persons)
        if not (may_part and Correction.POOLS.applies()):
            apart = np.zeros_like(used)
        joined = used & ~apart
        least = max(_LEAST_PERSONS, persons.sum(axis=0).min() / max(most, 2))
        pools = np.zeros(len(self.values), int)
        if self.sides.shape[1] > 2:
            pools[joined] = pools_by_nearness(self.sides[joined], persons[joined], least)
        else:
            pools[joined] = pools_in_order(self.sides[joined], persons[joined], least)
            last = joined & (pools == pools.max())
            if pools.max() and self._joins_pool_before(last, joined & (pools == pools.max() - 1), persons, least):
                pools[last] -= 1
        pools[apart] = pools.max() + 1
        return Form(POOLED_CATEGORIES, pools=self._completed(pools, joined)) if pools.max() > 0 else None

    @cached_property
    def _in_standard(self) -> np.ndarray:
        """For each value, whether any record of the standard has it."""
        if self._standard is None:
            return np.ones(len(self.values), bool)
        return np.bincount(self._codes[self._standard] + 1, minlength=len(self.values) + 1)[1:] > 0

    def _joins_pool_before(self, last: np.ndarray, before: np.ndarray, persons: np.ndarray, least: float) -> bool:
        """A thin last pool does, unless they differ and only the standard's group is thin in it."""
        thin = persons[last].sum(axis=0) < least
        if not thin.any():
            return False
        if thin.sum() > 1 or self._standard is None or not np.array_equal(self._standard, self._group == thin.argmax()):
            return True
        last_two = np.array([self.sides[pool].sum(axis=0) for pool in (before, last)])
        differ = is_uneven_within(last_two, np.zeros(2, int))
        return not (differ and self._may_stand_alone(last, persons) and Correction.POOLS.applies())

    def _may_stand_alone(self, pool: np.ndarray, persons: np.ndarray) -> bool:
        """Not where a few must speak for others: resamples drop them.

        A large pool does even so. Joined to another it would bias the estimate, which is worse than having none.
        """
        held = persons[pool].sum(axis=0)
        if self._spoken_for is None or (held > np.maximum(_LEAST_PERSONS, _LARGE_POOL * persons.sum(axis=0))).any():
            return True
        in_pool = np.append(pool, False)[self._codes]
        return _is_seldom_lost(held[np.unique(self._group[self._spoken_for & in_pool])])

    def _completed(self, pools: np.ndarray, hosts: np.ndarray) -> tuple[int, ...]:
        """A value that no counted record has goes with the nearest of the `hosts`."""
        values = self.values[hosts]
        nearest = pools[hosts][np.searchsorted((values[1:] + values[:-1]) / 2, self.values)]
        return tuple(map(int, np.where(self._used, pools, nearest)))
