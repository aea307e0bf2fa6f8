"""Standardized differences with no intervals or checks, for the choices that come before the comparisons.

Levels go by their codes, and `start` is where their stratifier's levels start among all those counted.
"""

import math

from targetstudy.errors import TooFewRecords
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.differences import exact_difference
from targetstudy.scorecard.studies import StratifierStudies

_NO_GAP = 1e-9
_CLEAR_ERRORS = 2


def best_level(studies: StratifierStudies, counted: Counted, codes: list[int], start: int) -> int:
    """From the largest down, each level is compared with the best so far. One that cannot be is not the best."""
    best, *others = sorted(codes, key=lambda code: -counted.counts[start + code, 0])
    better = -1 if counted.measurement.outcome.adverse else 1
    for code in others:
        if better * _difference(studies, counted, code, best) > _NO_GAP:
            best = code
    return best


def differs_clearly(studies: StratifierStudies, counted: Counted, code: int, reference: int, start: int) -> bool:
    """Whether it is likely to be a finding, by the standard errors of the rates as counted."""
    own = counted.rates[start + code]
    other = counted.rates[start + reference]
    if not (own and other):
        return False
    return abs(_difference(studies, counted, code, reference)) > _CLEAR_ERRORS * math.hypot(own.se, other.se)


def differs_as_counted(counted: Counted, column: int, reference: int) -> bool:
    """The same with no standardizing, which is quicker. These go by their places among all the levels."""
    own = counted.rates[column]
    other = counted.rates[reference]
    return bool(own and other and abs(own.estimate - other.estimate) > _CLEAR_ERRORS * math.hypot(own.se, other.se))


def _difference(studies: StratifierStudies, counted: Counted, code: int, reference: int) -> float:
    try:
        return exact_difference(studies.cohort(counted, [code, reference]))
    except TooFewRecords:
        return math.nan
