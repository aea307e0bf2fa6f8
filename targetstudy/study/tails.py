"""Widens a comparison's intervals where the outcome has a long tail, as costs and counts of visits have."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE, WINDOW_PLACES
from targetstudy.estimation.tails import Tail
from targetstudy.numerics.inference import Bounded, difference_interval, ratio_interval
from targetstudy.running.corrections import Correction
from targetstudy.study.basic_measures import BasicMeasures
from targetstudy.study.events import Events
from targetstudy.study.frequent_users import Allowance, has_frequent_users
from targetstudy.study.score_intervals import bounded
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side

DOWN = -1
UP = 1


@dataclass(frozen=True)
class GroupTail:
    """The tail, as it bears on one group's mean. Arrays are pooled first, and then by the series' windows."""

    tail: Tail
    persons: np.ndarray
    """Fewer than there are, where their weights are uneven."""
    is_long: np.ndarray
    allowance: Allowance
    """For frequent users, in the pooled mean."""

    def reach(self, mean: Estimates, place: int, usual: float, z: float, direction: int) -> float:
        """How far a bound lies `UP` or `DOWN` from the mean, given how far it would with no tail."""
        allowance = self.allowance if place == POOLED_PLACE else Allowance()
        if direction != self.tail.side:
            return usual * allowance.widening
        far = self.tail.reach(mean.estimate[place], mean.se[place] * allowance.widening, self.persons[place], z)
        return float(np.maximum(usual, far + max(direction * allowance.slip, 0)))


def group_tail(events: Events, series: Series, side: Side, mean: Estimates) -> GroupTail | None:
    """`None` where the tail is long neither for the group's pooled mean nor in any window."""
    tail = events.tail(series)
    if tail is None or not np.isfinite(mean.se).any():
        return None
    persons = _effective_persons(events, series, side)
    is_long = tail.is_long(mean.estimate, persons)
    if series.measurement.outcome.is_proportion:
        is_long[WINDOW_PLACES] = False  # Its tail is in persons' many records, which a window mostly parts.
    allowance = Allowance()
    if has_frequent_users(events.analysis, series.populations[side].observed) and Correction.LONG_TAILS.applies():
        is_long[POOLED_PLACE] = True
        allowance = events.allowance(series, side, is_crude=series.is_crude)
    is_long &= np.isfinite(mean.se)
    return GroupTail(tail, persons, is_long, allowance) if is_long.any() else None


def widened(events: Events, series: Series, usual: BasicMeasures) -> BasicMeasures:
    """Each mean's bounds allow for its tail, and those of the difference and the ratio are combined from them."""
    tails = Pair.by_side(lambda side: group_tail(events, series, side, usual.means[side]))
    if not any(tails):
        return usual
    z = ndtri((1 + events.analysis.protocol.bootstrap.level) / 2)

    def widened_mean(side: Side) -> Estimates:
        mean = _widened_mean(usual.means[side], tails[side], z)
        if series.measurement.outcome.is_proportion:
            return replace(mean, lower=mean.lower.clip(0), upper=mean.upper.clip(max=1))
        return mean

    means = Pair.by_side(widened_mean)
    is_long = np.any([tail.is_long for tail in tails if tail], axis=0)
    is_unbounded = is_long & np.isnan(means.marginalized.lower + means.privileged.lower)
    correlation = usual.correlation()
    difference = difference_interval(bounded(means.marginalized), bounded(means.privileged), correlation)
    ratio = ratio_interval(bounded(means.marginalized), bounded(means.privileged), correlation)
    return BasicMeasures(
        means,
        difference=_without_bounds(_widened_to(usual.difference, difference, is_long), is_unbounded),
        ratio=_without_bounds(_widened_to(usual.ratio, ratio, is_long), is_unbounded),
    )


def _effective_persons(events: Events, series: Series, side: Side) -> np.ndarray:
    population = series.populations[side]
    size = events.size_of(series, side)
    persons = np.minimum(size.records[series.places], size.persons)
    weight = events.analysis.full.weighted(1.0 if series.is_crude else population.weight, population.observed)
    effective = events.analysis.tally[population.observed.index].effective_size(weight[:, FULL_SAMPLE])
    return np.asarray(np.fmax(persons * effective / size.records[POOLED_PLACE], 1))


def _widened_mean(mean: Estimates, tail: GroupTail | None, z: float) -> Estimates:
    if tail is None:
        return mean
    lower = mean.lower.copy()
    upper = mean.upper.copy()
    for place in np.flatnonzero(tail.is_long).tolist():
        estimate = mean.estimate[place]
        lower[place] = estimate - tail.reach(mean, place, estimate - mean.lower[place], z, DOWN)
        upper[place] = estimate + tail.reach(mean, place, mean.upper[place] - estimate, z, UP)
    return _without_bounds(replace(mean, lower=lower, upper=upper), tail.is_long & np.isnan(lower + upper))


def _widened_to(usual: Estimates, wider: Bounded, where: np.ndarray) -> Estimates:
    """Each bound is the further of the two, wherever the usual interval has bounds at all."""
    widens = where & np.isfinite(usual.lower + usual.upper)
    lower = np.where(widens, np.fmin(usual.lower, wider.lower), usual.lower)
    upper = np.where(widens, np.fmax(usual.upper, wider.upper), usual.upper)
    return replace(usual, lower=lower, upper=upper)


def _without_bounds(estimated: Estimates, where: np.ndarray) -> Estimates:
    lower = np.where(where, np.nan, estimated.lower)
    upper = np.where(where, np.nan, estimated.upper)
    return replace(estimated, lower=lower, upper=upper)
