"""Names for the two groups that a comparison sets side by side."""

from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

from targetstudy.results.tables import MEANS

Held = TypeVar("Held")


class Side(IntEnum):
    """One of the two groups. A disparity is the marginalized mean less the privileged mean, or over it."""

    MARGINALIZED = 0
    PRIVILEGED = 1

    @property
    def mean_name(self) -> str:
        """What the estimates table calls this side's mean."""
        return MEANS[self]


class Pair(NamedTuple, Generic[Held]):
    """Something that each of the two groups has. `pair[side]` gives that of a `Side`."""

    marginalized: Held
    privileged: Held
