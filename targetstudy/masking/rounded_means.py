"""A comparison's figures, worked out from its means as they are rounded.

Rounding each figure by itself would not protect a few events. Each would leave several counts open, but not the same
ones, and a dozen figures together would leave one. These say next to nothing that the rounded means do not.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.masking.rounding import Rounding, RoundingStep, rounded
from targetstudy.numerics.inference import Bounded, Rate, correlation, difference_interval, ratio_interval, wilson
from targetstudy.results.notes import Note, Status
from targetstudy.results.tables import MEANS, Row, number
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.intervals import AllEstimates
from targetstudy.study.p_values import GroupMean, TwoMeans
from targetstudy.study.series import NO_RISK, Series

WORKED_OUT = (*MEANS, "difference", "ratio")
# An effective size changes over one step by about the step over the mean. Its rungs are so many times further apart.
_STEPS_TO_A_RUNG = 4
# The means' correlation is rounded down to one of these, which widens an interval. Most lie well inside −0.1 to 0.1.
_CORRELATIONS = (-1, -0.5, -0.3, -0.1, 0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class _Mean:
    shown: float
    error: float
    extremes: list[Bounded]
    """The least and the most that it could be, each with its interval. Just itself, if it has no few events."""
    size: float | None = None
    """For a mean with few events: its effective size, rounded down."""
    slack: float = 0
    """For such a mean: how far the exact one can be from it."""


class RoundedMeans:
    """For one series, pooled or in one window, in which some mean has few events at a level."""

    def __init__(self, rounding: Rounding, estimated: AllEstimates, series: Series, place: int = 0) -> None:
        self._rounding = rounding
        self._series = series
        self._place = place
        analysis = rounding.analysis
        self._z = stdtrit(degrees_of_freedom(analysis, series)[place], (1 + analysis.protocol.bootstrap.level) / 2)
        self._means = [self._mean(side, estimated[series, name]) for side, name in enumerate(MEANS)]
        errors = (estimated[series, name].se[place] for name in (*MEANS, "difference"))
        exact = float(np.nan_to_num(correlation(*errors)))
        self._correlation = max(rung for rung in _CORRELATIONS if rung <= exact)

    def figures(self, measure: str, exact: Row, null: float | None) -> tuple[Row, list[Note]]:
        """In place of the `exact` ones, as `rounded` gives them."""
        sides = (MEANS.index(measure),) if measure in MEANS else (0, 1)
        divisor = self._means[1].shown if measure == "ratio" else 1
        fine = self._step((), divisor)
        coarse = self._step(sides, divisor)
        estimate, error = self._estimate(measure)
        if exact["estimate"] is None or not np.isfinite(estimate) or not any(self._means[side].size for side in sides):
            return rounded(exact, coarse, null)
        shown: Row = dict.fromkeys(exact)
        shown["estimate"] = fine.nearest(estimate) if measure == "ratio" else number(estimate, 12)
        if exact["lower"] is None:
            return shown, []
        lower, upper = self._bounds(measure)
        if not np.isfinite(lower + upper):
            reference = self._rounding.analysis.cohort.groups[-1]
            return shown, [Status.NO_INTERVAL.note(f"the {reference} group's mean could be zero")]
        shown["se"] = fine.multiple(error, math.ceil)
        shown["lower"], shown["upper"] = fine.multiple(lower, math.floor), fine.multiple(upper, math.ceil)
        # An interval from resampling, or for a long tail, can reach further.
        if exact["lower"] < shown["lower"]:
            shown["lower"] = coarse.multiple(exact["lower"], math.floor)
        if exact["upper"] > shown["upper"]:
            shown["upper"] = coarse.multiple(exact["upper"], math.ceil)
        notes = [Status.COARSE.note()]
        if null is not None and _holds(shown, null) and not _holds(exact, null):
            # The side of such a finding is read from the figures.
            leanings = np.array([shown["estimate"], (shown["lower"] + shown["upper"]) / 2]) - null
            if (leanings * (exact["estimate"] - null) <= 0).any():
                return rounded(exact, coarse, null)
            notes.append(Status.CLEAR_BEFORE_ROUNDING.note())
        return shown, notes

    def two_means(self, exact: TwoMeans) -> tuple[TwoMeans, tuple[float, float]]:
        """For a test that says no more than the figures do. Also how far each mean could be toward the other."""
        first, second = (
            GroupMean(Rate(mean.shown, mean.size), unrounded.estimated, None) if mean.size else unrounded
            for mean, unrounded in zip(self._means, (exact.first, exact.second), strict=True)
        )
        shown = replace(exact, marginalized=first, privileged=second, correlation=self._correlation)
        return shown, (-shown.sign * self._means[0].slack, shown.sign * self._means[1].slack)

    def _step(self, sides: tuple[int, ...], divisor: float = 1) -> RoundingStep:
        step = self._rounding.step(self._series, self._place, divisor=divisor, sides=sides)
        assert step
        return step

    def _mean(self, side: int, estimated: Estimates) -> _Mean:
        exact, lower, upper, error = (
            part[self._place] for part in (estimated.estimate, estimated.lower, estimated.upper, estimated.se)
        )
        shown = np.float64(self._rounding.mean(self._series, side, exact, self._place))
        if side not in self._rounding.sides_with_few_events(self._series) or not NO_RISK < exact < 1 - NO_RISK:
            return _Mean(shown, error, [Bounded(exact, lower, upper)])
        step = self._step((side,)).size
        variance = shown * (1 - shown)
        size = self._rounding.effective_size(self._series, side, self._place)
        if error > 0:
            size = min(size, exact * (1 - exact) / error**2)
        rung = min(1 + _STEPS_TO_A_RUNG * step / variance, 2)
        size = rung ** math.floor(math.log(size, rung))
        ends = np.clip([shown - step / 2, shown + step / 2], 0, 1)
        extremes = [wilson(end, np.array(size), self._z) for end in ends]
        return _Mean(shown, math.sqrt(variance / size), extremes, size, step / 2)

    def _estimate(self, measure: str) -> tuple[float, float]:
        """With its standard error, which for a ratio is that of its log."""
        if measure in MEANS:
            mean = self._means[MEANS.index(measure)]
            return mean.shown, mean.error
        first, second = self._means
        if measure == "difference":
            estimate = first.shown - second.shown
            errors = (first.error, second.error)
        else:
            estimate = first.shown / second.shown
            errors = (first.error / first.shown, second.error / second.shown)
        variance = errors[0] ** 2 + errors[1] ** 2 - 2 * self._correlation * errors[0] * errors[1]
        return float(estimate), float(np.sqrt(np.maximum(variance, 0)))

    def _bounds(self, measure: str) -> tuple[float, float]:
        """They hold the interval of any means that round to these."""
        if measure in MEANS:
            least, most = self._means[MEANS.index(measure)].extremes
            return max(float(least.lower), 0), min(float(most.upper), 1)
        interval = difference_interval if measure == "difference" else ratio_interval
        corners = product(self._means[0].extremes, self._means[1].extremes)
        intervals = [interval(first, second, self._correlation) for first, second in corners]
        return float(np.min([found.lower for found in intervals])), float(np.max([found.upper for found in intervals]))


def _holds(numbers: Row, value: float) -> bool:
    return bool(numbers["lower"] <= value <= numbers["upper"])
