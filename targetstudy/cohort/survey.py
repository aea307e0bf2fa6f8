"""A survey's design: each record's weight and sampling unit."""

from typing import NamedTuple

import numpy as np

from targetstudy.cohort.values import MISSING, as_numbers
from targetstudy.errors import StudyError
from targetstudy.records.columns import TypedColumn

_UNIT_BITS = 32
"""A stratum and a unit are packed into one number, so that they sort together."""


class NumberedUnits(NamedTuple):
    psu: np.ndarray
    """Each record's sampling unit, numbered across all strata; or MISSING."""
    stratum_sizes: np.ndarray
    """How many units each stratum has."""


def survey_weights(column: TypedColumn) -> np.ndarray:
    weights = as_numbers(column)
    is_unfit = (weights < 0) | np.isinf(weights)
    if is_unfit.any():
        record = is_unfit.argmax()
        raise StudyError(f"is {weights[record]:g} in row {record + 1}. A weight cannot be negative or infinite.")
    return weights


def number_units(stratum: np.ndarray, unit: np.ndarray) -> NumberedUnits:
    """Numbers the sampling units stratum by stratum, since a file may use the same numbers in each."""
    is_known = (stratum >= 0) & (unit >= 0)
    packed = stratum[is_known].astype(np.int64) << _UNIT_BITS | unit[is_known]
    distinct_units, numbers = np.unique(packed, return_inverse=True)
    psu = np.full(len(unit), MISSING, np.int32)
    psu[is_known] = numbers
    return NumberedUnits(psu, stratum_sizes=np.bincount(distinct_units >> _UNIT_BITS))
