"""How exactly a scorecard's own numbers may show. Its comparisons are masked as any study's are."""

from dataclasses import dataclass

import numpy as np

from targetstudy.masking.cells import count_range, is_small, range_ends, unusual
from targetstudy.masking.rounding import RoundingStep, automatic_step, rounded
from targetstudy.masking.suppression.model import EVENTS, NON_EVENTS, RECORDS
from targetstudy.protocol.settings import Privacy
from targetstudy.results.tables import Row, number

_MOST_IN_THE_REST = 0.1
_FEWEST_MINIMUMS = 3


def telling(values: np.ndarray, *, is_proportion: bool) -> np.ndarray:
    """The events; or for a continuous outcome, the values other than a prevailing one."""
    return values == 1 if is_proportion else unusual(values)


def small_cells(counts: np.ndarray, privacy: Privacy) -> np.ndarray:
    """The rows with a small count of any kind. Kinds are the last axis."""
    return np.asarray(is_small(counts, privacy.min_count).any(axis=-1))


def shown_detectable(privacy: Privacy, gap: float) -> float | None:
    """To two digits, since it is another equation in the counts."""
    if isinstance(privacy.decimals, int):
        return number(gap, privacy.decimals)
    return number(float(f"{gap:.2g}") if privacy.min_count > 1 else gap)


@dataclass(frozen=True)
class Outcomes:
    """Of some records. Their weights are a survey's, or all 1."""

    values: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Release:
    privacy: Privacy
    secret: bytes
    """Something of the records that no table gives."""

    @property
    def _is_on(self) -> bool:
        return self.privacy.min_count > 1

    def step(self, error: float, least: float = 0) -> RoundingStep | None:
        """About two digits of a standard error, and no finer than `least`."""
        if isinstance(self.privacy.decimals, int):
            return RoundingStep(10.0**-self.privacy.decimals, is_automatic=False)
        return automatic_step(error, least) if self.privacy.decimals and self._is_on else None

    def numbers(self, numbers: Row, error: float, least: float = 0) -> Row:
        return rounded(numbers, self.step(error, least))[0]

    def bounds(self, count: int) -> tuple[int, int]:
        """For a count that was not audited with the scorecard's: a range wider than any small count."""
        if not (self._is_on and count):
            return count, count
        return range_ends(count, self.privacy.min_count, self.secret)

    @property
    def unmasked(self) -> Privacy:
        """For a comparison of which no figure is shown."""
        return self.privacy.model_copy(update={"min_count": 0})

    def moves_that_tell_nothing(self, counts: np.ndarray, hidden: np.ndarray) -> tuple[float, float] | None:
        """How far to move two cells' rates toward each other, so that the gap left says nothing of a small count.

        Say that 9 of 2,500 is set beside 40 of 1,000. If the gap would be clear with 11, and with the 40 short of what
        another cell would need to reach 11, then telling of it leaves every small count free to be 11. `None` where
        nothing would be left, or where a small count itself makes the gap.
        """
        minimum = self.privacy.min_count
        records = counts[:, RECORDS]
        rates = counts[:, EVENTS] / records
        least = np.minimum(*np.split(counts, 2, axis=1))  # Of records, and of the persons behind them.
        low, high = np.argsort(rates)
        moves = np.zeros(2)
        for cell, side, scarce in [(low, 1, EVENTS), (high, -1, NON_EVENTS)]:
            small = is_small(least[cell], minimum)
            if np.delete(small, scarce).any():
                return None
            if hidden[cell]:
                moves[cell] = side * (minimum - least[cell, scarce] if small[scarce] else minimum - 1) / records[cell]
        return (moves[0], moves[1]) if rates[low] + moves[low] < rates[high] + moves[high] else None

    def is_nearly_all(self, largest: int, rest: np.ndarray, sites: np.ndarray) -> bool:
        """Whether the largest of some suppressed rows has nearly all their records, and would were the rest not small.

        Otherwise to say so would bound a small count. Each of the rest is the total of so many `sites`, of which any
        must be free to have the minimum while the others have one.
        """
        at_least = self.privacy.min_count + sites - 1
        return bool(np.maximum(rest, at_least).sum() <= _MOST_IN_THE_REST * (largest + rest.sum()))

    def is_little_moved(self, largest: Outcomes, rest: Outcomes, *, is_proportion: bool) -> bool:
        """Whether joining the rest to the largest moves its rate by no more than its own standard error.

        A move of as many events as the minimum has to be allowed, or this would bound a small count. So it asks for
        enough events that those could not be most of them.
        """
        if rest.weights.sum() > _MOST_IN_THE_REST * (largest.weights.sum() + rest.weights.sum()):
            return False
        rate = np.average(largest.values, weights=largest.weights)
        # Both are in weighted events, or for a mean in its weighted sum.
        move = abs(rest.weights @ (rest.values - rate))
        error = float(np.linalg.norm(largest.weights * (largest.values - rate)))
        if not is_proportion:
            return bool(move <= error)
        both = np.append(largest.values, rest.values)
        minimum = self.privacy.min_count
        scarce = min(both.sum(), len(both) - both.sum())
        allowed = max(error, minimum * largest.weights.mean())
        return bool(scarce == 0 or (scarce >= _FEWEST_MINIMUMS * minimum and move <= allowed))

    def is_ample(self, counts: np.ndarray) -> bool:
        """Whether a cell that is hidden for another's sake is so large that its finding says nothing of that one."""
        kinds = counts[[EVENTS, NON_EVENTS]]
        return all(count_range(int(one), self.privacy.min_count, self.secret) for one in kinds if one)
