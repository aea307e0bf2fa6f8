"""Names a row of a batch of scorecards, as a warning or `verify` speaks of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.protocol.scorecard import ALL


class RowPlace(NamedTuple):
    """Where a row is in an array of measures by sites by levels."""

    measure: int
    site: int
    level: int
    """Among every stratifier's levels in turn, with All last."""


@dataclass(frozen=True)
class NamedLevel:
    stratifier: str
    """Empty for All."""
    name: str
    is_blank: bool = False
    is_implied: bool = False
    """Whether it has no row, and only follows from rows that overlap."""


@dataclass(frozen=True)
class RowNames:
    measures: list[str]
    sites: list[str]
    """With their total last."""
    stratifiers: list[StratifierLevels]

    @cached_property
    def levels(self) -> list[NamedLevel]:
        """Every stratifier's in turn, and last All."""
        named = []
        for levels in self.stratifiers:
            for level in levels.levels:
                column = levels.stratifier.column
                named.append(NamedLevel(column, level.name, level.kind == "blank", level.kind == "implied"))
        return [*named, NamedLevel("", ALL)]

    def row(self, measure: int, level: int) -> str:
        """With no word of its site."""
        named = self.levels[level]
        if named.stratifier:
            return f"{self.measures[measure]} by {named.stratifier}: {named.name}"
        return f"{self.measures[measure]}: {ALL}"

    def rows(self, are_named: np.ndarray) -> list[str]:
        """Of those marked in an array of measures by sites by levels."""
        names = []
        for measure, site, level in np.argwhere(are_named):
            where = f" in {self.sites[site]}" if len(self.sites) > 1 else ""
            names.append(self.row(measure, level) + where)
        return names
