"""The counts behind one row of a scorecard, and which of them are small."""

from typing import NamedTuple

import numpy as np

from targetstudy.masking.cells import is_small, unusual
from targetstudy.numerics.observations import TOTAL_DECIMALS, Observations
from targetstudy.protocol.sections import Outcome
from targetstudy.protocol.settings import Privacy


class RowCounts(NamedTuple):
    """Unmasked. The model of suppression reads them in this order."""

    records: int
    events: int
    """For a rate, the records that have any. For a continuous measure, those whose value is not a prevailing one."""
    non_events: int
    persons: int
    persons_with_events: int
    persons_with_non_events: int


def counted_as_events(observed: Observations, outcome: Outcome) -> np.ndarray:
    """The records with an event; or for a continuous outcome, with a value other than a prevailing one."""
    return observed.values > 0 if outcome.has_events else unusual(observed.values, observed.tally)


def tells_non_events(observed: Observations) -> bool:
    """Whether its figures say how many records had no event. A rate's do not, where a record can have several."""
    return observed.exposure is None or not (observed.amounts.round(TOTAL_DECIMALS) > 1).any()


def has_few_persons(observed: Observations, outcome: Outcome, person: np.ndarray, privacy: Privacy) -> bool:
    """Few with the event, or few without it."""
    had_event = counted_as_events(observed, outcome)
    others = ~had_event if tells_non_events(observed) else np.ones_like(had_event)
    persons = np.array([observed.tally[marked].persons(person[marked]) for marked in (had_event, others)])
    return bool(are_small(persons, privacy).any())


def one_record(observed: Observations, outcome: Outcome) -> float:
    """How far one record's outcome moves a mean, times the records: by an event, or else by a standard deviation."""
    if outcome.is_rate:
        return max(observed.one_event, observed.spread)
    return 1 if outcome.is_proportion else observed.spread


def are_small(counts: np.ndarray, privacy: Privacy) -> np.ndarray:
    return is_small(counts, privacy.min_count)


def has_small_count(counts: RowCounts, privacy: Privacy) -> bool:
    """Of any kind, in records or in persons."""
    return bool(are_small(np.array(counts), privacy).any())
