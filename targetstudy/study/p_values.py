"""How clearly a comparison's two means differ, and how far apart they would have had to be."""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.event_rates import EventRate
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.numerics.inference import NO_BIAS, Bias, Normal, Rate, rates_p_value, t_p_value
from targetstudy.study.basic_measures import BasicMeasures
from targetstudy.study.events import Events
from targetstudy.study.freedom import degrees_of_freedom, persons_freedom
from targetstudy.study.intervals import AllEstimates
from targetstudy.study.rate_intervals import event_rates
from targetstudy.study.score_intervals import effective_size
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side
from targetstudy.study.tails import UP, GroupTail, group_tail

_USUAL_REACH = 2.8
"""In standard errors: the gap that one test alone finds four times in five."""


@dataclass(frozen=True)
class GroupMean:
    """One group's pooled mean, with how far chance could have taken it. Unmasked."""

    usual: Rate | Normal | EventRate
    """What gives its bounds, were there no long tail."""
    estimated: Estimates
    tail: GroupTail | None
    """Given where it is long."""

    @property
    def estimate(self) -> float:
        return self.usual.estimate

    @property
    def error(self) -> float:
        return float(self.estimated.se[POOLED_PLACE])

    def reach(self, z: float, side: int) -> float:
        """How far the bound of `z` standard errors lies above the mean (a `side` of 1) or below it (−1)."""
        usual = self.usual.reach(z, side)
        return self.tail.reach(self.estimated, POOLED_PLACE, usual, z, side) if self.tail else usual

    def moved(self, by: float) -> "GroupMean":
        """A proportion or a rate that is so much higher, and as uncertain."""
        estimate = min(max(self.estimate + by, 0), 1 if isinstance(self.usual, Rate) else np.inf)
        estimated = replace(self.estimated, estimate=np.array([estimate]))
        return replace(self, usual=replace(self.usual, estimate=estimate), estimated=estimated)


@dataclass(frozen=True)
class TwoMeans:
    """A comparison's pooled means, as a test of their difference needs them."""

    marginalized: GroupMean
    privileged: GroupMean
    correlation: float
    freedom: float

    @property
    def sign(self) -> int:
        return int(np.sign(self.marginalized.estimate - self.privileged.estimate))

    def p_value(self, bias: Bias = NO_BIAS) -> float:
        """Of what is left of the difference once a possible `bias` is taken off."""
        marginalized = self.marginalized
        privileged = self.privileged
        has_uneven_bounds = not isinstance(marginalized.usual, Normal) or marginalized.tail or privileged.tail
        if has_uneven_bounds:
            return rates_p_value(marginalized, privileged, self.correlation, self.freedom, bias)
        left = max(abs(marginalized.estimate - privileged.estimate) - bias.size, 0)
        error = self._error_of_difference(marginalized.reach(1, UP), privileged.reach(1, UP))
        return t_p_value(left / np.hypot(error, bias.error), self.freedom)

    def p_value_if_moved(self, moves: tuple[float, float], bias: Bias) -> float:
        """For proportions or rates that are moved toward each other. 1 where that is away from each other, or past."""
        move = Pair(*moves)
        moved = replace(
            self,
            marginalized=self.marginalized.moved(move.marginalized),
            privileged=self.privileged.moved(move.privileged),
        )
        if moved.sign == self.sign == np.sign(move.privileged - move.marginalized):
            return moved.p_value(bias)
        return 1

    @property
    def error_with_no_gap(self) -> float:
        """The difference's standard error, were both groups like the two together."""
        return self._error_of_difference(
            self._error_if_like_both(self.marginalized), self._error_if_like_both(self.privileged)
        )

    def _error_if_like_both(self, mean: GroupMean) -> float:
        if isinstance(mean.usual, Rate):
            error = self._error_at_pooled_rate(mean.usual.size)
        elif isinstance(mean.usual, EventRate):
            error = mean.usual.error_with_no_gap
        else:
            error = mean.usual.error_at_pooled_spread
        if mean.tail:
            return max(error, mean.tail.tail.usual_error(mean.tail.persons[POOLED_PLACE]))
        return error

    def _error_at_pooled_rate(self, size: float) -> float:
        rates = [mean.usual for mean in (self.marginalized, self.privileged) if isinstance(mean.usual, Rate)]
        pooled = np.average([rate.estimate for rate in rates], weights=[rate.size for rate in rates])
        error: float = np.sqrt(pooled * (1 - pooled) / size)
        # With no events at all, or nothing else, the exact bound says what could have gone unseen.
        return error or Rate(0, size).reach(_USUAL_REACH, UP) / _USUAL_REACH

    def _error_of_difference(self, first: float, second: float) -> float:
        return float(np.sqrt(max(first**2 + second**2 - 2 * self.correlation * first * second, 0)))


def two_means(events: Events, estimated: AllEstimates, series: Series) -> TwoMeans:
    """One series' pooled means, from among the estimates of a whole study."""
    measures = BasicMeasures.of(series, estimated)
    freedom = degrees_of_freedom(events.analysis, series)[POOLED_PLACE]
    resamples = events.analysis.protocol.resamples
    if resamples:
        freedom = min(freedom, resamples - 1)
    if not series.measurement.outcome.is_proportion:
        freedom = min(freedom, persons_freedom(series, events)[POOLED_PLACE])
    means = Pair.by_side(lambda side: _group_mean(events, series, side, measures.means[side]))
    return TwoMeans(means.marginalized, means.privileged, float(measures.correlation()[POOLED_PLACE]), freedom)


def _group_mean(events: Events, series: Series, side: Side, mean: Estimates) -> GroupMean:
    usual: Rate | Normal | EventRate
    if series.measurement.outcome.is_proportion:
        usual = _rate(events, series, side, mean)
    elif series.measurement.outcome.is_rate:
        usual = event_rates(events, series, side, mean)[POOLED_PLACE]
    else:
        usual = _normal(events, series, side, mean)
    tail = group_tail(events, series, side, mean)
    return GroupMean(usual, mean, tail if tail and tail.is_long[POOLED_PLACE] else None)


def _rate(events: Events, series: Series, side: Side, mean: Estimates) -> Rate:
    size = effective_size(events, series, side, mean)[POOLED_PLACE]
    return Rate(float(mean.estimate[POOLED_PLACE].clip(0, 1)), size)


def _normal(events: Events, series: Series, side: Side, mean: Estimates) -> Normal:
    """A group whose values happen to vary less than all the records' is not taken to be more precise for that."""
    observed = events.observations(series, series.populations[side].observed)
    spread = events.spread(series)
    error = mean.se[POOLED_PLACE]
    at_pooled_spread = error * spread / observed.spread if observed.spread > 0 else spread / np.sqrt(observed.size)
    return Normal(float(mean.estimate[POOLED_PLACE]), float(max(error, at_pooled_spread)), float(at_pooled_spread))
