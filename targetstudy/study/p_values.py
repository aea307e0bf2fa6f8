"""How clearly a comparison's two means differ, and how far apart they would have had to be."""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.numerics.inference import NO_BIAS, Bias, Normal, Rate, correlation, rates_p_value, t_p_value
from targetstudy.results.tables import MEANS
from targetstudy.study.events import Events
from targetstudy.study.intervals import AllEstimates, degrees_of_freedom, effective_sizes, persons_freedom
from targetstudy.study.series import Series
from targetstudy.study.tails import GroupTail, group_tail

_USUAL_REACH = 2.8
"""In standard errors: the gap that one test alone finds four times in five."""


@dataclass(frozen=True)
class GroupMean:
    """One group's pooled mean, with how far chance could have taken it. Unmasked."""

    usual: Rate | Normal
    estimated: Estimates
    tail: GroupTail | None
    """Given where it is long."""

    @property
    def estimate(self) -> float:
        return self.usual.estimate

    @property
    def error(self) -> float:
        return float(self.estimated.se[0])

    def reach(self, z: float, side: int) -> float:
        usual = self.usual.reach(z, side)
        return self.tail.reach(self.estimated, 0, usual, z, side) if self.tail else usual

    def moved(self, by: float) -> "GroupMean":
        estimate = min(max(self.estimate + by, 0), 1)
        estimated = replace(self.estimated, estimate=np.array([estimate]))
        return replace(self, usual=replace(self.usual, estimate=estimate), estimated=estimated)


@dataclass(frozen=True)
class TwoMeans:
    marginalized: GroupMean
    privileged: GroupMean
    correlation: float
    freedom: float

    first = property(lambda self: self.marginalized)  # SHIM
    second = property(lambda self: self.privileged)  # SHIM

    @property
    def sign(self) -> int:
        return int(np.sign(self.first.estimate - self.second.estimate))

    def p_value(self, bias: Bias = NO_BIAS) -> float:
        """Of what is left of the difference once a possible `bias` is taken off."""
        first = self.first
        second = self.second
        if isinstance(first.usual, Rate) or first.tail or second.tail:
            return rates_p_value(first, second, self.correlation, self.freedom, bias)
        left = max(abs(first.estimate - second.estimate) - bias.size, 0)
        error = np.hypot(self._combined(first.reach(1, 1), second.reach(1, 1)), bias.error)
        return t_p_value(left / error, self.freedom)

    def p_value_if_moved(self, moves: tuple[float, float], bias: Bias) -> float:
        """For proportions that are moved toward each other. 1 where that is away from each other, or past."""
        moved = replace(self, marginalized=self.first.moved(moves[0]), privileged=self.second.moved(moves[1]))
        return moved.p_value(bias) if moved.sign == self.sign == np.sign(moves[1] - moves[0]) else 1

    @property
    def error_with_no_gap(self) -> float:
        """The difference's standard error, were both groups like the two together."""
        means = (self.first, self.second)
        errors = []
        for mean in means:
            if isinstance(mean.usual, Rate):
                sizes = [one.usual.size for one in means if isinstance(one.usual, Rate)]
                pooled = np.average([one.estimate for one in means], weights=sizes)
                error = np.sqrt(pooled * (1 - pooled) / mean.usual.size)
                # With no events at all, or nothing else, the exact bound says what could have gone unseen.
                error = error or Rate(0, mean.usual.size).reach(_USUAL_REACH, 1) / _USUAL_REACH
            else:
                error = mean.usual.error_at_pooled_spread
            errors.append(max(error, mean.tail.tail.usual_error(mean.tail.persons[0])) if mean.tail else error)
        return self._combined(*errors)

    def _combined(self, first: float, second: float) -> float:
        return float(np.sqrt(max(first**2 + second**2 - 2 * self.correlation * first * second, 0)))


def two_means(events: Events, estimated: AllEstimates, series: Series) -> TwoMeans:
    first, second, gap = (estimated[series, name] for name in (*MEANS, "difference"))
    freedom = degrees_of_freedom(events.analysis, series)[0]
    protocol = events.analysis.protocol
    if protocol.resamples:
        freedom = min(freedom, protocol.resamples - 1)
    usual: list[Rate | Normal]
    if series.measurement.outcome.is_proportion:
        sizes = effective_sizes(series, estimated, events)
        usual = [
            Rate(float(mean.estimate[0].clip(0, 1)), size[0]) for mean, size in zip((first, second), sizes, strict=True)
        ]
    else:
        freedom = min(freedom, persons_freedom(series, events)[0])
        usual = [_normal(events, series, side, mean) for side, mean in enumerate((first, second))]
    means = []
    for side, mean in enumerate((first, second)):
        tail = group_tail(events, series, side, mean)
        means.append(GroupMean(usual[side], mean, tail if tail and tail.is_long[0] else None))
    return TwoMeans(means[0], means[1], float(correlation(first.se, second.se, gap.se)[0]), freedom)


def _normal(events: Events, series: Series, side: int, mean: Estimates) -> Normal:
    """A group whose values happen to vary less than all the records' is not taken to be more precise for that."""
    values = events.values(series, series.populations[side].observed)
    spread = events.spread(series)
    pooled = mean.se[0] * spread / values.std() if values.std() > 0 else spread / np.sqrt(len(values))
    return Normal(float(mean.estimate[0]), float(max(mean.se[0], pooled)), float(pooled))
