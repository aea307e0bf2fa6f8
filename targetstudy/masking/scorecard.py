"""How exactly a scorecard's own numbers may show. Its comparisons are masked as any study's are."""

import math
from dataclasses import dataclass

import numpy as np

from targetstudy.masking import suppression
from targetstudy.masking.cells import count_range, is_small, range_ends, unusual
from targetstudy.masking.rounding import RoundingStep, automatic_step, rounded
from targetstudy.protocol.settings import Privacy
from targetstudy.results.tables import Row, number

_LEAST_P_VALUE = 1e-9


def telling(values: np.ndarray, *, is_proportion: bool) -> np.ndarray:
    """The events; or for a continuous outcome, the values other than a prevailing one."""
    return values == 1 if is_proportion else unusual(values)


def small_cells(counts: np.ndarray, privacy: Privacy) -> np.ndarray:
    return suppression.small_cells(counts, privacy.min_count)


def suppressed(
    counts: np.ndarray, columns: suppression.Columns, costs: tuple[np.ndarray, np.ndarray], privacy: Privacy
) -> np.ndarray:
    return suppression.suppressed(counts, columns, costs, privacy.min_count)


def shown_detectable(privacy: Privacy, gap: float) -> float | None:
    """To two digits, since it is another equation in the counts."""
    if isinstance(privacy.decimals, int):
        return number(gap, privacy.decimals)
    return number(float(f"{gap:.2g}") if privacy.min_count > 1 else gap)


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

    def p_value(self, exact: float) -> float:
        """Up to one digit, since an exact one would undo the rounding of the difference."""
        if not (self._is_on and self.privacy.decimals):
            return exact
        power = 10.0 ** math.floor(math.log10(exact := max(exact, _LEAST_P_VALUE)))
        return float(f"{math.ceil(exact / power - 1e-9) * power:.0e}")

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
        minimum, records = self.privacy.min_count, counts[:, suppression.RECORDS]
        rates = counts[:, suppression.EVENTS] / records
        least = np.minimum(*np.split(counts, 2, axis=1))  # Of records, and of the persons behind them.
        low, high = np.argsort(rates)
        moves = np.zeros(2)
        for cell, side, scarce in [(low, 1, suppression.EVENTS), (high, -1, suppression.NON_EVENTS)]:
            small = is_small(least[cell], minimum)
            if np.delete(small, scarce).any():
                return None
            if hidden[cell]:
                moves[cell] = side * (minimum - least[cell, scarce] if small[scarce] else minimum - 1) / records[cell]
        return (moves[0], moves[1]) if rates[low] + moves[low] < rates[high] + moves[high] else None

    def is_ample(self, counts: np.ndarray) -> bool:
        """Whether a cell that is hidden for another's sake is so large that its finding says nothing of that one."""
        kinds = counts[[suppression.EVENTS, suppression.NON_EVENTS]]
        return all(count_range(int(one), self.privacy.min_count, self.secret) for one in kinds if one)
