"""Holds one value for each of a measure's rows: every level of every stratifier, and All."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

from targetstudy.cohort.levels import StratifierLevels

Value = TypeVar("Value")


@dataclass(frozen=True)
class ByLevel(Generic[Value]):
    """As in `counts.of(stratifier)[code].events`, or `counts.total.persons`.

    A stratifier goes by its number in the protocol, and a level by its code, which is its number in the stratifier.
    """

    stratifiers: list[list[Value]]
    total: Value
    """That of the row All."""

    def of(self, stratifier: int) -> list[Value]:
        return self.stratifiers[stratifier]

    def in_order(self) -> list[Value]:
        """Each stratifier's in turn, and last All's."""
        values = []
        for of_stratifier in self.stratifiers:
            values += of_stratifier
        return [*values, self.total]


def by_level(in_order: Sequence[Value], stratifiers: Sequence[StratifierLevels]) -> ByLevel[Value]:
    """Undoes `ByLevel.in_order`."""
    remaining = iter(in_order)
    of_stratifiers = [list(islice(remaining, len(stratifier.levels))) for stratifier in stratifiers]
    return ByLevel(of_stratifiers, total=next(remaining))
