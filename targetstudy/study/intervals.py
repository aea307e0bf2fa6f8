"""Mends the intervals that would not cover: with few events, long tails or few sampling units, or past a threshold."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.places import ONLY_POOLED, POOLED_PLACE
from targetstudy.protocol.sections import Outcome
from targetstudy.results.study import MEANS
from targetstudy.study.basic_measures import BasicMeasures
from targetstudy.study.events import Events
from targetstudy.study.freedom import AMPLE_FREEDOM, degrees_of_freedom
from targetstudy.study.measures import beyond_margin, margins
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.rate_intervals import with_gamma_bounds
from targetstudy.study.score_intervals import from_linearized_errors, where_events_are_few
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair
from targetstudy.study.tails import widened

AllEstimates = dict[tuple[Hashable, str], Estimates]
"""By a series or a contrast, and the name of one of its measures."""


def covering(plan: EstimationPlan, usual: AllEstimates, events: Events) -> AllEstimates:
    """The same estimates, with other bounds wherever the `usual` ones would cover too seldom."""
    level = plan.protocol.bootstrap.level
    mended = dict(usual)
    for series in plan.series:
        for name, estimated in _of_series(series, usual, events).items():
            mended[series, name] = estimated
    for contrast in plan.contrasts:
        freedom = degrees_of_freedom(plan.analysis, contrast.first)[ONLY_POOLED]
        for name in (*MEANS, "difference"):
            mended[contrast, name] = t_interval(usual[contrast, name], freedom, level)
    return mended


def t_interval(
    estimated: Estimates, freedom: np.ndarray, level: float, *, log: Estimates | None = None, bounded: bool = False
) -> Estimates:
    """A variance from few sampling units is itself uncertain. With ample `freedom`, the bounds stay as they are.

    A ratio's interval is made on its `log`, and that of a proportion, which is `bounded`, on its logit.
    """
    estimate = estimated.estimate
    reach = stdtrit(freedom, (1 + level) / 2) * (log or estimated).se
    down_and_up = reach * np.array([[-1], [1]])
    bounds = estimate * np.exp(down_and_up) if log else estimate + down_and_up
    if bounded:
        on_logit = expit(logit(estimate) + down_and_up / (estimate * (1 - estimate)))
        bounds = np.where((estimate > 0) & (estimate < 1), on_logit, bounds)
    lower, upper = np.where(freedom < AMPLE_FREEDOM, bounds, [estimated.lower, estimated.upper])
    return replace(estimated, lower=lower, upper=upper)


def _of_series(series: Series, usual: AllEstimates, events: Events) -> dict[str, Estimates]:
    """Its mended measures, by name."""
    protocol = events.analysis.protocol
    level = protocol.bootstrap.level
    outcome = series.measurement.outcome
    freedom = degrees_of_freedom(events.analysis, series)
    if outcome.is_rate:
        basic = with_gamma_bounds(events, series, _where_units_are_few(series, usual, freedom, level), freedom)
    elif protocol.is_linearized:
        basic = from_linearized_errors(events, series, BasicMeasures.of(series, usual), freedom)
    else:
        basic = where_events_are_few(events, series, _where_units_are_few(series, usual, freedom, level), freedom)
    mended = widened(events, series, basic).by_name()
    if outcome.is_rate:  # The ratio's error may no longer be that of the resamples.
        mended["log ratio"] = replace(usual[series, "log ratio"], se=_error_of_log(basic.ratio, usual, series))
    for further in series.further:
        mended[further.name] = t_interval(usual[series, further.name], freedom, level)
    if series.has_threshold:
        widening = stdtrit(freedom[POOLED_PLACE], (1 + level) / 2) / ndtri((1 + level) / 2)
        for measure in margins(outcome):
            name = f"{measure}_beyond_threshold"
            mended[name] = _beyond_threshold(outcome, measure, usual[series, name], mended[measure], widening)
    return mended


def _error_of_log(ratio: Estimates, usual: AllEstimates, series: Series) -> np.ndarray:
    is_as_it_was = ratio.se == usual[series, "ratio"].se
    return np.where(is_as_it_was, usual[series, "log ratio"].se, ratio.se / ratio.estimate)


def _where_units_are_few(series: Series, usual: AllEstimates, freedom: np.ndarray, level: float) -> BasicMeasures:
    basic = BasicMeasures.of(series, usual)
    is_proportion = series.measurement.outcome.is_proportion
    return BasicMeasures(
        means=Pair.by_side(lambda side: t_interval(basic.means[side], freedom, level, bounded=is_proportion)),
        difference=t_interval(basic.difference, freedom, level),
        ratio=t_interval(basic.ratio, freedom, level, log=usual[series, "log ratio"]),
    )


def _beyond_threshold(
    outcome: Outcome, measure: str, beyond: Estimates, plain: Estimates, widening: float
) -> Estimates:
    """Noise pushes the pooled figure and its replicates away from no disparity, so only their far bound holds.

    The near bound is the plain measure's, less the margin: pooling first can only lessen what lies beyond it.
    """
    lower = beyond_margin(outcome, measure, plain.lower)
    upper = beyond_margin(outcome, measure, plain.upper)
    pooled = beyond.estimate[POOLED_PLACE]
    if outcome.adverse:
        percentile = pooled + widening * (beyond.upper[POOLED_PLACE] - pooled)
        upper[POOLED_PLACE] = np.maximum(upper[POOLED_PLACE], np.maximum(pooled, percentile))
    else:
        percentile = pooled + widening * (beyond.lower[POOLED_PLACE] - pooled)
        lower[POOLED_PLACE] = np.minimum(lower[POOLED_PLACE], np.minimum(pooled, percentile))
    return replace(beyond, lower=lower, upper=upper)
