"""Where percentiles would not cover: few events, long tails, few sampling units, and a disparity past a threshold."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.inference import Bounded, correlation, difference_interval, ratio_interval, wilson
from targetstudy.results.tables import MEANS
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.measures import beyond_margin
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.series import Series
from targetstudy.study.tails import widened

AMPLE_FREEDOM = 200
_FEW_EVENTS = 11
AllEstimates = dict[tuple[Hashable, str], Estimates]


def survey_freedom(stratum_sizes: np.ndarray, part: np.ndarray, unit: np.ndarray, parts: int) -> np.ndarray:
    """For each part of some records: its sampling units less its strata."""
    stratum = np.repeat(np.arange(len(stratum_sizes)), stratum_sizes)
    _, units = patterns([part, unit], len(unit))
    cell, example = patterns([part[units], stratum[unit[units]]], len(units))
    return np.bincount(part[units][example], np.maximum(np.bincount(cell) - 1, 1), parts)


def degrees_of_freedom(analysis: Analysis, series: Series) -> np.ndarray:
    """Pooled, and by the series' windows: sampling units less strata, of the group that has the fewer."""
    records = analysis.records
    if not analysis.protocol.data.is_survey:
        return np.full(len(series.windows) + 1, np.inf)
    by_part = partial(survey_freedom, analysis.stratum_sizes)
    found = []
    for index in (population.observed.index for population in series.populations):
        window = records.window[index]
        unit = records.cluster[index]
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


def covering(plan: EstimationPlan, percentiles: AllEstimates, events: Events) -> AllEstimates:
    found = dict(percentiles)
    level = plan.protocol.bootstrap.level
    for series in plan.series:
        freedom = degrees_of_freedom(plan.analysis, series)
        for measure in () if plan.protocol.is_linearized else (*MEANS, "difference", "ratio"):
            log = percentiles[series, "log ratio"] if measure == "ratio" else None
            bounded = measure in MEANS and series.measurement.outcome.is_proportion
            found[series, measure] = t_interval(percentiles[series, measure], freedom, level, log=log, bounded=bounded)
        if plan.protocol.is_linearized:
            found |= _linearized_intervals(series, found, events, freedom)
        elif has_few_events(events, series).any():
            found |= _score_intervals(series, found, events, stdtrit(freedom, (1 + level) / 2))
        usual = {name: found[series, name] for name in (*MEANS, "difference", "ratio")}
        found |= {(series, name): wider for name, wider in widened(events, series, usual).items()}
        found |= {
            (series, name): t_interval(percentiles[series, name], freedom, level) for name, _, _ in series.further
        }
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
    few = has_few_events(events, series)
    sides = []
    found: AllEstimates = {}

    def put(measure: str, where: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Estimates:
        old = estimated[series, measure]
        where = where & np.isfinite(old.se + lower + upper)
        found[series, measure] = replace(
            old, lower=np.where(where, lower, old.lower), upper=np.where(where, upper, old.upper)
        )
        return found[series, measure]

    for name, population, own in zip(MEANS, series.populations, few, strict=True):
        p = estimated[series, name].estimate.clip(0, 1)
        se = estimated[series, name].se
        records = events.size(series.measurement, series.horizon, population.observed).records
        size = np.where(p * (1 - p) * se > 0, p * (1 - p) / se**2, records[np.append(0, series.windows + 1)])
        sides.append(put(name, own, *wilson(p, size, z)[1:]))
    for measure, scale, back in [("difference", np.positive, np.positive), ("ratio", np.log, np.exp)]:
        first, second = (Bounded(*scale([one.estimate, one.lower, one.upper])) for one in sides)
        _, lower, upper = difference_interval(first, second)
        put(measure, few[0] | few[1], back(lower), back(upper))
    return found


def effective_sizes(series: Series, estimated: AllEstimates, events: Events) -> list[np.ndarray]:
    """For each group's proportion: how many independent records would be as precise, and no more than it has."""
    found = []
    for name, population in zip(MEANS, series.populations, strict=True):
        p = estimated[series, name].estimate.clip(0, 1)
        se = estimated[series, name].se
        records = events.size(series.measurement, series.horizon, population.observed).records
        records = records[np.append(0, series.windows + 1)]
        found.append(np.where(p * (1 - p) * se > 0, np.fmin(p * (1 - p) / se**2, records), records))
    return found


def persons_freedom(series: Series, events: Events) -> np.ndarray:
    """For a continuous outcome, whose variance is known no better than the smaller group knows it."""
    sizes = [events.size(series.measurement, series.horizon, one.observed) for one in series.populations]
    least = np.min([np.minimum(size.records, size.persons) for size in sizes], axis=0)
    return np.asarray(np.maximum(least[np.append(0, series.windows + 1)] - 1, 1))


def _linearized_intervals(series: Series, estimated: AllEstimates, events: Events, freedom: np.ndarray) -> AllEstimates:
    """A score or t interval for each mean, combined for the difference and the ratio with the means' correlation."""
    tail = (1 + events.analysis.protocol.bootstrap.level) / 2
    means = [estimated[series, name] for name in MEANS]
    if series.measurement.outcome.is_proportion:
        sizes = effective_sizes(series, estimated, events)
        z = stdtrit(freedom, tail)
        sides = [wilson(mean.estimate.clip(0, 1), size, z) for mean, size in zip(means, sizes, strict=True)]
    else:
        t = stdtrit(np.minimum(freedom, persons_freedom(series, events)), tail)
        sides = [Bounded(mean.estimate, mean.estimate - t * mean.se, mean.estimate + t * mean.se) for mean in means]
    r = correlation(means[0].se, means[1].se, estimated[series, "difference"].se)
    found = [*sides, difference_interval(sides[0], sides[1], r), ratio_interval(sides[0], sides[1], r)]
    return {
        (series, name): replace(estimated[series, name], lower=own.lower, upper=own.upper)
        for name, own in zip((*MEANS, "difference", "ratio"), found, strict=True)
    }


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
