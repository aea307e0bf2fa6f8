"""Intervals and tests from estimates and their standard errors. Nothing here sees a record."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.special import betaincinv, ndtr, stdtr

Key = TypeVar("Key")
_FURTHEST_ERRORS = 7.0


class Bounded(NamedTuple):
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def wilson(p: np.ndarray, size: np.ndarray, z: np.ndarray | float) -> Bounded:
    spread = z**2 / size
    centre = p + spread / 2
    reach = np.sqrt(spread * p * (1 - p) + spread**2 / 4)
    return Bounded(p, (centre - reach) / (1 + spread), (centre + reach) / (1 + spread))


def korn_graubard(p: float, size: float, level: float) -> tuple[float, float]:
    """Clopper and Pearson's interval, at an effective size."""
    events = p * size
    tail = (1 - level) / 2
    lower = betaincinv(events, size - events + 1, tail) if p > 0 else 0
    return float(lower), float(betaincinv(events + 1, size - events, 1 - tail) if p < 1 else 1)


def correlation(first: np.ndarray, second: np.ndarray, of_difference: np.ndarray) -> np.ndarray:
    """From the standard errors of two means and of their difference."""
    both = 2 * first * second
    return np.where(both > 0, (first**2 + second**2 - of_difference**2) / np.where(both > 0, both, 1), 0).clip(-1, 1)


def difference_interval(first: Bounded, second: Bounded, r: np.ndarray | float = 0) -> Bounded:
    """Newcombe's (1998), from each mean's own interval and their correlation."""

    def reach(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(one**2 + other**2 - 2 * r * one * other, 0))

    gap = first.estimate - second.estimate
    down = reach(first.estimate - first.lower, second.upper - second.estimate)
    return Bounded(gap, gap - down, gap + reach(first.upper - first.estimate, second.estimate - second.lower))


def ratio_interval(first: Bounded, second: Bounded, r: np.ndarray | float = 0) -> Bounded:
    """The ratios R at which `difference_interval` of first − R · second holds zero (Donner and Zou, 2012).

    So it leaves out 1 just where the difference's leaves out 0. With no upper bound, that is NaN.
    """

    def quadratic(top: np.ndarray, bottom: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        a = bottom * (2 * second.estimate - bottom)
        c = top * (2 * first.estimate - top)
        b = first.estimate * second.estimate - r * (first.estimate - top) * (bottom - second.estimate)
        return a, b + np.sqrt(np.maximum(b**2 - a * c, 0)), c

    _, root, c = quadratic(first.lower, second.upper)
    lower = np.where(c > 0, c / np.where(root > 0, root, 1), 0)
    a, root, _ = quadratic(first.upper, second.lower)
    return Bounded(first.estimate / second.estimate, lower, root / np.where(a > 0, a, np.nan))


class Uncertain(Protocol):
    @property
    def estimate(self) -> float: ...

    def reach(self, z: float, side: int) -> float:
        """How far the bound of `z` standard errors lies above the estimate (a `side` of 1) or below it (−1)."""


@dataclass(frozen=True)
class Rate:
    """A proportion, with Korn and Graubard's bounds."""

    estimate: float
    size: float
    """Effective."""

    def reach(self, z: float, side: int) -> float:
        return side * (korn_graubard(self.estimate, self.size, 1 - 2 * ndtr(-z))[side > 0] - self.estimate)


@dataclass(frozen=True)
class Normal:
    """A mean, with bounds that are alike on both sides."""

    estimate: float
    error: float
    error_at_pooled_spread: float
    """Were its values to vary as those of both groups do."""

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
        down = high.reach(z, -1)
        up = low.reach(z, 1)
        return math.sqrt(max(down**2 + up**2 - 2 * r * down * up, 0))

    return p_value_by_reach(high.estimate - low.estimate, reach, freedom, bias)


def p_value_by_reach(size: float, reach: Callable[[float], float], freedom: float, bias: Bias = NO_BIAS) -> float:
    """For an estimate of some `size`, given how far toward zero its bound of z standard errors lies."""
    near = 0.0
    far = _FURTHEST_ERRORS
    for _ in range(14):
        z = (near + far) / 2
        is_clear = size - bias.size > math.hypot(reach(z), z * bias.error)
        near, far = (z, far) if is_clear else (near, z)
    return t_p_value(near, freedom)


def t_p_value(errors: float, freedom: float = math.inf) -> float:
    return float(2 * stdtr(min(freedom, 1e9), -abs(errors))) if math.isfinite(errors) else 1.0


def survivors(p_values: Sequence[float], level: float) -> list[bool]:
    """Which tests survive the control of Benjamini and Hochberg (1995), at a rate of one minus `level`."""
    passing = [p for rank, p in enumerate(sorted(p_values), start=1) if p <= (1 - level) * rank / len(p_values)]
    return [p <= max(passing, default=-1) for p in p_values]


def surviving(tests: Mapping[Key, float], level: float) -> set[Key]:
    """The same, for p-values by name."""
    return set(compress(tests, survivors(list(tests.values()), level)))
