"""Estimates the change in a disparity from one period to another, before anything is masked.

All four groups get the later period's standard, over the windows that both periods have, so that neither an ageing
population nor a short year can pass for a change. Persons are resampled once for both periods.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.two_periods import TwoPeriods
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.protocol.scorecard import Quantity
from targetstudy.study.analysis import Analysis
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import t_interval
from targetstudy.study.series import Series, TwoGroups
from targetstudy.study.sides import Side
from targetstudy.study.standards import StandardPeriod


class GroupChanges(NamedTuple):
    """How each group's mean changed. They tell a gap that closed from a reference that got worse."""

    marginalized: Estimates
    reference: Estimates


@dataclass(frozen=True)
class UnmaskedChange:
    """One comparison's change. Each `Estimates` holds one estimate."""

    by_period: list[Series]
    """The earlier period's series and the later's. A lone group has one, of its later mean against its earlier."""
    change: Estimates
    of_groups: GroupChanges
    means: np.ndarray
    """This and their `errors` are periods by groups."""
    errors: np.ndarray

    @property
    def is_of_a_gap(self) -> bool:
        """Otherwise it is of a lone group's mean."""
        return len(self.by_period) == 2

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.change.estimate[0]))

    @property
    def reference_means(self) -> np.ndarray:
        """By period."""
        return self.means[:, Side.PRIVILEGED]

    def in_the_outcomes_units(self, quantity: Quantity) -> float:
        """A gap's change. For a ratio, that is how far the reference alone would have had to move, the other way."""
        marginalized, reference = self.means.T
        if quantity == "ratio":
            ratios = marginalized / reference
            earlier, later = ratios
            return float((later - earlier) / ratios.mean() * reference.mean())
        earlier, later = marginalized - reference
        return float(later - earlier)


def analysis_of_both_periods(cohort: TwoPeriods) -> Analysis:
    later = StandardPeriod(records=cohort.is_later, marginalized=_groups_in_a_period(cohort))
    return Analysis(cohort, standard_period=later)


def count_of_changes(cohort: TwoPeriods) -> int:
    """How many `estimate_changes` gives."""
    horizons = sum(len(measurement.horizons) for measurement in cohort.measurements)
    return horizons * len(_compared_groups(cohort))


def estimate_changes(analysis: Analysis, cohort: TwoPeriods, quantity: Quantity) -> list[UnmaskedChange]:
    """The change in the `quantity`, for each measurement, horizon and group."""
    series = _series_by_period(analysis, cohort)
    count = len(series)
    every_mean = [mean for by_period in series for in_period in by_period for mean in in_period.means]
    stacked = estimate_function(analysis, every_mean, lambda means: _changes_then_means(means, count, quantity))

    freedom = np.array([_least_freedom(analysis, by_period) for by_period in series])
    level = analysis.protocol.bootstrap.level
    of_quantity = t_interval(stacked.part(0, count), freedom, level)
    of_marginalized = t_interval(stacked.part(count, 2 * count), freedom, level)
    of_reference = t_interval(stacked.part(2 * count, 3 * count), freedom, level)
    means = stacked.estimate[3 * count :].reshape(count, -1, len(Side))
    errors = stacked.se[3 * count :].reshape(count, -1, len(Side))
    return [
        UnmaskedChange(
            by_period=by_period,
            change=of_quantity.part(place, place + 1),
            of_groups=GroupChanges(of_marginalized.part(place, place + 1), of_reference.part(place, place + 1)),
            means=means[place],
            errors=errors[place],
        )
        for place, by_period in enumerate(series)
    ]


class _GroupCodes(NamedTuple):
    group: int
    reference: int


def _groups_in_a_period(cohort: TwoPeriods) -> int:
    """That is also the code of the later period's first group."""
    return len(cohort.groups) // 2


def _compared_groups(cohort: TwoPeriods) -> list[list[_GroupCodes]]:
    """For each marginalized group, its code and its reference's in each period."""
    later = _groups_in_a_period(cohort)
    if later == 1:
        return [[_GroupCodes(group=later, reference=0)]]
    reference = later - 1
    return [
        [_GroupCodes(group, reference), _GroupCodes(later + group, later + reference)] for group in range(reference)
    ]


def _series_by_period(analysis: Analysis, cohort: TwoPeriods) -> list[list[Series]]:
    """For each change, its series in each period, by the headline design and estimator."""
    design = analysis.protocol.headline_design
    estimator = analysis.protocol.headline_estimator
    series = []
    for measurement in cohort.measurements:
        for horizon, by_period in product(measurement.horizons, _compared_groups(cohort)):
            compared = (TwoGroups(analysis, measurement, horizon, codes.group, codes.reference) for codes in by_period)
            series.append([groups.series(design, estimator, by_window=False) for groups in compared])
    return series


def _least_freedom(analysis: Analysis, by_period: list[Series]) -> float:
    return float(min(degrees_of_freedom(analysis, series)[POOLED_PLACE] for series in by_period))


def _changes_then_means(means: np.ndarray, count: int, quantity: Quantity) -> np.ndarray:
    """Stacks the `count` changes in the quantity, those in each group's mean, those in its reference's, and the means.

    `means` has a row for each change, period and side, in that order, and a column for each resample.
    """
    marginalized = means[Side.MARGINALIZED :: len(Side)]
    reference = means[Side.PRIVILEGED :: len(Side)]
    values = {"difference": marginalized - reference, "ratio": marginalized / reference, "rate": marginalized}[quantity]
    finite = np.where(np.isfinite(values), values, np.nan)
    changes = [_later_less_earlier(by_period, count) for by_period in (finite, marginalized, reference)]
    return np.vstack([*changes, means])


def _later_less_earlier(values: np.ndarray, count: int) -> np.ndarray:
    """A lone group's one series is a change already, so the sum over its earlier periods is of none."""
    by_period = values.reshape(count, len(values) // count, -1)
    later = by_period[:, -1]
    earlier = by_period[:, :-1].sum(axis=1)
    return np.asarray(later - earlier)
