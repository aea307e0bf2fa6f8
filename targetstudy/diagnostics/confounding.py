"""E-values: how strong a confounder would have to be to undo the reduction that an intervention brings.

The reduction is what those who are moved have at the levels that they leave, less what they would have at those that
they are given. A confounder must account for the ratio of those two, and not only for that of the whole means.
"""

import math
from dataclasses import dataclass

import numpy as np

from targetstudy.diagnostics.questions import first_series, shares_of_group
from targetstudy.diagnostics.subjects import Examination
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.questions import Question
from targetstudy.study.series import Series

# VanderWeele and Ding (2017): a standardized difference d is about a risk ratio of exp(0.91 d).
_RATIO_PER_DEVIATION = 0.91


@dataclass(frozen=True)
class EValues:
    """Unrounded, and NaN where there is none."""

    horizon: int | None
    of_estimate: float = math.nan
    of_nearer_bound: float = math.nan
    """1 where the interval includes no reduction."""


@dataclass(frozen=True)
class _Moved:
    """Those whom an intervention gives another level of its target."""

    share: float
    """Of the marginalized group."""
    outcome_before: float
    """What they add to the group's mean, at the levels that they leave."""


def e_values(examination: Examination, question: Question) -> EValues:
    study = examination.study
    series = first_series(question)
    reduction = study.pooled(series, "reduction")
    if examination.confidentiality.hides(series) or not np.isfinite(reduction):
        return EValues(series.horizon)
    moved = _moved(study.analysis, question)
    of_estimate = _e_value(study, series, moved, reduction)
    with_interval = study.unmasked(series, "reduction")
    lower = with_interval.exact_lower
    upper = with_interval.exact_upper
    if lower is None or upper is None:
        return EValues(series.horizon, of_estimate)
    if lower <= 0 <= upper:
        return EValues(series.horizon, of_estimate, of_nearer_bound=1.0)
    return EValues(series.horizon, of_estimate, _e_value(study, series, moved, min(lower, upper, key=abs)))


def _moved(analysis: Analysis, question: Question) -> _Moved:
    series = first_series(question)
    population = series.populations.marginalized
    outcome = analysis.outcome(series.measurement, series.horizon)
    shares = shares_of_group(analysis, population)
    share = 0.0
    outcome_before = 0.0
    for level in question.levels:
        if not len(level.observed):
            continue
        as_it_is = analysis.full.per_record(level.as_it_is, population.inner)
        given = analysis.full.per_record(level.given, population.inner)
        leaving = shares * (as_it_is - given).clip(min=0)
        predicted = outcome.regression(analysis.records, population.setting.all_terms, level.observed).predicted
        share += leaving.sum()
        outcome_before += leaving @ analysis.full.per_record(predicted, population.inner)
    return _Moved(share, outcome_before)


def _e_value(study: EstimatedStudy, series: Series, moved: _Moved, reduction: float) -> float:
    if not series.measurement.outcome.has_events:
        in_deviations = np.divide(reduction, moved.share * study.events.spread(series))
        ratio = np.exp(_RATIO_PER_DEVIATION * in_deviations)
    elif moved.outcome_before > max(reduction, 0):
        ratio = np.divide(moved.outcome_before, moved.outcome_before - reduction)
    else:
        return math.nan
    ratio = max(ratio, 1 / ratio)
    return float(ratio + np.sqrt(ratio * (ratio - 1)))
