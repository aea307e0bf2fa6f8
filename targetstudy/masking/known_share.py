"""What may show of those with no known group. In a study no audit covers these counts, so all is given coarsely."""

import math
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP
from targetstudy.masking.cells import is_small, range_ends
from targetstudy.masking.rounding import automatic_step
from targetstudy.masking.row_counts import has_few_persons, one_record
from targetstudy.masking.sites import EVENTS_IN_A_STEP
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
    tally = outcomes.observed.tally
    count = tally.of(is_unknown)
    shown = CountRange(count, count)
    if count and privacy.min_count > 1:
        events = tally.times(outcomes.observed.values > 0)
        secret = repr(np.bincount(outcomes.window[is_unknown], events[is_unknown]).tolist()).encode()
        shown = CountRange(*range_ends(count, privacy.min_count, secret))
    has_few = any(_has_few(outcomes, outcomes.group == code, privacy) for code in (NO_GROUP, OTHER_GROUP))
    return UnknownRecords(
        count, outcomes.observed.size, shown, could_give_a_small_count=has_few or (is_a_total and privacy.min_count > 1)
    )


def known_share(outcomes: EveryOutcome, privacy: Privacy) -> KnownShare:
    persons = outcomes.observed.tally.persons(outcomes.person)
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
    return has_few_persons(outcomes.observed[among], outcomes.outcome, outcomes.person[among], privacy)


def _shown_rate(outcomes: EveryOutcome, among: np.ndarray, privacy: Privacy) -> float | None:
    if not among.any() or _has_few(outcomes, among, privacy):
        return None
    weights = None if outcomes.weights is None else outcomes.weights[among]
    rate = outcomes.observed[among].weighted_mean(weights)
    if privacy.min_count <= 1:
        return number(rate)
    of_a_record = one_record(outcomes.observed, outcomes.outcome)
    return automatic_step(math.nan, EVENTS_IN_A_STEP * of_a_record / outcomes.observed.tally.of(among)).nearest(rate)
