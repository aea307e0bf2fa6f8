"""Intervals and tests from estimates and their standard errors. Nothing here sees a record."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import betaincinv, ndtr, stdtr

Key = TypeVar("Key")
ABOVE = 1
BELOW = -1
"""The sides of an estimate on which a bound can lie."""
_FURTHEST_ERRORS = 7.0
_HALVINGS = 14
_MOST_FREEDOM = 1e9


class Bounded(NamedTuple):
    """Estimates, each with its interval."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def wilson(p: np.ndarray, size: np.ndarray, z: np.ndarray | float) -> Bounded:
    """Wilson's score interval of `z` standard errors, for a proportion `p` of so many records."""
    spread = z**2 / size
    centre = p + spread / 2
    reach = np.sqrt(spread * p * (1 - p) + spread**2 / 4)
    return Bounded(p, (centre - reach) / (1 + spread), (centre + reach) / (1 + spread))


def korn_graubard(p: float, size: float, level: float) -> tuple[float, float]:
    """Clopper and Pearson's interval, at an effective size."""
    events = p * size
    tail = (1 - level) / 2
    lower = betaincinv(events, size - events + 1, tail) if p > 0 else 0
    upper = betaincinv(events + 1, size - events, 1 - tail) if p < 1 else 1
    return float(lower), float(upper)


def correlation(first: np.ndarray, second: np.ndarray, of_difference: np.ndarray) -> np.ndarray:
    """The correlation of two means, from their standard errors and that of their difference. 0 if either is exact."""
    twice_covariance = first**2 + second**2 - of_difference**2
    twice_product = 2 * first * second
    both_vary = twice_product > 0
    return np.where(both_vary, twice_covariance / np.where(both_vary, twice_product, 1), 0).clip(-1, 1)


def difference_interval(first: Bounded, second: Bounded, r: np.ndarray | float = 0) -> Bounded:
    """Newcombe's (1998) interval for first − second, from each mean's own interval and their correlation `r`."""

    def combined(of_first: np.ndarray, of_second: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(np.maximum(of_first**2 + of_second**2 - 2 * r * of_first * of_second, 0)))

    gap = first.estimate - second.estimate
    down = combined(first.estimate - first.lower, second.upper - second.estimate)
    up = combined(first.upper - first.estimate, second.estimate - second.lower)
    return Bounded(gap, gap - down, gap + up)


class _Quadratic(NamedTuple):
    """a·R² − 2b·R + c = 0, whose roots are c / q and q / a, where q = b + √(b² − ac)."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    @property
    def _q(self) -> np.ndarray:
        return np.asarray(self.b + np.sqrt(np.maximum(self.b**2 - self.a * self.c, 0)))

    def smaller_root(self) -> np.ndarray:
        """0 where it would be below that."""
        q = self._q
        return np.where(self.c > 0, self.c / np.where(q > 0, q, 1), 0)

    def larger_root(self) -> np.ndarray:
        """NaN where no ratio is too large."""
        upper: np.ndarray = self._q / np.where(self.a > 0, self.a, np.nan)
        return upper


def ratio_interval(first: Bounded, second: Bounded, r: np.ndarray | float = 0) -> Bounded:
    """The ratios R at which `difference_interval` of first − R · second holds zero (Donner and Zou, 2012).

    So it leaves out 1 just where the difference's leaves out 0. With no upper bound, that is NaN.
    """

    def equation(first_bound: np.ndarray, second_bound: np.ndarray) -> _Quadratic:
        shared = r * (first.estimate - first_bound) * (second_bound - second.estimate)
        return _Quadratic(
            a=second_bound * (2 * second.estimate - second_bound),
            b=first.estimate * second.estimate - shared,
            c=first_bound * (2 * first.estimate - first_bound),
        )

    lower = equation(first.lower, second.upper).smaller_root()
    upper = equation(first.upper, second.lower).larger_root()
    return Bounded(first.estimate / second.estimate, lower, upper)


class Uncertain(Protocol):
    """An estimate whose interval can be had at any level."""

    @property
    def estimate(self) -> float: ...

    def reach(self, z: float, side: int) -> float:
        """How far the bound of `z` standard errors lies from the estimate, on the `side` ABOVE or BELOW it."""


@dataclass(frozen=True)
class Rate:
    """A proportion, with Korn and Graubard's bounds."""

    estimate: float
    size: float
    """The effective number of records."""

    def reach(self, z: float, side: int) -> float:
        lower, upper = korn_graubard(self.estimate, self.size, level=1 - 2 * ndtr(-z))
        bound = upper if side > 0 else lower
        return side * (bound - self.estimate)


@dataclass(frozen=True)
class Normal:
    """A mean, with bounds that are alike on both sides."""

    estimate: float
    error: float
    error_at_pooled_spread: float
    """Its standard error, were its values to vary as those of both groups do."""

    def reach(self, z: float, side: int) -> float:
        return z * self.error


@dataclass(frozen=True)
class Bias:
    """A part of an estimate that may not be real, and that part's standard error."""

    size: float = 0
    error: float = 0


NO_BIAS = Bias()


def rates_p_value(
    first: Uncertain, second: Uncertain, r: float, freedom: float = math.inf, bias: Bias = NO_BIAS
) -> float:
    """The level at which the difference's interval would just reach zero.

    Among hundreds of comparisons the far tails decide, and there a few events make Wilson's bound too near.
    """
    high, low = (first, second) if first.estimate > second.estimate else (second, first)

    def reach(z: float) -> float:
        down = high.reach(z, BELOW)
        up = low.reach(z, ABOVE)
        return math.sqrt(max(down**2 + up**2 - 2 * r * down * up, 0))

    return p_value_by_reach(high.estimate - low.estimate, reach, freedom, bias)


def p_value_by_reach(size: float, reach: Callable[[float], float], freedom: float, bias: Bias = NO_BIAS) -> float:
    """The p-value of an estimate of some `size`, given how far toward zero its bound of z standard errors lies.

    It searches by halves for the largest z whose bound stays clear of zero.
    """
    clear = 0.0
    not_clear = _FURTHEST_ERRORS
    for _ in range(_HALVINGS):
        z = (clear + not_clear) / 2
        if size - bias.size > math.hypot(reach(z), z * bias.error):
            clear = z
        else:
            not_clear = z
    return t_p_value(clear, freedom)


def t_p_value(errors: float, freedom: float = math.inf) -> float:
    """The two-sided p-value of an estimate that lies so many standard errors from zero. 1 if that is not finite."""
    if not math.isfinite(errors):
        return 1.0
    return float(2 * stdtr(min(freedom, _MOST_FREEDOM), -abs(errors)))


def survivors(p_values: Sequence[float], level: float) -> list[bool]:
    """Which tests survive the control of Benjamini and Hochberg (1995), at a rate of one minus `level`."""
    passing = [p for rank, p in enumerate(sorted(p_values), start=1) if p <= (1 - level) * rank / len(p_values)]
    largest_passing = max(passing, default=-1)
    return [p <= largest_passing for p in p_values]


def surviving(tests: Mapping[Key, float], level: float) -> set[Key]:
    """The names of the tests that survive that control, from their p-values by name."""
    survives = survivors(list(tests.values()), level)
    return set(compress(tests, survives))
