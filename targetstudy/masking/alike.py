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
    value: float
    others: int
    """How many of the records have another."""
    other_persons: int


def usual_value(values: np.ndarray, privacy: Privacy) -> float | None:
    """The one that prevails, if masking is on and they are not few. Of one or two values, one always would."""
    return prevailing(values) if 1 < privacy.min_count <= len(values) else None


def nearly_alike(values: np.ndarray, person: np.ndarray, privacy: Privacy) -> NearlyAlike | None:
    """Where some records have a usual value, and only a few persons, or none, have another."""
    if (value := usual_value(values, privacy)) is None:
        return None
    others = person[values != value]
    persons = count_distinct(others)
    return NearlyAlike(value, len(others), persons) if persons < privacy.min_count else None
