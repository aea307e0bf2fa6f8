"""Where the standard error of a change between two periods is too small, and by how much.

Among hundreds of tests the far tails decide. There it matters that a group can look precise by the same luck that moves
its mean.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.freedom import degrees_of_freedom, persons_freedom
from targetstudy.study.frequent_users import has_frequent_users
from targetstudy.study.series import Series
from targetstudy.study.sides import Side


def further_error(events: Events, by_period: Sequence[Series], errors: np.ndarray) -> float:
    """To be added in square. `errors` are those of the means: periods by sides."""
    variance = sum(_further_variance(events, by_period, side, errors[:, side]) for side in Side)
    return math.sqrt(variance) if variance > 0 and Correction.CHANGES.applies() else 0


def _further_variance(events: Events, by_period: Sequence[Series], side: Side, errors: np.ndarray) -> float:
    """For one group, over both periods. Two allowances are for the same luck, so only the larger counts."""
    records = np.array([events.size_of(series, side).records[POOLED_PLACE] for series in by_period])
    variances = np.array(
        [_variance(events, series, side, error) for series, error in zip(by_period, errors, strict=True)]
    )
    # A small year that lacks the costly stays looks both low and precise, so it is taken to vary as both years do.
    pooled = np.average(errors**2 * records, weights=records) / records
    return float(max(variances.sum(), pooled.sum()) - (errors**2).sum())


def _variance(events: Events, series: Series, side: Side, error: float) -> float:
    population = series.populations[side]
    observed = events.observations(series, population.observed)
    if np.ptp(observed.values) == 0:
        # A group with no events looks exact, and would pass the reference's change off as the gap's.
        return events.spread(series) ** 2 / observed.size
    if has_frequent_users(events.analysis, population.observed):
        error *= events.allowance(series, side, is_crude=False).widening
    return error**2


def with_further_error(estimated: Estimates, error: float, level: float) -> Estimates:
    """Adds an independent error in square: to the standard error, and to the reach of each bound."""
    if not error:
        return estimated
    estimate = estimated.estimate
    reach = ndtri((1 + level) / 2) * error
    down = np.hypot(estimate - estimated.lower, reach)
    up = np.hypot(estimated.upper - estimate, reach)
    return replace(estimated, lower=estimate - down, upper=estimate + up, se=np.hypot(estimated.se, error))


def freedom_of_change(events: Events, by_period: Sequence[Series]) -> float:
    """How well a change's standard error is known."""
    protocol = events.analysis.protocol
    limits = [degrees_of_freedom(events.analysis, series)[POOLED_PLACE] for series in by_period]
    limits.append(sum(persons_freedom(series, events)[POOLED_PLACE] for series in by_period))
    if protocol.resamples:
        limits.append(max(protocol.resamples - 1, 1))
    return float(min(limits))
