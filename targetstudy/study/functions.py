"""An estimate and its interval for any smooth function of some pooled means, by the protocol's method."""

import threading
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from targetstudy.estimation.bootstrap import Estimates, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.places import FULL_SAMPLE, NO_WINDOWS, POOLED_PLACE
from targetstudy.study.analysis import Analysis

_STEP = 1e-6

FunctionOfMeans = Callable[[np.ndarray], np.ndarray]
"""From means by resamples, to estimates by resamples."""


def estimate_function(
    analysis: Analysis, means: Sequence[Mean], function: FunctionOfMeans, jobs: int | None = 1
) -> Estimates:
    """The function's values in the full sample, with their intervals."""
    protocol = analysis.protocol
    level = protocol.bootstrap.level
    point = pooled_means(means, analysis.full)
    estimate = function(point)[:, FULL_SAMPLE]
    if protocol.is_linearized:
        errors = _delta_method_errors(analysis, means, function, point)
        return Estimates.normal(estimate, errors, level)
    if not protocol.resamples:
        return Estimates.without_intervals(estimate)
    resampler = analysis.resampler()
    resampled = analysis.full.resampling(resampler.clusters)

    def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
        return function(pooled_means(means, resampled(frequency, stop)))

    blocks = replicate_blocks(replicates, resampler, analysis.records.size, jobs)
    return percentile_intervals(blocks, estimate, protocol.resamples, level, lambda done: None)


def pooled_means(means: Sequence[Mean], evaluation: Evaluation) -> np.ndarray:
    """Means by resamples."""
    return np.array([evaluation.mean(mean)[POOLED_PLACE] for mean in means])


def _delta_method_errors(
    analysis: Analysis, means: Sequence[Mean], function: FunctionOfMeans, point: np.ndarray
) -> np.ndarray:
    """Near the `point`, the function is a weighted sum of the means. Its slopes come from a small step in each."""
    is_known = np.isfinite(point[:, FULL_SAMPLE])
    known_means = tuple(compress(means, is_known))
    if not known_means:
        return function(point)[:, FULL_SAMPLE]
    steps = _STEP * (np.abs(np.nan_to_num(point)) + _STEP) * np.eye(len(means))
    slopes = (function(point + steps) - function(point - steps)) / (2 * steps.diagonal())
    return analysis.linearization.errors(known_means, NO_WINDOWS, slopes[:, is_known])[:, POOLED_PLACE]
