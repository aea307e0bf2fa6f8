"""Fits a line to the means of ordered levels, each placed at the midpoint of its share of the people.

Means and shares are arrays of levels by resamples, the least advantaged level first.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

_NEWTON_STEPS = 30
_SETTLED = 1e-9


class LineEnds(NamedTuple):
    """The line's heights at its two ends, in each resample."""

    least_advantaged: np.ndarray
    most_advantaged: np.ndarray

    @property
    def slope(self) -> np.ndarray:
        return np.asarray(self.most_advantaged - self.least_advantaged)

    @property
    def ratio(self) -> np.ndarray:
        return np.asarray(self.most_advantaged / self.least_advantaged)


def line_weights(share: np.ndarray) -> np.ndarray:
    """A straight line's slope is the sum of the levels' means times these."""
    place = _places(share)
    return np.asarray(share * place / (share * place**2).sum(axis=0))


def _places(share: np.ndarray) -> np.ndarray:
    """The midpoint of each level's share, from −½ to ½."""
    return np.asarray(np.cumsum(share, axis=0) - share / 2 - 0.5)


def straight_ends(mean: np.ndarray, share: np.ndarray) -> LineEnds:
    slope = (line_weights(share) * mean).sum(axis=0)
    middle = (share * mean).sum(axis=0)
    return LineEnds(middle - slope / 2, middle + slope / 2)


def logistic_ends(mean: np.ndarray, share: np.ndarray) -> LineEnds:
    """For a line in the log odds, by Newton's method. NaN where it does not settle."""
    place = _places(share)
    middle = logit((share * mean).sum(axis=0))
    slope = np.zeros_like(middle)
    step = np.zeros_like(middle)
    for _ in range(_NEWTON_STEPS):
        fitted = expit(middle + slope * place)
        weight = share * fitted * (1 - fitted)
        residual = share * (mean - fitted)
        centre = (weight * place).sum(axis=0) / weight.sum(axis=0)
        step = (residual * (place - centre)).sum(axis=0) / (weight * (place - centre) ** 2).sum(axis=0)
        middle = middle + residual.sum(axis=0) / weight.sum(axis=0) - step * centre
        slope = slope + step
    has_settled = np.abs(step) < _SETTLED
    return LineEnds(
        np.where(has_settled, expit(middle - slope / 2), np.nan),
        np.where(has_settled, expit(middle + slope / 2), np.nan),
    )
