"""An estimate and its interval for any smooth function of some pooled means, by the protocol's method."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from targetstudy.estimation.bootstrap import Estimates, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.study.analysis import Analysis

_STEP = 1e-6


def estimate_function(
    analysis: Analysis, means: Sequence[Mean], function: Callable[[np.ndarray], np.ndarray], jobs: int | None = 1
) -> Estimates:
    """`function` takes means by resamples to estimates by resamples."""
    protocol = analysis.protocol
    level = analysis.protocol.bootstrap.level

    def values(evaluation: Evaluation) -> np.ndarray:
        return np.array([evaluation.mean(mean)[0] for mean in means])

    point = values(analysis.full)
    estimate = function(point)[:, 0]
    if protocol.is_linearized:
        known = np.isfinite(point[:, 0])
        steps = _STEP * (np.abs(np.nan_to_num(point)) + _STEP) * np.eye(len(means))
        slopes = (function(point + steps) - function(point - steps)) / (2 * steps.diagonal())
        usable = tuple(mean for mean, is_known in zip(means, known, strict=True) if is_known)
        errors = analysis.linearization.errors(usable, np.zeros(0, int), slopes[:, known])[:, 0] if usable else estimate
        return Estimates.normal(estimate, errors, level)
    if not protocol.resamples:
        return Estimates.without_intervals(estimate)
    resampler = analysis.resampler()
    resampled = analysis.full.resampling(resampler.clusters)

    def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
        return function(values(resampled(frequency, stop)))

    blocks = replicate_blocks(replicates, resampler, analysis.records.size, jobs)
    return percentile_intervals(blocks, estimate, protocol.resamples, level, lambda done: None)
