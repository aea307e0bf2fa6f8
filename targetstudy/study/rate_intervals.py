"""The intervals of a comparison of rates: gamma bounds for each group, combined for the difference and the ratio."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.event_rates import EffectiveSize, EventRate
from targetstudy.estimation.formulas import Average
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE, with_pooled
from targetstudy.numerics.inference import ABOVE, BELOW, Bounded, difference_interval, ratio_interval
from targetstudy.study.basic_measures import BasicMeasures
from targetstudy.study.events import Events
from targetstudy.study.freedom import persons_freedom
from targetstudy.study.frequent_users import has_frequent_users
from targetstudy.study.linearized import series_errors
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side
from targetstudy.study.thin_levels import size_where_events_fall


def event_rates(events: Events, series: Series, side: Side, mean: Estimates) -> list[EventRate]:
    """One group's: pooled, and then by the series' windows."""
    dispersion = events.dispersion(series)
    errors = mean.se.copy()
    slip = 0.0
    is_defined = np.isfinite(mean.estimate + mean.se)
    if is_defined[POOLED_PLACE] and has_frequent_users(events.analysis, series.populations[side].observed):
        allowance = events.allowance(series, side, is_crude=series.is_crude)
        errors[POOLED_PLACE] *= allowance.widening
        slip = allowance.slip

    rates = []
    for place, size in enumerate(_effective_sizes(events, series, side)):
        if is_defined[place] and size.exposure > 0:
            rates.append(dispersion.event_rate(float(mean.estimate[place]), float(errors[place]), size))
        else:
            rates.append(EventRate(float(mean.estimate[place]), np.nan, np.nan))
    rates[POOLED_PLACE] = replace(rates[POOLED_PLACE], slip=slip)
    return rates


def _effective_sizes(events: Events, series: Series, side: Side) -> list[EffectiveSize]:
    """A window's is the pooled one, in proportion to its exposure and its persons."""
    analysis = events.analysis
    population = series.populations[side]
    rows = population.observed
    weights = analysis.full.weighted(1.0 if series.is_crude else population.weight, rows)[:, FULL_SAMPLE]
    pooled = EffectiveSize(
        exposure=size_where_events_fall(events, series, side),
        persons=analysis.tally[rows.index].effective_size(weights, analysis.person[rows.index]),
    )

    exposure = with_pooled(analysis.records.by_window(rows).sums(analysis.full.weighted(1.0, rows)))[:, FULL_SAMPLE]
    size = events.size_of(series, side)
    persons = np.minimum(size.records, size.persons)
    return [
        EffectiveSize(
            exposure=pooled.exposure * exposure[place] / exposure[POOLED_PLACE],
            persons=max(pooled.persons * persons[place] / persons[POOLED_PLACE], 1),
        )
        for place in series.places
    ]


def with_gamma_bounds(events: Events, series: Series, usual: BasicMeasures, freedom: np.ndarray) -> BasicMeasures:
    """Where standard errors are linearized, everywhere. In place of percentiles, only where a rate is skewed."""
    protocol = events.analysis.protocol
    if protocol.resamples:
        usual = _linearized_where_skewed(events, series, usual)
    rates = Pair.by_side(lambda side: event_rates(events, series, side, usual.means[side]))
    t = stdtrit(np.minimum(freedom, persons_freedom(series, events)), (1 + protocol.bootstrap.level) / 2)
    intervals = Pair.by_side(lambda side: bounds_of(rates[side], t))
    are_replaced = Pair.by_side(
        lambda side: np.array([rate.is_skewed or bool(rate.slip) or protocol.is_linearized for rate in rates[side]])
    )

    in_either = are_replaced.marginalized | are_replaced.privileged
    correlation = usual.correlation()
    difference = _with_bounds(usual.difference, difference_interval(*intervals, correlation), in_either)
    ratio = _with_bounds(usual.ratio, ratio_interval(*intervals, correlation), in_either)
    return BasicMeasures(
        means=Pair.by_side(lambda side: _with_bounds(usual.means[side], intervals[side], are_replaced[side])),
        difference=difference,
        # Those bounds need no resample's ratio, so one that divides by zero has not failed.
        ratio=replace(ratio, failed=np.where(in_either, difference.failed, ratio.failed)),
    )


def _linearized_where_skewed(events: Events, series: Series, resampled: BasicMeasures) -> BasicMeasures:
    """A Poisson model of a resample's two or three events can predict any rate at all, and so give any error."""
    by_side = [[rate.is_skewed for rate in event_rates(events, series, side, resampled.means[side])] for side in Side]
    is_skewed = np.any(by_side, axis=0)
    is_smooth = all(isinstance(summary, Average) for mean in series.means for summary in mean.added)
    if not (is_skewed.any() and is_smooth):
        return resampled

    means = Pair.by_side(lambda side: resampled.means[side].estimate)
    errors = series_errors(events.analysis.linearization, replace(series, further=()), means)

    def with_error(name: str, estimated: Estimates) -> Estimates:
        return replace(estimated, se=np.where(is_skewed & np.isfinite(estimated.se), errors[name], estimated.se))

    return BasicMeasures(
        means=Pair.by_side(lambda side: with_error(side.mean_name, resampled.means[side])),
        difference=with_error("difference", resampled.difference),
        ratio=with_error("ratio", resampled.ratio),
    )


def bounds_of(rates: list[EventRate], errors: np.ndarray) -> Bounded:
    """Each rate's interval of so many standard `errors`."""
    estimate = np.array([rate.estimate for rate in rates])
    down = [rate.reach(z, BELOW) for rate, z in zip(rates, errors, strict=True)]
    up = [rate.reach(z, ABOVE) for rate, z in zip(rates, errors, strict=True)]
    return Bounded(estimate, estimate - down, estimate + up)


def _with_bounds(usual: Estimates, interval: Bounded, wanted: np.ndarray) -> Estimates:
    lower = np.where(wanted, interval.lower, usual.lower)
    upper = np.where(wanted, interval.upper, usual.upper)
    return replace(usual, lower=np.where(np.isnan(upper), np.nan, lower), upper=upper)
