"""How much further an interval must reach where a few persons hold much of an outcome.

A small group that happens to lack the frequent users or the costly stays looks both low and precise, and its own
records cannot show that. So the tail is measured on all the records together. The bound on its side is the gamma bound
of Fay and Feuer (1997), which allows for one more person from the tail than was seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, ndtr

from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.running.corrections import Correction

# A mean of this skewness already falls past one bound of a 95% interval in over 3% of samples.
LEAST_SKEWNESS = 0.1
# Below this a proportion's records are nearly independent, and a score interval allows for its skew.
_LEAST_DESIGN_EFFECT = 1.3
FEW_PERSONS = 11
SMALL_COUNT = 10


@dataclass(frozen=True)
class Tail:
    """The shape of an outcome's tail, from persons' totals."""

    side: int
    """1 where it runs toward high values, and −1 toward low."""
    origin: float
    """The end of the outcome's range that it runs away from."""
    distance: float
    """Of the mean of all the records from the origin."""
    dispersion: float
    """The variance of a person's total over its mean, for each record that a person has. For single events, 1."""
    dispersion_at_zero: float
    """The same, for a group that is wholly at the origin. NaN where that would tell of a few others' values."""
    skewness: float
    """Of persons' totals, on its side."""

    def is_long(self, mean: np.ndarray | float, persons: np.ndarray | float) -> np.ndarray:
        """Whether it matters to a mean of so many persons."""
        matters = np.asarray((self.skewness > LEAST_SKEWNESS * np.sqrt(persons)) | self._is_at_origin(mean))
        return np.asarray(matters & bool(matters.any() and Correction.LONG_TAILS.applies()))

    def usual_error(self, persons: float) -> float:
        """Of a mean of so many persons, were they like all the rest."""
        return float(np.sqrt(self.dispersion * self.distance / persons))

    def reach(
        self, mean: np.ndarray | float, error: np.ndarray | float, persons: np.ndarray | float, z: np.ndarray | float
    ) -> np.ndarray:
        """How far from a mean the bound on the tail's side lies.

        The mean's distance from the origin, with one more person's share added, is taken to have a gamma distribution.
        Its relative variance is at least that of all the records.
        """
        from_origin = np.maximum(self.side * (mean - self.origin), 0)
        relative = from_origin / self.distance if self.distance else 0 * from_origin
        one_person = np.where(self._is_at_origin(mean), self.dispersion_at_zero, self.dispersion) / persons
        variance = np.maximum(np.square(error), one_person * from_origin * relative)
        unseen = one_person * np.maximum(relative, 1)
        gamma_mean = from_origin + unseen
        gamma_variance = variance + unseen**2
        shape = gamma_mean**2 / gamma_variance
        bound = gammainccinv(shape, ndtr(-z)) * gamma_variance / gamma_mean
        return np.asarray(bound - from_origin)

    def _is_at_origin(self, mean: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.abs(mean - self.origin) <= 1e-7 * (self.distance or 1))


def tail_of(values: np.ndarray, person: np.ndarray, *, is_proportion: bool, tally: Tally = ONE_EACH) -> Tail | None:
    """`person` holds codes from 0. `None` where the usual intervals need no help."""
    if not len(values):
        return None
    records = np.bincount(person)
    totals = np.bincount(person, values)[records > 0]
    persons = tally.of_persons(person)[records > 0]
    records = records[records > 0]
    mean = tally.mean(values)
    residuals = totals - mean * records
    variance = persons.mean(residuals**2)
    if is_proportion and variance <= _LEAST_DESIGN_EFFECT * mean * (1 - mean) * records.mean():
        return None
    if not values.any():
        return Tail(side=1, origin=0, distance=0, dispersion=1, dispersion_at_zero=1, skewness=0)
    if np.ptp(values) == 0 or not variance:
        return None
    skewness = persons.mean(residuals**3) / variance**1.5
    side = 1 if skewness >= 0 else -1
    origin = min(float(values.min()), 0) if side > 0 else float(values.max())
    distance = abs(mean - origin)
    dispersion = variance / (distance * records.mean() ** 2)
    few_are_off_origin = persons.of(totals != origin * records) < FEW_PERSONS
    at_zero = _dispersion_at_zero(values, dispersion, records.mean(), few_are_off_origin=few_are_off_origin)
    return Tail(side, origin, distance, dispersion, at_zero, abs(skewness))


def _dispersion_at_zero(
    values: np.ndarray, dispersion: float, records_per_person: float, *, few_are_off_origin: bool
) -> float:
    """A group at the origin has a bound that gives this figure away, so it must not tell of a few persons' values."""
    is_count = bool((values % 1 == 0).all())
    if few_are_off_origin:
        return 1 if is_count and np.ptp(values) <= SMALL_COUNT else np.nan
    if is_count:  # One more person would bring a whole number.
        return max(round(dispersion * records_per_person), 1) / records_per_person
    return dispersion
