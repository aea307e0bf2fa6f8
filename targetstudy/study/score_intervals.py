"""Intervals that are made for each group's mean first, and then combined for the difference and the ratio.

They serve where a group has few events, and wherever standard errors are linearized.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.numerics.inference import Bounded, difference_interval, ratio_interval, wilson
from targetstudy.running.corrections import Correction
from targetstudy.study.basic_measures import BasicMeasures
from targetstudy.study.events import Events
from targetstudy.study.freedom import persons_freedom
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side
from targetstudy.study.thin_levels import size_where_events_fall

_FEW_EVENTS = 11
_FAR_FEWER = 0.8


def has_few_events(events: Events, series: Series) -> np.ndarray:
    """A row for each side: pooled, and by the series' windows."""
    rarer = np.array([events.size_of(series, side).rarer[series.places] for side in Side])
    return np.asarray((rarer < _FEW_EVENTS) & series.measurement.outcome.is_proportion)


def effective_size(events: Events, series: Series, side: Side, mean: Estimates) -> np.ndarray:
    """For a group's proportion: how many independent records would be as precise, and no more than it has."""
    records = events.size_of(series, side).records[series.places]
    return _allowing_for_thin_levels(events, series, side, np.fmin(_equally_precise_records(mean, records), records))


def _allowing_for_thin_levels(events: Events, series: Series, side: Side, size: np.ndarray) -> np.ndarray:
    """An outside standard can give a thin level far more weight than either group would."""
    if series.is_crude or not series.populations[side].setting.outside:
        return size
    share_left = size_where_events_fall(events, series, side) / size[POOLED_PLACE]
    return size * share_left if share_left < _FAR_FEWER and Correction.THIN_LEVELS.applies() else size


def where_events_are_few(events: Events, series: Series, usual: BasicMeasures, freedom: np.ndarray) -> BasicMeasures:
    """Resamples of a few events hold too few. Wilson's interval at the effective size, combined as Newcombe does."""
    if not series.measurement.outcome.is_proportion:
        return usual
    records = Pair.by_side(lambda side: events.size_of(series, side).records[series.places])
    as_resampled = Pair.by_side(lambda side: _equally_precise_records(usual.means[side], records[side]))
    sizes = Pair.by_side(lambda side: _allowing_for_thin_levels(events, series, side, as_resampled[side]))
    few = has_few_events(events, series) | np.less(sizes, as_resampled)
    if not few.any():
        return usual

    t = _t_quantile(events, freedom)

    def with_score_interval(side: Side) -> Estimates:
        mean = usual.means[side]
        score = wilson(mean.estimate.clip(0, 1), sizes[side], t)
        return _with_bounds_where(few[side], mean, score.lower, score.upper)

    means = Pair.by_side(with_score_interval)
    in_either = few[Side.MARGINALIZED] | few[Side.PRIVILEGED]
    difference = difference_interval(bounded(means.marginalized), bounded(means.privileged))
    log_ratio = difference_interval(_logged(means.marginalized), _logged(means.privileged))
    return BasicMeasures(
        means,
        difference=_with_bounds_where(in_either, usual.difference, difference.lower, difference.upper),
        ratio=_with_bounds_where(in_either, usual.ratio, np.exp(log_ratio.lower), np.exp(log_ratio.upper)),
    )


def from_linearized_errors(events: Events, series: Series, usual: BasicMeasures, freedom: np.ndarray) -> BasicMeasures:
    """A score or t interval for each mean, combined for the difference and the ratio with the means' correlation."""

    def interval_of_mean(side: Side) -> Bounded:
        mean = usual.means[side]
        if series.measurement.outcome.is_proportion:
            size = effective_size(events, series, side, mean)
            return wilson(mean.estimate.clip(0, 1), size, _t_quantile(events, freedom))
        reach = _t_quantile(events, np.minimum(freedom, persons_freedom(series, events))) * mean.se
        return Bounded(mean.estimate, mean.estimate - reach, mean.estimate + reach)

    intervals = Pair.by_side(interval_of_mean)
    correlation = usual.correlation()
    return BasicMeasures(
        means=Pair.by_side(lambda side: _with_bounds(usual.means[side], intervals[side])),
        difference=_with_bounds(usual.difference, difference_interval(*intervals, correlation)),
        ratio=_with_bounds(usual.ratio, ratio_interval(*intervals, correlation)),
    )


def bounded(estimated: Estimates) -> Bounded:
    """The estimates and their bounds alone."""
    return Bounded(estimated.estimate, estimated.lower, estimated.upper)


def _logged(estimated: Estimates) -> Bounded:
    return Bounded(*np.log([estimated.estimate, estimated.lower, estimated.upper]))


def _t_quantile(events: Events, freedom: np.ndarray) -> np.ndarray:
    return np.asarray(stdtrit(freedom, (1 + events.analysis.protocol.bootstrap.level) / 2))


def _equally_precise_records(proportion: Estimates, records: np.ndarray) -> np.ndarray:
    """p(1−p)/se². Where that says nothing, as with no events, the `records` themselves."""
    p = proportion.estimate.clip(0, 1)
    return np.where(p * (1 - p) * proportion.se > 0, p * (1 - p) / proportion.se**2, records)


def _with_bounds(estimated: Estimates, interval: Bounded) -> Estimates:
    return replace(estimated, lower=interval.lower, upper=interval.upper)


def _with_bounds_where(wanted: np.ndarray, estimated: Estimates, lower: np.ndarray, upper: np.ndarray) -> Estimates:
    """Other bounds where they are `wanted` and known, for an estimate that has a standard error."""
    replaced = wanted & np.isfinite(estimated.se + lower + upper)
    return replace(
        estimated, lower=np.where(replaced, lower, estimated.lower), upper=np.where(replaced, upper, estimated.upper)
    )
