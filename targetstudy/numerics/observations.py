"""An outcome's values in some records, as they are counted: with no model, and with no survey weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from targetstudy.numerics.tally import ONE_EACH, Tally

TOTAL_DECIMALS = 6
"""Enough for any total of events or exposure, and few enough to drop what dividing and multiplying add."""


@dataclass(frozen=True, eq=False)
class Observations:
    values: np.ndarray
    """For a rate, a record's events over its exposure. Their plain mean is no rate, so ask for `mean`."""
    tally: Tally = ONE_EACH
    exposure: np.ndarray | None = None
    """A record's. Only a rate has any."""

    def __getitem__(self, some: np.ndarray) -> "Observations":
        return Observations(self.values[some], self.tally[some], None if self.exposure is None else self.exposure[some])

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        """Of one outcome."""
        counts = [part.tally.counts for part in parts if part.tally.counts is not None]
        exposures = [part.exposure for part in parts if part.exposure is not None]
        return cls(
            np.concatenate([part.values for part in parts]),
            Tally(np.concatenate(counts) if counts else None),
            np.concatenate(exposures) if exposures else None,
        )

    @property
    def size(self) -> int:
        """How many records there are."""
        return self.tally.size(len(self.values))

    @property
    def amounts(self) -> np.ndarray:
        """What a record adds to the numerator: its value, or for a rate its events."""
        return self.values if self.exposure is None else self.values * self.exposure

    @property
    def total(self) -> float:
        """The numerator."""
        return float(self.tally.times(self.amounts).sum())

    @property
    def exposure_of_rows(self) -> np.ndarray:
        """What each row adds to the denominator. Where there is no exposure, each record counts for 1."""
        return self.tally.times(np.ones(len(self.values)) if self.exposure is None else self.exposure)

    @property
    def total_exposure(self) -> float:
        """The denominator."""
        return self.size if self.exposure is None else float(self.exposure_of_rows.sum())

    @property
    def mean(self) -> float:
        """NaN where there is no record."""
        return self.total / self.total_exposure if self.size else np.nan

    def weighted_mean(self, survey_weights: np.ndarray | None) -> float:
        return float(np.average(self.values, weights=self.tally.weights(with_exposure(survey_weights, self.exposure))))

    def effective_exposure(self, of_rows: np.ndarray) -> float:
        """Kish's, given each row's weight: the evenly weighted exposure, or records, that would be as precise."""
        return float(np.divide(of_rows.sum() ** 2, of_rows @ (of_rows / self.exposure_of_rows)))

    @property
    def one_event(self) -> float:
        """How far one more event would move the mean, times the records."""
        return self.size / self.total_exposure if self.size else 1

    @property
    def spread(self) -> float:
        """The standard deviation. For a rate, likewise what gives a standard error when divided by √records."""
        if not self.size:
            return 0
        deviations = self.values - self.mean
        if self.exposure is not None:
            deviations = deviations * self.exposure * self.one_event
        return float(np.sqrt(self.tally.mean(deviations**2)))


class Totals(NamedTuple):
    """A rate's numerator and denominator, as a table gives them. One that is whole is an integer."""

    events: float
    exposure: float

    @classmethod
    def of(cls, observed: Observations) -> "Totals":
        totals = (round(total, TOTAL_DECIMALS) for total in (observed.total, observed.total_exposure))
        return cls(*(int(total) if total % 1 == 0 else total for total in totals))


def with_exposure(weights: np.ndarray | None, exposure: np.ndarray | None) -> np.ndarray | None:
    """What a record counts for in a mean: a rate is the mean of events over exposure, weighted by exposure."""
    if exposure is None:
        return weights
    return exposure if weights is None else np.asarray(weights * exposure)
