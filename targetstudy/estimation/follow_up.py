"""Risk by a horizon, from follow-up that may be cut short."""

from collections.abc import Sequence

import numpy as np

from targetstudy.estimation.rows import Grouping

CENSORED = 0
EVENT = 1
COMPETING = 2
_MOST_INTERVALS = 6
_EVENTS_PER_INTERVAL = 25
_LOSSES_PER_INTERVAL = 10


def is_lost(time: np.ndarray, status: np.ndarray, horizon: float) -> np.ndarray:
    return (status == CENSORED) & (time < horizon)


def incidence(
    time: np.ndarray, status: np.ndarray, part: np.ndarray, parts: int, spans: Sequence[tuple[float, np.ndarray]]
) -> np.ndarray:
    """Aalen-Johansen in each part, for each column of weights. NaN where some are lost and none reach the horizon.

    `spans` gives the weights that hold up to each day. The last of those days is the horizon.
    """
    horizon = spans[-1][0]
    days, day = np.unique(np.minimum(time, horizon), return_inverse=True)
    slots, slot = np.unique(part.astype(np.int64) * len(days) + day, return_inverse=True)
    by_exit = Grouping((slot * 3 + np.where(time <= horizon, status, CENSORED)).astype(np.int32), 3 * len(slots))
    sums = [by_exit.sums(weights).reshape(len(slots), 3, weights.shape[1]) for _, weights in spans]
    found = np.full((parts, spans[0][1].shape[1]), np.nan)
    edges = np.searchsorted(slots, np.arange(parts + 1) * len(days))
    for number in np.flatnonzero(np.diff(edges)):
        own = slice(edges[number], edges[number + 1])
        when = days[slots[own] % len(days)]
        exits = np.stack([one[own] for one in sums])
        in_span = (np.searchsorted([end for end, _ in spans], when), np.arange(len(when)))
        at_risk = np.cumsum(exits.sum(axis=2)[:, ::-1], axis=1)[:, ::-1][in_span]
        hazards = exits[in_span] / np.where(at_risk > 0, at_risk, 1)[:, None]
        free = np.cumprod(1 - hazards[:, EVENT] - hazards[:, COMPETING], axis=0)
        risk = hazards[0, EVENT] + (hazards[1:, EVENT] * free[:-1]).sum(axis=0)
        followed = (when[-1] == horizon) & (at_risk[-1] > 0)
        lost = hazards[when < horizon, CENSORED].sum(axis=0) > 0
        found[number] = np.where(followed | (~lost & (at_risk[0] > 0)), risk, np.nan)
    return found


def cut_points(time: np.ndarray, status: np.ndarray, horizon: float) -> list[float]:
    """The ends of the intervals for sequential regression: more with more censoring, and one with none."""
    ends = time[(status != CENSORED) & (time <= horizon)]
    return sorted({*_quantiles(ends, _EVENTS_PER_INTERVAL, is_lost(time, status, horizon)), float(horizon)})


def censoring_cut_points(time: np.ndarray, status: np.ndarray, horizon: float) -> list[float]:
    """The ends of the intervals for the models of censoring, the last of them the day of the last loss."""
    lost = is_lost(time, status, horizon)
    return sorted({*_quantiles(time[lost], _LOSSES_PER_INTERVAL, lost), float(time[lost].max())}) if lost.any() else []


def _quantiles(times: np.ndarray, each: int, lost: np.ndarray) -> list[float]:
    count = int(min(np.ceil(20 * lost.mean()), len(times) // each, _MOST_INTERVALS)) if len(lost) else 0
    return list(map(float, np.quantile(times, np.arange(1, count) / count, method="lower"))) if count > 1 else []


def share_seen(time: np.ndarray, counted: np.ndarray, left: np.ndarray, at_risk: np.ndarray) -> np.ndarray:
    """How much each record counts in a model of whether something is `counted` within an interval.

    One that `left` early, having seen a share s of the interval's risk R, counts s(1 − R)/(1 − sR). That is what
    makes the weighted proportion R, since those to whom the thing happened before they would have left count whole.
    """
    time = time[at_risk]
    counted = counted[at_risk]
    left = left[at_risk]
    share = at_risk.astype(float)
    # Kaplan-Meier's steps, since what is seen thins out as records leave.
    days, events = np.unique(time[counted], return_counts=True)
    risk = np.append(0, 1 - np.cumprod(1 - events / (len(time) - np.searchsorted(np.sort(time), days))))
    whole = risk[-1]
    seen = risk[np.searchsorted(days, time[left], side="right")]
    share[np.flatnonzero(at_risk)[left]] = seen / whole * (1 - whole) / (1 - seen) if 0 < whole < 1 else 0
    return share
