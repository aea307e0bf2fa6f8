"""Counts the records, events and persons at each level of a stratifier."""

import numpy as np

from targetstudy.masking.alike import NearlyAlike, nearly_alike
from targetstudy.masking.row_counts import RowCounts, counted_as_events, has_small_count, tells_non_events
from targetstudy.protocol.settings import Privacy
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.denominator import Denominator, RecordLevels


class LevelCounter:
    """Counts one measure's records, by any of the ways to divide them into levels."""

    def __init__(self, denominator: Denominator) -> None:
        self._person = denominator.person
        self._tally = denominator.tally
        self._tells_non_events = tells_non_events(denominator.observed)
        self._has_repeat_records = bool(denominator.rows) and np.bincount(self._person).max() > 1
        is_event = counted_as_events(denominator.observed, denominator.outcome)
        self._is_non_event = (~is_event).astype(np.int8)

    def count(self, levels: RecordLevels) -> list[RowCounts]:
        events, non_events = self._records_with_each_outcome(levels)
        records = events + non_events
        persons = records
        persons_with_events = events
        persons_with_non_events = non_events
        if self._has_repeat_records:
            persons = self._persons(levels)
            persons_with_events, persons_with_non_events = self._persons_with_each_outcome(levels)
        if not self._tells_non_events:
            non_events = persons_with_non_events = np.zeros_like(records)

        table = np.column_stack([records, events, non_events, persons, persons_with_events, persons_with_non_events])
        return [RowCounts(*row) for row in table.tolist()]

    def _records_with_each_outcome(self, levels: RecordLevels) -> np.ndarray:
        """The events at each level, and the non-events."""
        # Each level has two cells. The first two are for the records with no level, and are dropped.
        cell = 2 * (levels.codes + 1).astype(int) + self._is_non_event
        sizes = self._tally.by(cell, 2 * levels.level_count + 2)[2:]
        return sizes.reshape(levels.level_count, 2).T

    def _persons(self, levels: RecordLevels) -> np.ndarray:
        all_together = np.zeros_like(self._is_non_event)
        return self._tally.persons_by(levels.codes, levels.level_count, all_together, 1, self._person).ravel()

    def _persons_with_each_outcome(self, levels: RecordLevels) -> np.ndarray:
        """The persons with an event at each level, and those with a non-event. A person can be both."""
        return self._tally.persons_by(levels.codes, levels.level_count, self._is_non_event, 2, self._person).T


def alike_levels(denominator: Denominator, levels: RecordLevels) -> list[NearlyAlike | None]:
    """For each level of a continuous measure: the value that nearly all its records share, if they do."""
    person = denominator.person
    alike = []
    for code in range(levels.level_count):
        at_level = levels.codes == code
        alike.append(nearly_alike(denominator.observed[at_level], person[at_level], denominator.study.privacy))
    return alike


def allowing_for_alike(counts: RowCounts, alike: NearlyAlike | None, privacy: Privacy) -> RowCounts:
    """A value can prevail in one row alone. The row's other values are then its events."""
    if alike is None or not alike.other_records or has_small_count(counts, privacy):
        return counts
    if not Correction.SUPPRESSION.applies():
        return counts
    return counts._replace(events=alike.other_records, persons_with_events=alike.other_persons)
