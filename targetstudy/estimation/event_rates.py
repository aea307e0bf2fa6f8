"""The interval of a rate of events over exposure: gamma bounds, after Fay and Feuer (1997).

Their bounds allow for no more than was seen below, and for one more person above. That covers in 98% of samples or
more, so these lie between the two, as a mid-p interval's do. With no events the upper bound is the rule of three.

A small group that happens to lack the frequent users looks both low and precise, and its own records cannot show that.
So how unevenly events fall is measured on all the records together.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, ndtr

from targetstudy.estimation.tails import FEW_PERSONS, LEAST_SKEWNESS, SMALL_COUNT
from targetstudy.numerics.observations import TOTAL_DECIMALS, Observations

# The part of one more person's events that each bound allows for. `benchmarks/rates.py` shows what they cover.
_UNSEEN_BELOW = 1 / 2
_UNSEEN_ABOVE = 2 / 3


@dataclass(frozen=True)
class EventRate:
    """A rate, with how far chance could have taken it."""

    estimate: float
    error: float
    one_person: float
    """What one more person with events would add to it. NaN where that cannot be said."""
    error_with_no_gap: float = math.nan
    """Its standard error, were it the rate of all the records."""
    is_skewed: bool = False
    """Whether its events are so few, or so uneven, that percentiles of resamples would not cover."""
    slip: float = 0
    """How far frequent users are likely to have made it fall short."""

    def reach(self, z: float, side: int) -> float:
        """How far the bound of `z` standard errors lies above it (a `side` of 1) or below it (−1)."""
        if side < 0 and self.estimate == 0:
            return 0
        unseen = _UNSEEN_ABOVE if side > 0 else _UNSEEN_BELOW
        mean = self.estimate + unseen * self.one_person
        variance = self.error**2 + unseen * self.one_person**2
        if not variance > 0:
            return variance
        bound = gammainccinv(mean**2 / variance, ndtr(-side * z)) * variance / mean
        if side > 0:  # With an error of many times the rate, a gamma's quantiles all fall back to zero.
            return float(max(bound - self.estimate, z * self.error) + max(self.slip, 0))
        return float(np.clip(self.estimate - bound - min(self.slip, 0), 0, self.estimate))


@dataclass(frozen=True)
class EffectiveSize:
    """How much a group's rate rests on, were its weights even."""

    exposure: float
    persons: float
    """Fewer than there are, where their exposures differ."""


@dataclass(frozen=True)
class Dispersion:
    """How persons' events vary. With a mean of μ, their variance is `chance` · μ + `between_persons` · μ²."""

    rate: float
    """Of all the records."""
    chance: float = 1
    """1, as Poisson's is, unless events vary less than that: a patient dies only once."""
    between_persons: float = 0
    skewness: float = 0
    may_be_told: bool = True
    """False where it comes of a few persons' values, which the bound of a group with no events would give away."""

    def event_rate(self, estimate: float, error: float, size: EffectiveSize) -> EventRate:
        """For one group. Where the tail is long for its size, it is taken to vary at least as all the records do."""
        estimate = max(estimate, 0)
        with_no_gap = self._error_at(self.rate, size) or 1 / size.exposure
        has_many_events = estimate * size.exposure * LEAST_SKEWNESS**2 >= self.chance  # For Poisson's, 100.
        if estimate > 0 and has_many_events and self.skewness <= LEAST_SKEWNESS * math.sqrt(size.persons):
            return EventRate(estimate, error, error**2 / estimate, with_no_gap)

        one_person = self.chance / size.exposure + self.between_persons * max(estimate, self.rate) / size.persons
        if estimate == 0:  # In whole events, so that it says little of the others' records.
            one_person = max(round(one_person * size.exposure), 1) / size.exposure if self.may_be_told else math.nan
        return EventRate(estimate, max(error, self._error_at(estimate, size)), one_person, with_no_gap, is_skewed=True)

    def _error_at(self, rate: float, size: EffectiveSize) -> float:
        return math.sqrt(self.chance * rate / size.exposure + self.between_persons * rate**2 / size.persons)


def dispersion_of(observed: Observations, person: np.ndarray) -> Dispersion:
    """From persons' totals. `person` holds codes from 0."""
    if observed.exposure is None or not observed.total > 0:
        return Dispersion(rate=0)
    exposure = np.bincount(person, observed.exposure)
    is_present = exposure > 0
    persons = observed.tally.of_persons(person)[is_present]
    events = np.bincount(person, observed.amounts)[is_present].round(TOTAL_DECIMALS)
    expected = observed.mean * exposure[is_present]

    variance = persons.mean((events - expected) ** 2)
    of_poisson = persons.mean(expected)
    are_small_counts = bool((events % 1 == 0).all() and events.max() <= SMALL_COUNT)
    return Dispersion(
        rate=observed.mean,
        chance=min(variance / of_poisson, 1),
        between_persons=max(variance - of_poisson, 0) / persons.mean(expected**2),
        skewness=persons.mean((events - expected) ** 3) / variance**1.5 if variance else 0,
        may_be_told=are_small_counts or persons.of(events > 0) >= FEW_PERSONS,
    )
