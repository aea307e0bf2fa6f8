"""What may still be said of a scorecard's suppressed rows: that one is a finding, or is nearly all of their sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from targetstudy.masking.cells import is_small
from targetstudy.masking.row_counts import RowCounts, tells_non_events
from targetstudy.numerics.observations import Observations, Totals
from targetstudy.protocol.sections import Outcome
from targetstudy.protocol.settings import Privacy

_MOST_IN_THE_REST = 0.1
_FEWEST_MINIMUMS = 3


def without_masking(privacy: Privacy) -> Privacy:
    """For a comparison of which no figure is shown."""
    return privacy.model_copy(update={"min_count": 0})


@dataclass(frozen=True)
class RowInPair:
    """One of the two rows of a comparison of proportions, or of rates."""

    counts: RowCounts
    is_hidden: bool
    totals: Totals | None = None
    """A rate's events and exposure."""

    @property
    def rate(self) -> float:
        return self.totals.events / self.totals.exposure if self.totals else self.counts.events / self.counts.records

    def move_by(self, persons: int) -> float:
        """How far the rate would move, were so many more to have events. Each has as many as those who do."""
        if self.totals is None:
            return persons / self.counts.records
        events_of_one = self.totals.events / self.counts.persons_with_events if self.totals.events else 1
        return persons * events_of_one / self.totals.exposure


class RateMoves(NamedTuple):
    """What to add to the rates of a level and of its reference."""

    level: float
    reference: float


def moves_that_tell_nothing(level: RowInPair, reference: RowInPair, privacy: Privacy) -> RateMoves | None:
    """How far to move two rows' rates toward each other, so that the gap left says nothing of a small count.

    Say that 9 of 2,500 is set beside 40 of 1,000. If the gap would be clear with 11, and with the 40 short of what
    another row would need to reach 11, then telling of it leaves every small count free to be 11. `None` where
    nothing would be left, or where a small count itself makes the gap.
    """
    level_is_lower = level.rate <= reference.rate
    lower, higher = (level, reference) if level_is_lower else (reference, level)
    rise = _move(lower, privacy.min_count, is_upward=True)
    fall = _move(higher, privacy.min_count, is_upward=False)
    if rise is None or fall is None or lower.rate + rise >= higher.rate + fall:
        return None
    return RateMoves(rise, fall) if level_is_lower else RateMoves(fall, rise)


def _move(row: RowInPair, minimum: int, *, is_upward: bool) -> float | None:
    """A rate moves up by gaining events, and down by gaining non-events. `None` if any other count is small."""
    counts = row.counts
    # Of records and of the persons behind them, the fewer decide.
    size = min(counts.records, counts.persons)
    events = min(counts.events, counts.persons_with_events)
    non_events = min(counts.non_events, counts.persons_with_non_events)
    gaining, losing = (events, non_events) if is_upward else (non_events, events)
    if is_small(size, minimum) or is_small(losing, minimum):
        return None
    if not row.is_hidden:
        return 0.0
    gain = minimum - gaining if is_small(gaining, minimum) else minimum - 1
    return row.move_by(gain if is_upward else -gain)


def is_nearly_all(largest: int, rest: Sequence[int], sites: Sequence[int], privacy: Privacy) -> bool:
    """Whether the largest of some suppressed rows has nearly all their records, and would were the rest not small.

    Otherwise to say so would bound a small count. Each of the rest is the total of so many `sites`, of which any
    must be free to have the minimum while the others have one.
    """
    were_none_small = 0
    for records, site_count in zip(rest, sites, strict=True):
        were_none_small += max(records, privacy.min_count + site_count - 1)
    return were_none_small <= _MOST_IN_THE_REST * (largest + sum(rest))


@dataclass(frozen=True)
class Outcomes:
    """Of some records."""

    observed: Observations
    survey_weights: np.ndarray
    """All 1, where there is no survey."""

    @property
    def weights(self) -> np.ndarray:
        """What each row counts for in their mean."""
        return np.asarray(self.survey_weights * self.observed.exposure_of_rows)


def is_little_moved(largest: Outcomes, rest: Outcomes, privacy: Privacy, outcome: Outcome) -> bool:
    """Whether joining the rest to the largest moves its rate by no more than its own standard error.

    A move of as many events as the minimum has to be allowed, or this would bound a small count. So it asks for
    enough events that those could not be most of them.
    """
    if rest.weights.sum() > _MOST_IN_THE_REST * (largest.weights.sum() + rest.weights.sum()):
        return False
    rate = np.average(largest.observed.values, weights=largest.weights)
    # Both are in weighted events, or for a mean in its weighted sum.
    move = abs(rest.weights @ (rest.observed.values - rate))
    error = math.sqrt(largest.observed.tally.sum_of_squares(largest.weights * (largest.observed.values - rate)))
    if not outcome.has_events:
        return bool(move <= error)
    both = Observations.joined([largest.observed, rest.observed])
    events = both.tally.of(both.values > 0)
    scarcer = min(events, both.size - events) if tells_non_events(both) else events
    if scarcer == 0:
        return True
    allowed = max(error, privacy.min_count * largest.observed.tally.mean(largest.survey_weights))
    return bool(scarcer >= _FEWEST_MINIMUMS * privacy.min_count and move <= allowed)
