"""Estimates each group's cumulative incidence on some days of follow-up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.places import FULL_SAMPLE, ONLY_POOLED, POOLED_PLACE
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimate_intervals import unmasked_estimate
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import t_interval
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate


@dataclass(frozen=True)
class CurvePoint:
    """One group on one day."""

    series: Series
    """That of the next horizon."""
    side: Side
    day: int

    @property
    def is_at_horizon(self) -> bool:
        return self.day == self.series.horizon


def next_horizon(at_horizons: Sequence[Series], day: int) -> Series:
    """A day is estimated on this series' records, so that the curve passes through what is reported."""
    return next(series for series in at_horizons if (series.horizon or 0) >= day)


def estimate_points(
    study: EstimatedStudy, at_horizons: Sequence[Series], points: Sequence[CurvePoint], jobs: int | None
) -> list[UnmaskedEstimate]:
    """Only the headline estimator's have intervals, since each day costs as much as a horizon does."""
    analysis = study.analysis
    last_horizon = at_horizons[-1]
    has_intervals = study.is_headline(last_horizon)
    risks = [_risk(analysis, point) for point in points]
    values = np.array([analysis.full.mean(risk)[POOLED_PLACE, FULL_SAMPLE] for risk in risks])
    estimates = Estimates.without_intervals(values)
    if has_intervals:
        freedom = degrees_of_freedom(analysis, last_horizon)[ONLY_POOLED]
        with_usual_intervals = estimate_function(analysis, risks, np.positive, jobs)
        estimates = t_interval(with_usual_intervals, freedom, study.protocol.bootstrap.level, bounded=True)
    unmasked = []
    for place, point in enumerate(points):
        if has_intervals and point.is_at_horizon:
            unmasked.append(study.unmasked(point.series, point.side.mean_name))
        else:
            unmasked.append(unmasked_estimate(estimates, place, study.protocol, study.discretion))
    return unmasked


def _risk(analysis: Analysis, point: CurvePoint) -> Mean:
    series = point.series
    estimator = ESTIMATORS[series.estimator]
    return estimator(series.populations[point.side], analysis.outcome(series.measurement, point.day))
