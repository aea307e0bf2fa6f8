"""Finds the rows of a continuous outcome whose mean would give away a few values.

If 199 of a row's 200 costs are 0, its mean times its denominator is the other.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.masking.cells import prevailing
from targetstudy.numerics.codes import count_distinct
from targetstudy.protocol.settings import Privacy


@dataclass(frozen=True)
class NearlyAlike:
    """Some records that nearly all have one value."""

    value: float
    other_records: int
    """How many of the records have another value."""
    other_persons: int


def usual_value(values: np.ndarray, privacy: Privacy) -> float | None:
    """The value that prevails, if masking is on and the values are not few. Of one or two, one always would."""
    return prevailing(values) if 1 < privacy.min_count <= len(values) else None


def nearly_alike(values: np.ndarray, person: np.ndarray, privacy: Privacy) -> NearlyAlike | None:
    """Where some records have a usual value, and only a few persons, or none, have another."""
    value = usual_value(values, privacy)
    if value is None:
        return None
    with_another_value = person[values != value]
    other_persons = count_distinct(with_another_value)
    if other_persons >= privacy.min_count:
        return None
    return NearlyAlike(value, len(with_another_value), other_persons)
