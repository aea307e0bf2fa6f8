"""Risk by a horizon, from follow-up that may be cut short."""

import numpy as np

from targetstudy.estimation.records import Grouping

CENSORED, EVENT, COMPETING = 0, 1, 2
_MOST_INTERVALS = 6
_EVENTS_PER_INTERVAL = 25


def incidence(time: np.ndarray, status: np.ndarray, weights: np.ndarray, horizon: float) -> np.ndarray:
    """Aalen-Johansen, for each column of weights. NaN where some are lost and none reach the horizon."""
    if not len(time):
        return np.full(weights.shape[1], np.nan)
    ended = np.where(time <= horizon, status, CENSORED)
    days, day = np.unique(np.minimum(time, horizon), return_inverse=True)
    exits = Grouping((day * 3 + ended).astype(np.int32), 3 * len(days)).sums(weights).reshape(len(days), 3, -1)
    at_risk = np.cumsum(exits.sum(axis=1)[::-1], axis=0)[::-1]
    hazards = exits / np.where(at_risk > 0, at_risk, 1)[:, None]
    free = np.cumprod(1 - hazards[:, EVENT] - hazards[:, COMPETING], axis=0)
    risk = hazards[0, EVENT] + (hazards[1:, EVENT] * free[:-1]).sum(axis=0)
    followed = (days[-1] == horizon) & (at_risk[-1] > 0)
    lost = exits[days < horizon, CENSORED].sum(axis=0) > 0
    return np.where(followed | (~lost & (at_risk[0] > 0)), risk, np.nan)


def cut_points(time: np.ndarray, status: np.ndarray, horizon: float) -> list[float]:
    """The ends of the intervals for sequential regression: more with more censoring, and one with none."""
    lost = np.mean((status == CENSORED) & (time < horizon)) if len(time) else 0
    ends = time[(status != CENSORED) & (time <= horizon)]
    count = int(min(np.ceil(20 * lost), len(ends) // _EVENTS_PER_INTERVAL, _MOST_INTERVALS))
    inner = np.quantile(ends, np.arange(1, count) / count, method="lower") if count > 1 else []
    return sorted({*map(float, inner), float(horizon)})


def exposure(time: np.ndarray, status: np.ndarray, at_risk: np.ndarray, end: float) -> np.ndarray:
    """How much each record counts in an interval: a censored one, for the share of its risk that it saw."""
    time, status, share = time[at_risk], status[at_risk], at_risk.astype(float)
    ends = np.sort(time[(status != CENSORED) & (time <= end)])
    censored = (status == CENSORED) & (time < end)
    if not len(ends):
        share[at_risk] = ~censored
        return share
    # Kaplan-Meier's steps, since the events that were seen thin out as records are censored.
    days, events = np.unique(ends, return_counts=True)
    risk = 1 - np.cumprod(1 - events / (len(time) - np.searchsorted(np.sort(time), days)))
    seen = np.append(0, risk / risk[-1])[np.searchsorted(days, time, side="right")]
    share[at_risk] = np.where(censored, seen, 1)
    return share
