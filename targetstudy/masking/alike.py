"""Finds the rows of a continuous outcome whose mean would give away a few values.

If 199 of a row's 200 costs are 0, its mean times its denominator is the other.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.masking.cells import prevailing
from targetstudy.numerics.observations import Observations
from targetstudy.protocol.settings import Privacy


@dataclass(frozen=True)
class NearlyAlike:
    """Some records that nearly all have one value."""

    value: float
    other_records: int
    """How many of the records have another value."""
    other_persons: int


def usual_value(observed: Observations, privacy: Privacy) -> float | None:
    """The value that prevails, if masking is on and the values are not few. Of one or two, one always would."""
    return prevailing(observed.values, observed.tally) if 1 < privacy.min_count <= observed.size else None


def nearly_alike(observed: Observations, person: np.ndarray, privacy: Privacy) -> NearlyAlike | None:
    """Where some records have a usual value, and only a few persons, or none, have another."""
    value = usual_value(observed, privacy)
    if value is None:
        return None
    has_another = observed.values != value
    other_persons = observed.tally[has_another].persons(person[has_another])
    if other_persons >= privacy.min_count:
        return None
    return NearlyAlike(value, observed.tally.of(has_another), other_persons)
