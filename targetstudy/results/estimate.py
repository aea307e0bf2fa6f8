"""An estimate as a report may show it, with its interval and its notes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from targetstudy.results.notes import Noted, Notes, Status
from targetstudy.results.row import TableRow, stored_as

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Estimate(TableRow, Noted):
    """Masked and rounded. Until then it is an `UnmaskedEstimate`, which no table, figure or sentence accepts."""

    estimate: float | None = None
    """`None` where it is masked or undefined. The first note then says why."""
    lower: float | None = None
    upper: float | None = None
    se: float | None = None
    notes: Notes = stored_as("note", default=())

    @property
    def value(self) -> float:
        """The estimate, where it is known to be shown."""
        if self.estimate is None:
            raise ValueError(f"there is no estimate: {self.notes}")
        return self.estimate

    @property
    def has_interval(self) -> bool:
        return self.lower is not None

    @property
    def interval(self) -> tuple[float, float]:
        """The lower and upper bounds, where they are known to be shown."""
        if self.lower is None or self.upper is None:
            raise ValueError(f"there is no interval: {self.notes}")
        return self.lower, self.upper

    @property
    def direction(self) -> int:
        """For a difference that is shown: 1 or −1, or 0 where its interval covers no difference."""
        if self.has(Status.CLEAR_BEFORE_ROUNDING):
            lower, upper = self.interval
            return 1 if lower + upper > 0 else -1
        if self.has_interval:
            lower, upper = self.interval
            if lower <= 0 <= upper:
                return 0
        if abs(self.value) < _NEGLIGIBLE:
            return 0
        return 1 if self.value > 0 else -1

    def error(self, level: float) -> float:
        """The standard error that the interval implies, at its confidence level.

        It comes from the further bound, since a score interval is lopsided and its nearer bound can flatter few events.
        """
        lower, upper = self.interval
        up = upper - self.value
        down = self.value - lower
        reach = max(up, down)
        if self.has(Status.LONG_TAIL):  # Each bound already allows for the tail, and only the one toward zero decides.
            reach = down if self.value > 0 else up
        return float(max(reach / ndtri((1 + level) / 2), self.se or 0))


def number(value: float | np.floating, digits: int | None = None) -> float | None:
    """A float that JSON can hold, with no sign on a zero; or `None` for one that is not finite."""
    if not math.isfinite(value):
        return None
    if digits is None:
        return float(value) + 0.0
    return round(float(value), digits) + 0.0
