"""Lists everything that a study estimates with an interval, and estimates it."""

import threading
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.bootstrap import Estimates, Progress, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.study.analysis import Analysis
from targetstudy.study.linearized import contrast_errors, series_errors
from targetstudy.study.measures import contrast_measures, measures
from targetstudy.study.planning import PlannedComparison, direct_check_obstacle
from targetstudy.study.questions import Question
from targetstudy.study.series import Contrast, Series, TwoGroups
from targetstudy.study.sides import Pair, Side

Quantity = tuple[Hashable, str]
"""A series or a contrast, and the name of one of its measures."""


class EstimationPlan:
    """The series and contrasts of every outcome, marginalized group and horizon."""

    def __init__(self, analysis: Analysis, *, in_full: bool = True) -> None:
        """Unless `in_full`, it leaves out the windows and the crude means, which no check needs."""
        self.analysis = analysis
        self.protocol = analysis.protocol
        self.series: list[Series] = []
        self.contrasts: list[Contrast] = []
        self.questions: list[Question] = []
        for measurement in analysis.cohort.measurements:
            for group in range(analysis.privileged):
                for horizon in measurement.horizons:
                    planned = PlannedComparison(TwoGroups(analysis, measurement, horizon, group), in_full=in_full)
                    self.series += planned.series
                    self.contrasts += planned.contrasts
                    self.questions += planned.questions

    def direct_check_obstacle(self, measurement: Measurement) -> str | None:
        """Why Designs 2 and 3 cannot be checked directly, if they cannot."""
        return direct_check_obstacle(self.analysis, measurement)

    def statistics(self, evaluation: Evaluation) -> dict[Quantity, np.ndarray]:
        """Every quantity's value in the full sample, or in each of a block of resamples."""
        statistics: dict[Quantity, np.ndarray] = {}
        for series in self.series:
            for name, values in measures(series, evaluation).items():
                statistics[series, name] = values
        for contrast in self.contrasts:
            for name, values in contrast_measures(contrast, evaluation).items():
                statistics[contrast, name] = values
        return statistics

    @cached_property
    def point_estimates(self) -> dict[Quantity, np.ndarray]:
        return self.statistics(self.analysis.full)

    def estimate(self, jobs: int | None, progress: Progress) -> dict[Quantity, Estimates]:
        """Every quantity with its interval: pooled first, and then by window."""
        points = self.point_estimates
        if self.protocol.is_linearized:
            return self._linearized()
        stacked = self._bootstrapped(_stacked(points)[:, FULL_SAMPLE], jobs, progress)
        estimates = {}
        start = 0
        for quantity, values in points.items():
            estimates[quantity] = stacked.part(start, start + len(values))
            start += len(values)
        return estimates

    def _bootstrapped(self, estimate: np.ndarray, jobs: int | None, progress: Progress) -> Estimates:
        bootstrap = self.protocol.bootstrap
        if not bootstrap.replicates:
            return Estimates.without_intervals(estimate)
        resampler = self.analysis.resampler()
        evaluate = self.analysis.full.resampling(resampler.clusters)

        def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
            return _stacked(self.statistics(evaluate(frequency, stop)))

        blocks = replicate_blocks(replicates, resampler, self.analysis.records.size, jobs)
        return percentile_intervals(blocks, estimate, bootstrap.replicates, bootstrap.level, progress)

    def _linearized(self) -> dict[Quantity, Estimates]:
        linearization = self.analysis.linearization
        points = {quantity: values[:, FULL_SAMPLE] for quantity, values in self.point_estimates.items()}
        errors: dict[Quantity, np.ndarray] = {}
        for series in self.series:
            means = Pair(points[series, Side.MARGINALIZED.mean_name], points[series, Side.PRIVILEGED.mean_name])
            for name, error in series_errors(linearization, series, means).items():
                errors[series, name] = error
        for contrast in self.contrasts:
            for name, error in contrast_errors(linearization, contrast).items():
                errors[contrast, name] = error
        level = self.protocol.bootstrap.level
        return {quantity: Estimates.normal(point, errors[quantity], level) for quantity, point in points.items()}


def _stacked(statistics: dict[Quantity, np.ndarray]) -> np.ndarray:
    """All the quantities' rows in one array, for the bootstrap to take at once."""
    return np.vstack(list(statistics.values()))
