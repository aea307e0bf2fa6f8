"""Which numbers of the checks may show, and how exactly: an exact fraction gives away the counts behind it."""

import numpy as np

from targetstudy.masking.cells import hidden_parts, is_small
from targetstudy.masking.covariates import few_persons, rare_levels
from targetstudy.protocol.model import Protocol
from targetstudy.results.tables import MASKED, QUANTILES, Row, number
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.weights import Weights

MOST_FAILED = 0.05
RARE_LEVELS = "rare levels"
"""Stands for all those of a covariate that a few persons hold."""


def percent_beyond(protocol: Protocol, share: float, marked: np.ndarray) -> float | str | None:
    """`share` is that of the `marked` records, with their weights."""
    hidden = is_small(np.array([marked.sum(), (~marked).sum()]), protocol.privacy.min_count).any()
    return MASKED if hidden else number(100 * share, 1)


def percentiles(protocol: Protocol, chances: np.ndarray, *, hidden: bool) -> Row:
    """Percentiles, since a histogram's bars are counts and its ends are individuals."""
    names = [f"p{quantile}" for quantile in QUANTILES]
    if hidden or len(chances) < max(protocol.privacy.min_count, 1):
        return dict.fromkeys(names, MASKED if hidden or len(chances) else None)
    return {name: number(value, 2) for name, value in zip(names, np.percentile(chances, QUANTILES), strict=True)}


def weight_summary(protocol: Protocol, weights: Weights, *, hides_spread: bool) -> Row:
    minimum = protocol.privacy.min_count

    def size(effective: float) -> int | str | None:
        # In tens, because with equal weights it is a count, which may be masked.
        shown = number(effective, -1 if minimum > 1 else 0)
        return MASKED if effective < minimum + 5 * (minimum > 1) else None if shown is None else int(shown)

    numbers: Row = {
        "mean": number(weights.mean, 3),
        "sd": number(weights.sd, 2),
        "largest": number(weights.largest, 1),
        "effective_size": size(weights.effective),
        "percent_effective": number(100 * weights.kept, 0),
        "effective_persons": size(weights.persons),
    }
    if weights.records < minimum:
        return dict.fromkeys(numbers, MASKED)
    return dict.fromkeys(numbers, MASKED) | {"mean": number(weights.mean, 1)} if hides_spread else numbers


def standardized_difference(value: float, *, hidden: bool) -> float | str | None:
    return MASKED if hidden else number(value, 2)


def hidden_levels(analysis: Analysis, sides: list[np.ndarray], codes: np.ndarray, rare: np.ndarray) -> np.ndarray:
    """For a comparison of sets of records. The last code stands for missing, and is never shown.

    A `rare` level is hidden even where nobody holds it, or the masks would say which group its holders are in.
    """
    minimum = analysis.protocol.privacy.min_count
    count = len(rare)
    hidden = []
    for index in sides:
        sizes = np.bincount(codes[index], minlength=count)
        few = few_persons(analysis, index, codes[index], count)
        hidden.append(np.append(hidden_parts(sizes[:-1], minimum, few[:-1] | rare[:-1]), True))
    return np.asarray(np.any(hidden, axis=0))


def unnamed_levels(analysis: Analysis, codes: np.ndarray, count: int) -> np.ndarray:
    """Those that a few persons hold. The last code stands for missing, which names nothing."""
    rare = np.append(rare_levels(analysis, codes, count)[:-1], False)
    return rare if rare.any() and Correction.RARE_LEVELS.applies() else np.zeros(count, bool)


def has_too_few(protocol: Protocol, sides: list[np.ndarray]) -> bool:
    return min(map(len, sides)) < protocol.privacy.min_count


def failed_replicates(protocol: Protocol, failed: int | None) -> int | str | None:
    return MASKED if failed and protocol.privacy.min_count > 1 else failed


def tens_of_percent(protocol: Protocol, marked: np.ndarray) -> int:
    """A share rounded down, since a finer one would be a count. 0 for one of few records."""
    return 10 * int(10 * marked.mean()) * bool(marked.sum() >= 2 * protocol.privacy.min_count)


def failures(failed: int, protocol: Protocol) -> str:
    """A level held by n people is missed in e^-n of the resamples, so with masking on the count is not given."""
    replicates = protocol.bootstrap.replicates
    if protocol.privacy.min_count <= 1:
        return f"{failed} of {replicates} replicates"
    return f"{'over' if failed > MOST_FAILED * replicates else 'up to'} {MOST_FAILED:.0%} of {replicates} replicates"
