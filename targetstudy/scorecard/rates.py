"""The rate at each level of a stratifier as counted, with no balancing: its interval, and whether it is reliable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.event_rates import Dispersion, EffectiveSize, dispersion_of
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.rows import Records
from targetstudy.estimation.tails import Tail, tail_of
from targetstudy.masking.row_counts import RowCounts
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.inference import ABOVE, BELOW, korn_graubard
from targetstudy.numerics.observations import Totals, with_exposure
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.denominator import Denominator, RecordLevels
from targetstudy.study.freedom import survey_freedom

# The standard of the US National Center for Health Statistics (Parker et al., 2017) sets these.
_LEAST_SIZE = 30
_LEAST_FREEDOM = 8
_LEVEL_OF_THE_STANDARD = 0.95
_ALWAYS_WIDE = 0.30
_NEVER_WIDE = 0.05
_WIDE_BESIDE_THE_RATE = 1.3
# Its standard for rates of events (Parker et al., 2023) sets these.
_LEAST_EVENTS = 10
_WIDE_FOR_EVENTS = 1.6


@dataclass(frozen=True)
class CountedRate:
    """Unmasked."""

    estimate: float
    se: float
    lower: float
    upper: float
    is_reliable: bool
    population: float
    """Its records' weights together. For a rate, times their exposure."""
    totals: Totals | None = None
    """For a rate, its events and its exposure."""

    @property
    def rough_error(self) -> float:
        """The standard error, or what the interval suggests if that is more, as where there is no event."""
        return max(self.se, (self.upper - self.lower) / 4)


@dataclass(frozen=True)
class _LevelMean:
    """One level's mean, and what that rests on."""

    rate: float
    error: float
    counts: RowCounts
    freedom: float
    population: float
    evenness: float
    """The share of its size that uneven weights leave."""

    @property
    def effective_size(self) -> float:
        """For a proportion: how many independent records would give its error."""
        variance = self.rate * (1 - self.rate)
        if variance * self.error > 1e-15:
            return min(self.counts.records, variance / self.error**2)
        return self.counts.records


