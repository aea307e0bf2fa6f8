"""How many persons have each value of a covariate, or are in each window. A form is chosen from these counts alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targetstudy.estimation.variables import Variable
from targetstudy.running.corrections import Correction
from targetstudy.study.persons import MOST_EVEN, evenness
from targetstudy.study.splits import Split

_MOST_RESAMPLES_LOST = 0.01


@dataclass(frozen=True)
class RecordRoles:
    """What each record is to the models."""

    group: np.ndarray
    informative: np.ndarray
    """Marks those that the outcome's models rest on."""
    standard: np.ndarray | None = None
    """Marks those in the standard, where the variable is one that is balanced."""
    spoken_for: np.ndarray | None = None
    """Marks those who count in some design, though they are lost, not enrolled or without an outcome."""


class ValueCounts:
    """One variable's distinct values, with the persons that each has."""

    def __init__(self, variable: Variable, roles: RecordRoles, split: Split) -> None:
        self.places, self.values = variable.factorized
        self.could_be_codes = variable.is_discrete
        self.roles = roles
        self.groups = int(roles.group.max()) + 1
        self._split = split

    @cached_property
    def by_group(self) -> np.ndarray:
        """Informative persons: values by groups."""
        index = np.flatnonzero(self.roles.informative)
        group = self.roles.group.take(index)
        return self._split.tally[index].persons_by(
            self.places.take(index), len(self.values), group, self.groups, self._split.person.take(index)
        )

    @cached_property
    def by_part(self) -> np.ndarray:
        """The split's counts: values by parts."""
        split = self._split
        is_by_group = split.weight is None and split.part is self.roles.group
        if is_by_group and np.array_equal(split.among, self.roles.informative):
            return self.by_group
        return split.counts(self.places, len(self.values))

    @cached_property
    def used(self) -> np.ndarray:
        """For each value, whether any counted record has it."""
        return np.asarray(self.by_part.any(axis=1))

    def in_standard(self) -> np.ndarray:
        """For each value, whether any record of the standard has it."""
        if self.roles.standard is None:
            return np.ones(len(self.values), bool)
        places = self.places[self.roles.standard]
        return np.bincount(places[places >= 0], minlength=len(self.values)) > 0

    def group_sizes(self) -> list[int]:
        """Each group's informative persons who have a value."""
        known = self.roles.informative & (self.places >= 0)
        by_group = (known & (self.roles.group == code) for code in range(self.groups))
        return [self._split.tally[among].persons(self._split.person[among]) for among in by_group]

    def worth_of_persons(self) -> np.ndarray:
        """What each group's persons count for. Less with frequent users, since fine cells would bias its mean."""
        standard = self.roles.standard
        worth = np.ones(self.groups)
        for code in range(self.groups):
            in_group = self.roles.group == code
            if standard is None or not standard[~in_group].any():  # A group that is its own standard has no bias.
                continue
            even = evenness(self._split.person[self.roles.informative & in_group])
            if even < MOST_EVEN and Correction.LONG_TAILS.applies():
                worth[code] = even
        return worth


def is_seldom_lost(persons: np.ndarray) -> bool:
    """Whether nearly every resample holds some of each count. A count of n is missing from e^-n of them."""
    return bool(np.exp(-persons).sum() <= _MOST_RESAMPLES_LOST)
