"""Risk by a horizon, from follow-up that may be cut short."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from targetstudy.estimation.rows import Grouping
from targetstudy.numerics.follow_up_codes import CENSORED, COMPETING_EVENT, EVENT
from targetstudy.numerics.tally import ONE_EACH, Tally

_STATUSES = 3
_MOST_INTERVALS = 6
_INTERVALS_PER_SHARE_LOST = 20
_EVENTS_PER_INTERVAL = 25
_LOSSES_PER_INTERVAL = 10


class SpanWeights(NamedTuple):
    """The weights that hold in the span of follow-up that ends on some day: records by resamples."""

    end: float
    weights: np.ndarray


def is_lost(time: np.ndarray, status: np.ndarray, horizon: float) -> np.ndarray:
    """Marks the records that are censored before the horizon."""
    return np.asarray((status == CENSORED) & (time < horizon))


def incidence(
    time: np.ndarray, status: np.ndarray, part: np.ndarray, parts: int, spans: Sequence[SpanWeights]
) -> np.ndarray:
    """The risk in each `part` of the records, for each column of weights. The last span ends at the horizon."""
    horizon = spans[-1].end
    resamples = spans[-1].weights.shape[1]
    days, day = np.unique(np.minimum(time, horizon), return_inverse=True)
    # A slot is a day on which some record of a part leaves follow-up. They are in order of part, and then of day.
    slots, slot = np.unique(part.astype(np.int64) * len(days) + day, return_inverse=True)
    exit_code = slot * _STATUSES + np.where(time <= horizon, status, CENSORED)
    by_exit = Grouping(exit_code.astype(np.int32), _STATUSES * len(slots))
    exits_by_span = [by_exit.sums(span.weights).reshape(len(slots), _STATUSES, resamples) for span in spans]

    ends = [span.end for span in spans]
    first_slot = np.searchsorted(slots, np.arange(parts + 1) * len(days))
    risks = np.full((parts, resamples), np.nan)
    for number in np.flatnonzero(np.diff(first_slot)):
        in_part = slice(first_slot[number], first_slot[number + 1])
        exits = np.stack([of_span[in_part] for of_span in exits_by_span])
        risks[number] = _aalen_johansen(days[slots[in_part] % len(days)], exits, ends)
    return risks


def _aalen_johansen(days: np.ndarray, exits: np.ndarray, ends: list[float]) -> np.ndarray:
    """The sum, over days, of that day's hazard of the event times the chance of being free of any event until then.

    `exits` is the weight that leaves follow-up: spans by days by statuses by resamples. Each day goes by the weights of
    the span that it is in. The risk is NaN where some are lost and none reach the horizon.
    """
    horizon = ends[-1]
    in_its_span = (np.searchsorted(ends, days), np.arange(len(days)))
    leaving = exits.sum(axis=2)
    leaving_then_or_later = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    at_risk = leaving_then_or_later[in_its_span]
    hazards = exits[in_its_span] / np.where(at_risk > 0, at_risk, 1)[:, None]
    event_free = np.cumprod(1 - hazards[:, EVENT] - hazards[:, COMPETING_EVENT], axis=0)
    risk = hazards[0, EVENT] + (hazards[1:, EVENT] * event_free[:-1]).sum(axis=0)

    has_records = at_risk[0] > 0
    some_reach_horizon = (days[-1] == horizon) & (at_risk[-1] > 0)
    some_are_lost = hazards[days < horizon, CENSORED].sum(axis=0) > 0
    return np.where(some_reach_horizon | (has_records & ~some_are_lost), risk, np.nan)


def cut_points(time: np.ndarray, status: np.ndarray, horizon: float, tally: Tally = ONE_EACH) -> list[float]:
    """The ends of the intervals for sequential regression: more with more censoring, and one with none."""
    ended = (status != CENSORED) & (time <= horizon)
    inner = _inner_cut_points(
        time[ended], tally[ended], _EVENTS_PER_INTERVAL, tally.mean(is_lost(time, status, horizon))
    )
    return sorted({*inner, float(horizon)})


def censoring_cut_points(time: np.ndarray, status: np.ndarray, horizon: float, tally: Tally = ONE_EACH) -> list[float]:
    """The ends of the intervals for the models of censoring, the last of them the day of the last loss."""
    lost = is_lost(time, status, horizon)
    if not lost.any():
        return []
    inner = _inner_cut_points(time[lost], tally[lost], _LOSSES_PER_INTERVAL, tally.mean(lost))
    return sorted({*inner, float(time[lost].max())})


def _inner_cut_points(times: np.ndarray, tally: Tally, least_per_interval: int, share_lost: float) -> list[float]:
    """Even quantiles of some times. The more records are lost, the more intervals they make."""
    if not len(times):
        return []
    wanted = np.ceil(_INTERVALS_PER_SHARE_LOST * share_lost)
    intervals = int(min(wanted, tally.size(len(times)) // least_per_interval, _MOST_INTERVALS))
    if intervals <= 1:
        return []
    return [float(day) for day in tally.quantiles(times, np.arange(1, intervals) / intervals, lower=True)]


def records_before(days: np.ndarray, times: np.ndarray, tally: Tally) -> np.ndarray:
    """For each of the `days`, how many of some records have an earlier time."""
    order = np.argsort(times)
    so_far = np.append(0, np.cumsum(tally[order].each(len(times))))
    return np.asarray(so_far[np.searchsorted(times[order], days)])


def share_seen(
    time: np.ndarray, counted: np.ndarray, left: np.ndarray, at_risk: np.ndarray, tally: Tally = ONE_EACH
) -> np.ndarray:
    """How much each record counts in a model of whether something is `counted` within an interval.

    One that `left` early, having seen a share s of the interval's risk R, counts s(1 − R)/(1 − sR). That is what
    makes the weighted proportion R, since those to whom the thing happened before they would have left count whole.
    """
    # Kaplan-Meier's steps, since what is seen thins out as records leave.
    days, day = np.unique(time[at_risk & counted], return_inverse=True)
    events = tally[at_risk & counted].by(day)
    still_at_risk = tally.of(at_risk) - records_before(days, time[at_risk], tally[at_risk])
    risk_so_far = np.append(0, 1 - np.cumprod(1 - events / still_at_risk))
    whole_risk = risk_so_far[-1]

    left_early = at_risk & left
    share = at_risk.astype(float)
    if 0 < whole_risk < 1:
        risk_seen = risk_so_far[np.searchsorted(days, time[left_early], side="right")]
        share[left_early] = risk_seen / whole_risk * (1 - whole_risk) / (1 - risk_seen)
    else:
        share[left_early] = 0
    return share
