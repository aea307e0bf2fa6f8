"""A stratifier's levels: what each is called, and which are compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from targetstudy.protocol.scorecard import Stratifier
from targetstudy.records.required import fold

NO_LEVEL = -1
"""The code of the records of a file that lacks the stratifier's column."""


@dataclass(frozen=True)
class Level:
    name: str
    kind: Literal["compared", "listed as unknown", "blank"]
    spellings: frozenset[str] = frozenset()
    """Its codes and their labels, without letter case or spacing."""


@dataclass(frozen=True)
class StratifierLevels:
    """A stratifier's levels in the whole file, so that every site and year has the same rows.

    A level's code is its place here. Those that are compared come first.
    """

    stratifier: Stratifier
    levels: tuple[Level, ...]
    reference: int | None
    """`None` where each measure has its best, or where no level is compared."""

    @property
    def compared(self) -> list[int]:
        return [code for code, level in enumerate(self.levels) if level.kind == "compared"]

    @property
    def ordered(self) -> list[int]:
        """The codes of the levels under the stratifier's `order`, the least advantaged first."""
        codes = [self.find(name) for name in self.stratifier.order]
        return [code for code in codes if code is not None]

    def find(self, name: str) -> int | None:
        """The code of the level that has this name or spelling."""
        folded = fold(name)
        for code, level in enumerate(self.levels):
            if folded == fold(level.name) or folded in level.spellings:
                return code
        return None


def first_columns(stratifiers: Sequence[StratifierLevels]) -> np.ndarray:
    """Where each stratifier's levels start, when all are laid side by side. The last entry is the place of All."""
    return np.cumsum([0, *(len(stratifier.levels) for stratifier in stratifiers)])
