"""A count as a report may show it: the number itself, or the fact that it is masked."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Final


class Masked(StrEnum):
    """Stands for a number that is hidden to protect a small count. `None` stands where there is no number."""

    MASKED = "masked"


MASKED: Final = Masked.MASKED
Statistic = float | Masked | None
"""A percentage, a mean or the like, which describes records and has no interval."""


@dataclass(frozen=True)
class CountRange:
    """Bounds on a large count that is masked for a small one's sake. They are too far apart to give either away."""

    lower: int
    upper: int

    def __str__(self) -> str:
        return f"{self.lower:,}–{self.upper:,}"


@dataclass(frozen=True)
class Count:
    value: int | None
    """`None` where it is masked."""
    range: CountRange | None = None
    """For some masked counts of the flowchart."""

    @classmethod
    def masked(cls, within: CountRange | None = None) -> "Count":
        return cls(None, within)

    @property
    def is_masked(self) -> bool:
        return self.value is None
