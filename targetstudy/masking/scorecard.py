"""How exactly a scorecard's own numbers may show. Its comparisons are masked as any study's are."""

import math
from dataclasses import dataclass

import numpy as np

from targetstudy.masking import suppression
from targetstudy.masking.cells import count_range, range_ends, unusual
from targetstudy.masking.rounding import RoundingStep, automatic_step, rounded
from targetstudy.protocol.settings import Privacy
from targetstudy.results.tables import Row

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

    def is_ample(self, counts: np.ndarray) -> bool:
        """Whether a cell that is hidden for another's sake is so large that its finding says nothing of that one."""
        kinds = counts[[suppression.EVENTS, suppression.NON_EVENTS]]
        return all(count_range(int(one), self.privacy.min_count, self.secret) for one in kinds if one)
