"""Where percentiles would not cover: few events, few sampling units, and the disparity beyond a threshold."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.terms import patterns
from targetstudy.results.tables import MEANS
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.series import Plan, Series, beyond_margin

AMPLE_FREEDOM = 200
_FEW_EVENTS = 11
AllEstimates = dict[tuple[Hashable, str], Estimates]


def degrees_of_freedom(analysis: Analysis, series: Series) -> np.ndarray:
    """Pooled, and by the series' windows: sampling units less strata, of the group that has the fewer."""
    records = analysis.records
    if not analysis.protocol.data.is_survey:
        return np.full(len(series.windows) + 1, np.inf)
    stratum = np.repeat(np.arange(len(analysis.stratum_sizes)), analysis.stratum_sizes)

    def by_part(part: np.ndarray, unit: np.ndarray, parts: int) -> np.ndarray:
        _, units = patterns([part, unit], len(unit))
        cell, example = patterns([part[units], stratum[unit[units]]], len(units))
        return np.bincount(part[units][example], np.maximum(np.bincount(cell) - 1, 1), parts)

    found = []
    for index in (population.observed.index for population in series.populations):
        window, unit = records.window[index], records.cluster[index]
        found.append([*by_part(0 * window, unit, 1), *by_part(window, unit, records.windows)[series.windows]])
    return np.maximum(np.min(found, axis=0), 1)


def has_few_events(events: Events, series: Series) -> np.ndarray:
    """For each group: pooled, and by the series' windows."""
    rarer = np.array(
        [events.size(series.measurement, series.horizon, one.observed).rarer for one in series.populations]
    )
    return np.asarray(
        (rarer[:, np.append(0, series.windows + 1)] < _FEW_EVENTS) & series.measurement.outcome.is_proportion
    )


def covering(plan: Plan, percentiles: AllEstimates, events: Events) -> AllEstimates:
    found, level = dict(percentiles), plan.protocol.bootstrap.level
    for series in plan.series:
        freedom = degrees_of_freedom(plan.analysis, series)
        for measure in (*MEANS, "difference", "ratio"):
            log = percentiles[series, "log ratio"] if measure == "ratio" else None
            bounded = measure in MEANS and series.measurement.outcome.is_proportion
            found[series, measure] = t_interval(percentiles[series, measure], freedom, level, log=log, bounded=bounded)
        if has_few_events(events, series).any():
            found |= _score_intervals(series, found, events, stdtrit(freedom, (1 + level) / 2))
        for measure in ("difference", "ratio"):
            if (key := (series, f"{measure}_beyond_threshold")) in found:
                widening = stdtrit(freedom[0], (1 + level) / 2) / ndtri((1 + level) / 2)
                found[key] = _beyond_threshold(series, measure, found[key], found[series, measure], widening)
    for contrast in plan.contrasts:
        freedom = degrees_of_freedom(plan.analysis, contrast.first)[:1]
        for measure in (*MEANS, "difference"):
            found[contrast, measure] = t_interval(percentiles[contrast, measure], freedom, level)
    return found


def t_interval(
    estimated: Estimates, freedom: np.ndarray, level: float, *, log: Estimates | None = None, bounded: bool = False
) -> Estimates:
    """A variance from few sampling units is itself uncertain. A ratio's is on its log, a proportion's on its logit."""
    estimate = estimated.estimate
    reach = stdtrit(freedom, (1 + level) / 2) * (log or estimated).se * np.array([[-1], [1]])
    ends = estimate * np.exp(reach) if log else estimate + reach
    if bounded:
        inside = (estimate > 0) & (estimate < 1)
        ends = np.where(inside, expit(logit(estimate) + reach / (estimate * (1 - estimate))), ends)
    lower, upper = np.where(freedom < AMPLE_FREEDOM, ends, [estimated.lower, estimated.upper])
    return replace(estimated, lower=lower, upper=upper)


def _score_intervals(series: Series, estimated: AllEstimates, events: Events, z: np.ndarray) -> AllEstimates:
    """Resamples of a few events hold too few. Wilson's interval at the effective size, combined as Newcombe does."""
    few, sides = has_few_events(events, series), []
    found: AllEstimates = {}

    def put(measure: str, where: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Estimates:
        old = estimated[series, measure]
        where = where & np.isfinite(old.se + lower + upper)
        found[series, measure] = replace(
            old, lower=np.where(where, lower, old.lower), upper=np.where(where, upper, old.upper)
        )
        return found[series, measure]

    for name, population, own in zip(MEANS, series.populations, few, strict=True):
        p, se = estimated[series, name].estimate.clip(0, 1), estimated[series, name].se
        records = events.size(series.measurement, series.horizon, population.observed).records
        spread = z**2 / np.where(p * (1 - p) * se > 0, p * (1 - p) / se**2, records[np.append(0, series.windows + 1)])
        centre, reach = p + spread / 2, np.sqrt(spread * p * (1 - p) + spread**2 / 4)
        sides.append(put(name, own, (centre - reach) / (1 + spread), (centre + reach) / (1 + spread)))
    for measure, scale, back in [("difference", np.positive, np.positive), ("ratio", np.log, np.exp)]:
        (first, first_low, first_high), (second, low, high) = (
            scale([one.estimate, one.lower, one.upper]) for one in sides
        )
        down, up = np.hypot(first - first_low, high - second), np.hypot(first_high - first, second - low)
        put(measure, few[0] | few[1], back(first - second - down), back(first - second + up))
    return found


def _beyond_threshold(series: Series, measure: str, beyond: Estimates, plain: Estimates, widening: float) -> Estimates:
    """Noise pushes the pooled figure and its replicates away from no disparity, so only their far bound holds.

    The near bound is the plain measure's, less the margin: pooling first can only lessen what lies beyond it.
    """
    outcome = series.measurement.outcome
    lower, upper = (beyond_margin(outcome, measure, end) for end in (plain.lower, plain.upper))
    far, percentile, further = (
        (upper, beyond.upper, np.maximum) if outcome.adverse else (lower, beyond.lower, np.minimum)
    )
    far[0] = further(
        far[0], further(beyond.estimate[0], beyond.estimate[0] + widening * (percentile[0] - beyond.estimate[0]))
    )
    return replace(beyond, lower=lower, upper=upper)
