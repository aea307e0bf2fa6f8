"""Names for the two groups that a comparison sets side by side."""

from collections.abc import Callable
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from targetstudy.results.study import MEANS

Member = TypeVar("Member")


class Side(IntEnum):
    """One of the two groups. A disparity is the marginalized mean less the privileged mean, or over it."""

    MARGINALIZED = 0
    PRIVILEGED = 1

    @property
    def mean_name(self) -> str:
        """What the estimates table calls this side's mean."""
        return MEANS[self]


class Pair(NamedTuple, Generic[Member]):
    """Something that each of the two groups has. `pair[side]` gives that of a `Side`."""

    marginalized: Member
    privileged: Member

    @staticmethod
    def by_side(make: Callable[[Side], Member]) -> "Pair[Member]":
        """Makes each side's, the marginalized first."""
        return Pair(make(Side.MARGINALIZED), make(Side.PRIVILEGED))
