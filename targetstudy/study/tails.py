"""Widens a comparison's intervals where the outcome has a long tail."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.tails import Tail
from targetstudy.numerics.inference import Bounded, correlation, difference_interval, ratio_interval
from targetstudy.results.tables import MEANS
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.frequent_users import Allowance, has_frequent_users
from targetstudy.study.series import Series


@dataclass(frozen=True)
class GroupTail:
    """The tail, as it bears on one group's mean. Arrays are pooled first, and then by the series' windows."""

    tail: Tail
    persons: np.ndarray
    """Fewer than there are, where their weights are uneven."""
    is_long: np.ndarray
    allowance: Allowance
    """For frequent users, in the pooled mean."""

    def reach(self, mean: Estimates, place: int, usual: float, z: float, side: int) -> float:
        """How far a bound lies on one `side`, given how far it would with no tail."""
        allowance = Allowance() if place else self.allowance
        if side != self.tail.side:
            return usual * allowance.widening
        far = self.tail.reach(mean.estimate[place], mean.se[place] * allowance.widening, self.persons[place], z)
        return float(np.maximum(usual, far + max(side * allowance.slip, 0)))


def group_tail(events: Events, series: Series, side: int, mean: Estimates) -> GroupTail | None:
    population = series.populations[side]
    analysis = events.analysis
    tail = events.tail(series)
    if tail is None or not np.isfinite(mean.se).any():
        return None
    size = events.size(series.measurement, series.horizon, population.observed)
    persons = np.minimum(size.records[np.append(0, series.windows + 1)], size.persons)
    weight = analysis.full.weighted(population.weight if series.estimator else 1.0, population.observed)
    persons = np.fmax(persons * weight.mean() ** 2 / (weight**2).mean(), 1)
    is_long = tail.is_long(mean.estimate, persons)
    allowance = Allowance()
    if series.measurement.outcome.is_proportion:
        is_long[1:] = False  # Its tail is in persons' many records, which a window mostly parts.
    if has_frequent_users(analysis, population.observed) and Correction.LONG_TAILS.applies():
        is_long[0] = True
        allowance = events.allowance(series, side, is_crude=series.is_crude)
    is_long &= np.isfinite(mean.se)
    return GroupTail(tail, persons, is_long, allowance) if is_long.any() else None


def widened(events: Events, series: Series, estimated: dict[str, Estimates]) -> dict[str, Estimates]:
    """Both means, their difference and their ratio, by name. Empty where no tail is long."""
    tails = [group_tail(events, series, side, estimated[name]) for side, name in enumerate(MEANS)]
    if not any(tails):
        return {}
    z = ndtri((1 + events.analysis.protocol.bootstrap.level) / 2)
    found = {name: _widened_mean(estimated[name], tail, z) for name, tail in zip(MEANS, tails, strict=True)}
    if series.measurement.outcome.is_proportion:
        found = {
            name: replace(one, lower=one.lower.clip(0), upper=one.upper.clip(max=1)) for name, one in found.items()
        }
    first, second = (Bounded(one.estimate, one.lower, one.upper) for one in found.values())
    r = correlation(*(estimated[name].se for name in (*MEANS, "difference")))
    is_long = np.any([tail.is_long for tail in tails if tail], axis=0)
    is_unbounded = is_long & np.isnan(first.lower + second.lower)
    for name, combine in [("difference", difference_interval), ("ratio", ratio_interval)]:
        usual = estimated[name]
        combined = combine(first, second, r)
        widens = is_long & np.isfinite(usual.lower + usual.upper)
        lower = np.where(widens, np.fmin(usual.lower, combined.lower), usual.lower)
        upper = np.where(widens, np.fmax(usual.upper, combined.upper), usual.upper)
        lower[is_unbounded] = upper[is_unbounded] = np.nan
        found[name] = replace(usual, lower=lower, upper=upper)
    return found


def _widened_mean(mean: Estimates, own: GroupTail | None, z: float) -> Estimates:
    if own is None:
        return mean
    lower = mean.lower.copy()
    upper = mean.upper.copy()
    for place in np.flatnonzero(own.is_long).tolist():
        estimate = mean.estimate[place]
        lower[place] = estimate - own.reach(mean, place, estimate - mean.lower[place], z, -1)
        upper[place] = estimate + own.reach(mean, place, mean.upper[place] - estimate, z, 1)
    is_unbounded = own.is_long & np.isnan(lower + upper)
    lower[is_unbounded] = upper[is_unbounded] = np.nan
    return replace(mean, lower=lower, upper=upper)
