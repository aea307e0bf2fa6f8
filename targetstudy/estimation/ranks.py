"""Rank and replace, for one resample."""

import numpy as np
from scipy.special import expit


def replaced_mean(
    part: np.ndarray,
    rest: np.ndarray,
    weight: np.ndarray,
    donors: np.ndarray,
    donors_weight: np.ndarray,
    *,
    linear: bool,
) -> float:
    """The mean prediction once each `part` of a linear predictor is replaced by the donors' at the same rank."""
    if not (weight.sum() > 0 < donors_weight.sum() and np.isfinite(part).all()):
        return np.nan
    if linear:  # The ranks drop out, which leaves the Oaxaca–Blinder decomposition.
        return float(np.average(donors, weights=donors_weight) + np.average(rest, weights=weight))
    order = np.argsort(part)
    by_donor = np.argsort(donors)
    part = part[order]
    rest = rest[order]
    share = weight[order] / weight.sum()
    # Tied records share one span of ranks, and each gets all the donors in it.
    tie = np.append(0, np.cumsum(np.diff(part) > 1e-9))
    ends = np.cumsum(spans := np.bincount(tie, share))
    donor_ends = np.cumsum(donors_weight[by_donor]) / donors_weight.sum()
    first, last = (np.searchsorted(donor_ends, one).clip(max=len(donors) - 1) for one in (ends - spans, ends))
    count = (last - first + 1)[tie]
    record = np.repeat(np.arange(len(tie)), count)
    span = tie[record]
    donor = first[tie[record]] + np.arange(len(record)) - (np.cumsum(count) - count)[record]
    overlap = np.minimum(ends[span], donor_ends[donor]) - np.maximum(
        (ends - spans)[span], np.append(0, donor_ends)[donor]
    )
    chance = share[record] * overlap.clip(min=0) / np.where(spans > 0, spans, 1)[span]
    return float(chance @ expit(rest[record] + donors[by_donor][donor]))
