"""A covariate or the windows, in one form, and the columns that it gives a model."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetstudy.estimation.splines import natural_spline
from targetstudy.numerics import sizes
from targetstudy.numerics.codes import factorize
from targetstudy.numerics.tally import ONE_EACH, Tally


class Factorized(NamedTuple):
    places: np.ndarray
    """Each record's place among the distinct values, or −1 where it has none."""
    values: np.ndarray
    """The distinct values, in order."""


@dataclass(frozen=True, eq=False)
class Variable:
    form: str
    """One of "categories", "linear" and "spline"."""
    values: np.ndarray
    """Numbers, or codes from 0 for categories. NaN gets an indicator of its own."""
    knots: tuple[float, ...] = ()
    tally: Tally = ONE_EACH

    @property
    def is_categorical(self) -> bool:
        return self.form == "categories"

    @cached_property
    def factorized(self) -> Factorized:
        return Factorized(*factorize(self.values))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether its values could be codes: whole, or much repeated, so that a change of unit changes nothing."""
        most = np.clip(self.tally.size(len(self.values)) // 10, sizes.LEVELS, sizes.WINDOWS)
        return bool(self.distinct <= most or (self.factorized.values % 1 == 0).all())

    @cached_property
    def codes(self) -> np.ndarray:
        """Each record's place among the distinct values. NaN comes last."""
        places, values = self.factorized
        return np.where(places < 0, len(values), places).astype(np.int32)

    @cached_property
    def distinct(self) -> int:
        """How many values it has, NaN among them."""
        return int(self.codes.max(initial=0)) + 1

    @cached_property
    def width(self) -> int:
        """How many columns it gives a model that has an intercept."""
        if self.is_categorical:
            return self.distinct - 1
        of_curve = max(len(self.knots) - 1, 1)
        return of_curve + 1 if np.isnan(self.values).any() else of_curve

    def columns(self, records: np.ndarray) -> np.ndarray:
        """Its columns of the model matrix, for some records."""
        if self.is_categorical:
            return np.asarray((self.codes[records, None] == np.arange(1, self.distinct)).astype(float))
        values = self.values[records]
        known = ~np.isnan(values)
        columns = np.zeros((len(values), self.width))
        if known.any():
            curve = natural_spline(values[known], self.knots)
            columns[known, : curve.shape[1]] = curve - np.median(curve, axis=0)
        columns[~known, -1] = 1  # Where any value is missing, the last column is its indicator.
        return columns
