"""A comparison's figures, worked out from its means as they are rounded.

Rounding each figure by itself would not protect a few events. Each would leave several counts open, but not the same
ones, and a dozen figures together would leave one. These say next to nothing that the rounded means do not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.event_rates import EventRate
from targetstudy.masking.rounding import RoundingStep, round_estimate, rounding_takes_in
from targetstudy.masking.step_choice import StepChooser
from targetstudy.numerics.inference import Bounded, Rate, correlation, difference_interval, ratio_interval, wilson
from targetstudy.results.estimate import Estimate, number
from targetstudy.results.notes import Status
from targetstudy.results.study import MEANS
from targetstudy.study.figures import divisor_could_be_zero, sides_of
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.intervals import AllEstimates
from targetstudy.study.p_values import GroupMean, TwoMeans
from targetstudy.study.rate_intervals import bounds_of
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side
from targetstudy.study.unmasked import UnmaskedEstimate

DIGITS = 12
"""Enough for any rounding, and few enough to drop what subtracting two floats adds."""
# An effective size changes over one step by about the step over the mean. Its rungs are so many times further apart.
_STEPS_TO_A_RUNG = 4
# The means' correlation is rounded down to one of these, which widens an interval. Most lie well inside −0.1 to 0.1.
_CORRELATIONS = (-1, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class _RoundedMean:
    shown: float
    error: float
    extremes: list[Bounded]
    """The least and the most that it could be, each with its interval. Just itself, if it has no few events."""
    coarse: Rate | EventRate | None = None
    """For a mean with few events: itself, at an effective size that is rounded down."""
    slack: float = 0
    """For such a mean: how far the exact one can be from it."""

    def for_test(self, exact: GroupMean) -> GroupMean:
        return GroupMean(self.coarse, exact.estimated, None) if self.coarse else exact


class RoundedMeans:
    """For one series, pooled or in one window, in which some mean has few events at a level."""

    def __init__(self, step_chooser: StepChooser, estimates: AllEstimates, series: Series, place: int) -> None:
        self._step_chooser = step_chooser
        self._series = series
        self._place = place
        self._highest = np.inf if series.measurement.outcome.is_rate else 1
        analysis = step_chooser.analysis
        self._z = stdtrit(degrees_of_freedom(analysis, series)[place], (1 + analysis.protocol.bootstrap.level) / 2)
        self._means = Pair(*(self._rounded_mean(side, estimates[series, side.mean_name]) for side in Side))
        errors = [estimates[series, measure].se[place] for measure in (*MEANS, "difference")]
        exact_correlation = float(np.nan_to_num(correlation(*errors)))
        self._correlation = max(rung for rung in _CORRELATIONS if rung <= exact_correlation)

    def figure(self, measure: str, exact: UnmaskedEstimate, null: float | None) -> Estimate:
        """A mean, the difference or the ratio, in place of the `exact` one. `null` means no disparity."""
        sides = sides_of(measure)
        divisor = self._means.privileged.shown if measure == "ratio" else 1
        fine = self._step((), divisor)
        coarse = self._step(sides, divisor)
        estimate, error = self._estimate_and_error(measure)
        has_few_events = any(self._means[side].coarse for side in sides)
        if exact.exact is None or not np.isfinite(estimate) or not has_few_events:
            return round_estimate(exact, coarse, null)
        value = fine.nearest(estimate) if measure == "ratio" else number(estimate, DIGITS)
        if not exact.has_interval:
            return Estimate(estimate=value, notes=exact.notes)
        lower, upper = self._bounds(measure)
        if not np.isfinite(lower + upper):
            privileged_group = self._series.group_name(self._step_chooser.analysis.cohort, Side.PRIVILEGED)
            return Estimate(estimate=value, notes=(*exact.notes, divisor_could_be_zero(privileged_group)))
        shown = Estimate(
            estimate=value,
            lower=fine.down(lower),
            upper=fine.up(upper),
            se=fine.multiple(error, math.ceil),
            notes=(*exact.notes, Status.COARSE.note()),
        )
        return _keeping_the_finding(_reaching_as_far(shown, exact, coarse), exact, coarse, null)

    def two_means(self, exact: TwoMeans) -> TwoMeans:
        """For a test that says no more than the figures do."""
        return replace(
            exact,
            marginalized=self._means.marginalized.for_test(exact.marginalized),
            privileged=self._means.privileged.for_test(exact.privileged),
            correlation=self._correlation,
        )

    def moves_toward_each_other(self, sign: int) -> Pair[float]:
        """How far each exact mean could be toward the other, where their difference has this `sign`."""
        return Pair(-sign * self._means.marginalized.slack, sign * self._means.privileged.slack)

    def _step(self, sides: Sequence[Side], divisor: float = 1) -> RoundingStep:
        return self._step_chooser.automatic(self._series, self._place, divisor=divisor, sides=sides)

    def _rounded_mean(self, side: Side, estimates: Estimates) -> _RoundedMean:
        place = self._place
        exact = estimates.estimate[place]
        error = estimates.se[place]
        # As a NumPy number, an undefined mean is NaN, and a mean of zero can be divided by.
        shown = np.float64(self._step_chooser.mean(self._series, side, exact, place))
        if not self._step_chooser.is_coarse(self._series, side, exact):
            return _RoundedMean(shown, error, [Bounded(exact, estimates.lower[place], estimates.upper[place])])
        step = self._step([side]).size
        is_rate = self._series.measurement.outcome.is_rate
        variance = shown if is_rate else shown * (1 - shown)
        size = self._step_chooser.effective_size(self._series, side, place)
        if error > 0:
            size = min(size, (exact if is_rate else exact * (1 - exact)) / error**2)
        rung = min(1 + _STEPS_TO_A_RUNG * step / variance, 2)
        size = rung ** math.floor(math.log(size, rung))
        ends = np.clip([shown - step / 2, shown + step / 2], 0, self._highest)
        if is_rate:
            extremes = [_only(bounds_of([_poisson_rate(end, size)], np.array([self._z]))) for end in ends]
        else:
            extremes = [wilson(end, np.array(size), self._z) for end in ends]
        coarse = _poisson_rate(shown, size) if is_rate else Rate(shown, size)
        return _RoundedMean(shown, math.sqrt(variance / size), extremes, coarse, slack=step / 2)

    def _estimate_and_error(self, measure: str) -> tuple[float, float]:
        """A ratio's standard error is that of its log."""
        if measure in MEANS:
            (side,) = sides_of(measure)
            return self._means[side].shown, self._means[side].error
        marginalized, privileged = self._means
        if measure == "difference":
            return float(marginalized.shown - privileged.shown), self._combined(marginalized.error, privileged.error)
        error = self._combined(marginalized.error / marginalized.shown, privileged.error / privileged.shown)
        return float(marginalized.shown / privileged.shown), error

    def _combined(self, first_error: float, second_error: float) -> float:
        variance = first_error**2 + second_error**2 - 2 * self._correlation * first_error * second_error
        return float(np.sqrt(np.maximum(variance, 0)))

    def _bounds(self, measure: str) -> tuple[float, float]:
        """They hold the interval of any means that round to these."""
        if measure in MEANS:
            (side,) = sides_of(measure)
            least, most = self._means[side].extremes
            return max(float(least.lower), 0), min(float(most.upper), self._highest)
        combine = difference_interval if measure == "difference" else ratio_interval
        corners = product(self._means.marginalized.extremes, self._means.privileged.extremes)
        intervals = [combine(marginalized, privileged, self._correlation) for marginalized, privileged in corners]
        lowest = np.min([interval.lower for interval in intervals])
        highest = np.max([interval.upper for interval in intervals])
        return float(lowest), float(highest)


