"""What may show of those with no known group. In a study no audit covers these counts, so all is given coarsely."""

import math
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP
from targetstudy.masking.cells import is_small, range_ends
from targetstudy.masking.rounding import automatic_step
from targetstudy.masking.row_counts import counted_as_events
from targetstudy.masking.sites import EVENTS_IN_A_STEP
from targetstudy.numerics.codes import count_distinct
from targetstudy.protocol.settings import Privacy
from targetstudy.results.counts import CountRange
from targetstudy.results.estimate import number
from targetstudy.results.unknown_groups import KnownShare
from targetstudy.study.every_outcome import EveryOutcome


@dataclass(frozen=True)
class UnknownRecords:
    """How many of an outcome's records have no known group. Only `shown` is masked."""

    count: int
    total: int
    shown: CountRange
    """Both its ends are the count, where that may show."""
    could_give_a_small_count: bool
    """Whether their counts would, or would give one of another group's by subtraction."""

    @property
    def least_percent_known(self) -> float:
        return max(100 - 100 * self.shown.upper / self.total, 0)

    @property
    def most_percent_known(self) -> float:
        return 100 - 100 * self.shown.lower / self.total


def unknown_in_a_study(outcomes: EveryOutcome, privacy: Privacy, *, is_a_total: bool = False) -> UnknownRecords:
    """A total of several reports, less all but one, could give a small count of that one."""
    is_unknown = outcomes.group == NO_GROUP
    count = int(is_unknown.sum())
    shown = CountRange(count, count)
    if count and privacy.min_count > 1:
        secret = repr(np.bincount(outcomes.window[is_unknown], outcomes.values[is_unknown] > 0).tolist()).encode()
        shown = CountRange(*range_ends(count, privacy.min_count, secret))
    has_few = any(_has_few(outcomes, outcomes.group == code, privacy) for code in (NO_GROUP, OTHER_GROUP))
    return UnknownRecords(
        count, len(is_unknown), shown, could_give_a_small_count=has_few or (is_a_total and privacy.min_count > 1)
    )


def known_share(outcomes: EveryOutcome, privacy: Privacy) -> KnownShare:
    persons = count_distinct(outcomes.person)
    if not persons or is_small(persons, privacy.min_count):
        return KnownShare()
    unknown = unknown_in_a_study(outcomes, privacy)
    if not unknown.count:
        return KnownShare(percent_lower=100, percent_upper=100)
    lower = unknown.least_percent_known
    upper = unknown.most_percent_known
    if privacy.min_count > 1:  # Or the two would give the total.
        lower = math.floor(lower)
        upper = math.ceil(upper)
    is_unknown = outcomes.group == NO_GROUP
    return KnownShare(
        percent_lower=number(lower, 6),
        percent_upper=number(upper, 6),
        rate_known=_shown_rate(outcomes, ~is_unknown, privacy),
        rate_unknown=_shown_rate(outcomes, is_unknown, privacy),
    )


def _has_few(outcomes: EveryOutcome, among: np.ndarray, privacy: Privacy) -> bool:
    """Few persons with the event, or few without it."""
    person = outcomes.person[among]
    had_event = counted_as_events(outcomes.values[among], is_proportion=outcomes.is_proportion)
    persons = np.array([count_distinct(person[had_event]), count_distinct(person[~had_event])])
    return bool(is_small(persons, privacy.min_count).any())


def _shown_rate(outcomes: EveryOutcome, among: np.ndarray, privacy: Privacy) -> float | None:
    if not among.any() or _has_few(outcomes, among, privacy):
        return None
    weights = None if outcomes.weights is None else outcomes.weights[among]
    rate = float(np.average(outcomes.values[among], weights=weights))
    if privacy.min_count <= 1:
        return number(rate)
    one_event = 1 if outcomes.is_proportion else float(outcomes.values.std())
    return automatic_step(math.nan, EVENTS_IN_A_STEP * one_event / among.sum()).nearest(rate)
