"""A stratifier's levels: what each is called, and which are compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from targetstudy.protocol.scorecard import Stratifier
from targetstudy.records.required import fold

NO_LEVEL = -1
"""The code of the records of a file that lacks the stratifier's column."""


@dataclass(frozen=True)
class Level:
    name: str
    kind: Literal["compared", "listed as unknown", "blank", "reference in combination", "implied"]
    """The last two are found only where levels overlap. An implied level is counted, and never has a row."""
    spellings: frozenset[str] = frozenset()
    """Its codes and their labels, without letter case or spacing."""

    @property
    def is_unknown(self) -> bool:
        return self.kind in ("listed as unknown", "blank")


@dataclass(frozen=True)
class StratifierLevels:
    """A stratifier's levels in the whole file, so that every site and year has the same rows.

    A level's code is its place here. A record has its level's code; or where levels overlap, its combination's.
    """

    stratifier: Stratifier
    levels: tuple[Level, ...]
    reference: int | None
    """`None` where each measure has its best, or where no level is compared."""
    combinations: tuple[tuple[int, ...], ...] | None = None
    """Where levels overlap: for each code that a record can have, the levels that count it."""

    @property
    def overlap(self) -> bool:
        return self.combinations is not None

    @cached_property
    def counted_in(self) -> np.ndarray:
        """Records' codes by levels. The last code is NO_LEVEL, which is in none."""
        combinations = self.combinations or [(code,) for code in range(len(self.levels))]
        counted_in = np.zeros((len(combinations) + 1, len(self.levels)), bool)
        for record_code, codes in enumerate(combinations):
            counted_in[record_code, list(codes)] = True
        return counted_in

    def at_any(self, codes: Sequence[int], record_codes: np.ndarray) -> np.ndarray:
        """Marks the records that any of some levels counts."""
        return np.asarray(self.counted_in[:, list(codes)].any(axis=1).take(record_codes))

    @property
    def shown(self) -> list[int]:
        """The codes of the levels that have a row."""
        return [code for code, level in enumerate(self.levels) if level.kind != "implied"]

    @property
    def unknown(self) -> list[int]:
        return [code for code, level in enumerate(self.levels) if level.is_unknown]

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
        for code in self.shown:
            level = self.levels[code]
            if folded == fold(level.name) or folded in level.spellings:
                return code
        return None


def first_columns(stratifiers: Sequence[StratifierLevels]) -> np.ndarray:
    """Where each stratifier's levels start, when all are laid side by side. The last entry is the place of All."""
    return np.cumsum([0, *(len(stratifier.levels) for stratifier in stratifiers)])