def _poisson_rate(rate: float, exposure: float) -> EventRate:
    error = math.sqrt(rate / exposure)
    return EventRate(rate, error, one_person=1 / exposure, error_with_no_gap=error)


def _only(intervals: Bounded) -> Bounded:
    return Bounded(*(np.squeeze(part) for part in intervals))


def _reaching_as_far(shown: Estimate, exact: UnmaskedEstimate, coarse: RoundingStep) -> Estimate:
    """An interval from resampling, or for a long tail, can reach further than that of the rounded means."""
    shown_lower, shown_upper = shown.interval
    exact_lower, exact_upper = exact.interval
    if exact_lower < shown_lower:
        shown = replace(shown, lower=coarse.down(exact_lower))
    if exact_upper > shown_upper:
        shown = replace(shown, upper=coarse.up(exact_upper))
    return shown


def _keeping_the_finding(
    shown: Estimate, exact: UnmaskedEstimate, coarse: RoundingStep, null: float | None
) -> Estimate:
    """A gap that was clear before rounding is noted as such. Its side is read from the figures, which must keep it."""
    if null is None or not rounding_takes_in(null, shown, exact):
        return shown
    lower, upper = shown.interval
    middle = (lower + upper) / 2
    if any((figure - null) * (exact.value - null) <= 0 for figure in (shown.value, middle)):
        return round_estimate(exact, coarse, null)
    return replace(shown, notes=(*shown.notes, Status.CLEAR_BEFORE_ROUNDING.note()))