class RateEstimator:
    """Estimates one measure's rates, by any of the ways to divide its records into levels."""

    def __init__(self, denominator: Denominator) -> None:
        self._denominator = denominator
        self._confidence = denominator.study.bootstrap.level
        self._weights = with_exposure(denominator.weights, denominator.observed.exposure)
        survey_strata = denominator.selection.stratum_sizes
        self._is_survey = survey_strata is not None
        if survey_strata is None:
            self._cluster, _ = patterns([denominator.person], denominator.rows)
            self._stratum_sizes = np.array([self._cluster.max(initial=0) + 1])
        else:
            self._cluster = denominator.cohort.columns.psu[denominator.index]
            self._stratum_sizes = survey_strata

    def estimate(self, levels: RecordLevels, counts: list[RowCounts]) -> list[CountedRate | None]:
        """`None` for a level with no records."""
        if not len(levels.codes) or levels.codes.min() < 0:
            return [None] * levels.level_count
        means, errors = self._means_and_errors(levels)
        freedom = self._freedom(levels)
        tally = self._denominator.tally
        weights = self._weights
        population = np.bincount(levels.codes, tally.weights(weights), levels.level_count)
        squares = np.bincount(levels.codes, tally.weights(None if weights is None else weights**2), levels.level_count)

        rates: list[CountedRate | None] = []
        for code, level_counts in enumerate(counts):
            if not level_counts.records:
                rates.append(None)
                continue
            mean = _LevelMean(
                rate=min(means[code], 1) if self._denominator.outcome.is_proportion else means[code],
                error=errors[code],
                counts=level_counts,
                freedom=freedom[code],
                population=population[code],
                evenness=population[code] ** 2 / squares[code] / level_counts.records,
            )
            is_rate = self._denominator.outcome.is_rate
            rates.append(self._rate_of_events(mean, levels.codes == code) if is_rate else self._rate(mean))
        return rates

    def _means_and_errors(self, levels: RecordLevels) -> tuple[np.ndarray, np.ndarray]:
        # Levels stand where a study has windows, so that one pass gives every level's mean and error.
        records = Records(
            levels.codes.astype(np.int32), levels.level_count, self._cluster, self._weights, self._denominator.tally
        )
        everyone = records.rows(np.ones(len(levels.codes), bool))
        mean = Mean((Average(records.column(self._denominator.values), 1.0, everyone),))
        evaluation = Evaluation(records)
        linearization = Linearization(evaluation, self._stratum_sizes, is_survey=self._is_survey)
        (errors,) = linearization.errors((mean,), np.arange(levels.level_count), np.ones((1, 1)))
        means = evaluation.mean(mean)[:, FULL_SAMPLE]
        return np.delete(means, POOLED_PLACE), np.delete(errors, POOLED_PLACE)

    def _freedom(self, levels: RecordLevels) -> np.ndarray:
        if self._is_survey:
            return survey_freedom(self._stratum_sizes, levels.codes, self._cluster, levels.level_count)
        return np.full(levels.level_count, np.inf)

    def _rate(self, mean: _LevelMean) -> CountedRate:
        lower, upper = self._interval(mean)
        is_reliable = _is_reliable(mean, is_proportion=self._denominator.outcome.is_proportion)
        return CountedRate(mean.rate, mean.error, float(lower), float(upper), is_reliable, float(mean.population))

    def _interval(self, mean: _LevelMean) -> tuple[float, float]:
        is_proportion = self._denominator.outcome.is_proportion
        usual_interval = _proportion_interval if is_proportion else _t_interval
        lower, upper = usual_interval(mean, self._confidence)

        persons = max(mean.counts.persons * mean.evenness, 1)
        if self._tail and self._tail.is_long(mean.rate, persons):
            z = ndtri((1 + self._confidence) / 2)
            far_end = mean.rate + self._tail.side * self._tail.reach(mean.rate, mean.error, persons, z)
            lower = np.minimum(lower, far_end)
            upper = np.minimum(np.maximum(upper, far_end), 1 if is_proportion else np.inf)

        if lower < 0 and self._denominator.values.min() >= 0 and Correction.LONG_TAILS.applies():
            lower = 0
        return lower, upper

    def _rate_of_events(self, mean: _LevelMean, at_level: np.ndarray) -> CountedRate:
        """For events over exposure, with gamma bounds."""
        denominator = self._denominator
        observed = denominator.observed[at_level]
        weights = observed.exposure_of_rows * (1 if denominator.weights is None else denominator.weights[at_level])
        size = EffectiveSize(
            exposure=observed.effective_exposure(weights),
            persons=observed.tally.effective_size(weights, denominator.person[at_level]),
        )
        rate = self._dispersion.event_rate(mean.rate, mean.error, size)
        freedom = max(min(mean.freedom, mean.counts.persons - 1), 1)

        t = stdtrit(freedom, (1 + _LEVEL_OF_THE_STANDARD) / 2)
        is_narrow = rate.reach(t, BELOW) + rate.reach(t, ABOVE) <= _WIDE_FOR_EVENTS * mean.rate
        has_enough = mean.counts.events >= _LEAST_EVENTS and mean.freedom >= _LEAST_FREEDOM
        t = stdtrit(freedom, (1 + self._confidence) / 2)
        return CountedRate(
            estimate=mean.rate,
            se=mean.error,
            lower=mean.rate - rate.reach(t, BELOW),
            upper=mean.rate + rate.reach(t, ABOVE),
            is_reliable=bool(is_narrow and has_enough),
            population=float(mean.population),
            totals=Totals.of(observed),
        )

    @cached_property
    def _dispersion(self) -> Dispersion:
        return dispersion_of(self._denominator.observed, self._denominator.person)

    @cached_property
    def _tail(self) -> Tail | None:
        denominator = self._denominator
        return tail_of(
            denominator.values,
            denominator.person,
            is_proportion=denominator.outcome.is_proportion,
            tally=denominator.tally,
        )


def _t_interval(mean: _LevelMean, confidence: float) -> tuple[float, float]:
    freedom = min(mean.freedom, mean.counts.persons - 1)
    reach = stdtrit(freedom, (1 + confidence) / 2) * mean.error
    return mean.rate - reach, mean.rate + reach


def _proportion_interval(mean: _LevelMean, confidence: float) -> tuple[float, float]:
    """Korn and Graubard's, at an effective size that is less again where a survey has few sampling units."""
    quantile = (1 + confidence) / 2
    t_by_records = stdtrit(max(mean.counts.records - 1, 1), quantile)
    t_by_units = stdtrit(max(mean.freedom, 1), quantile)
    size = mean.effective_size * min((t_by_records / t_by_units) ** 2, 1)
    return korn_graubard(mean.rate, size, confidence)


def _is_reliable(mean: _LevelMean, *, is_proportion: bool) -> bool:
    """By the standard of the US National Center for Health Statistics."""
    if is_proportion:
        width = float(np.ptp(_proportion_interval(mean, _LEVEL_OF_THE_STANDARD)))
        if mean.effective_size < _LEAST_SIZE - 1e-6 or _is_wide(width, mean.rate):
            return False
        is_none_or_all = min(mean.rate, 1 - mean.rate) < 1e-12
        is_doubtful = _is_wide(width, 1 - mean.rate) or is_none_or_all
    else:
        if mean.counts.persons < _LEAST_SIZE:
            return False
        is_doubtful = mean.rate == 0 and mean.error == 0
    if is_doubtful or mean.freedom < _LEAST_FREEDOM:
        return not Correction.RELIABILITY.applies()
    return True


def _is_wide(width: float, rate: float) -> bool:
    return width >= _ALWAYS_WIDE or (width > _NEVER_WIDE and width > _WIDE_BESIDE_THE_RATE * rate)
