"""What a study may show of those with no known group. No audit covers these counts, so all is given coarsely."""

import math

import numpy as np

from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP
from targetstudy.masking.cells import is_small, percent_range
from targetstudy.masking.rounding import automatic_step
from targetstudy.masking.row_counts import counted_as_events
from targetstudy.masking.sites import EVENTS_IN_A_STEP
from targetstudy.numerics.codes import count_distinct
from targetstudy.protocol.settings import Privacy
from targetstudy.results.estimate import number
from targetstudy.results.unknown_groups import KnownShare
from targetstudy.study.every_outcome import EveryOutcome


def known_share(outcomes: EveryOutcome, privacy: Privacy) -> KnownShare:
    is_unknown = outcomes.group == NO_GROUP
    persons = count_distinct(outcomes.person)
    if not persons or is_small(persons, privacy.min_count):
        return KnownShare()
    least_unknown, most_unknown = percent_range(float(is_unknown.mean()), persons, privacy.min_count)
    if not is_unknown.any():
        return KnownShare(percent_lower=100, percent_upper=100)
    return KnownShare(
        percent_lower=number(100 - most_unknown, 6),
        percent_upper=number(100 - least_unknown, 6),
        rate_known=_shown_rate(outcomes, ~is_unknown, privacy),
        rate_unknown=_shown_rate(outcomes, is_unknown, privacy),
    )


def few_are_not_compared(outcomes: EveryOutcome, privacy: Privacy) -> bool:
    """Whether the unknown, or those of the other groups together, have a small count."""
    return any(_has_few(outcomes, outcomes.group == code, privacy) for code in (NO_GROUP, OTHER_GROUP))


def _has_few(outcomes: EveryOutcome, among: np.ndarray, privacy: Privacy) -> bool:
    """Few persons with the event, or few without it."""
    person = outcomes.person[among]
    had_event = counted_as_events(outcomes.values[among], is_proportion=outcomes.is_proportion)
    persons = np.array([count_distinct(person[had_event]), count_distinct(person[~had_event])])
    return bool(is_small(persons, privacy.min_count).any())


def _shown_rate(outcomes: EveryOutcome, among: np.ndarray, privacy: Privacy) -> float | None:
    if not among.any() or _has_few(outcomes, among, privacy):
        return None
    rate = float(np.average(outcomes.values[among], weights=outcomes.weights[among]))
    if privacy.min_count <= 1:
        return number(rate)
    one_event = 1 if outcomes.is_proportion else float(outcomes.values.std())
    return automatic_step(math.nan, EVENTS_IN_A_STEP * one_event / among.sum()).nearest(rate)
