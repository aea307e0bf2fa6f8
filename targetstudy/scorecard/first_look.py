"""Compares two levels with no interval and no checks, for the choices that come before the comparisons."""

import math

from targetstudy.errors import TooFewRecords
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.differences import exact_difference

_NO_GAP = 1e-9
_CLEAR_ERRORS = 2


def best_level(counted: CountedMeasure, stratifier: int, codes: list[int]) -> int:
    """From the largest down, each level is compared with the best so far. One that cannot be is not the best."""
    counts = counted.counts.of(stratifier)
    best, *others = sorted(codes, key=lambda code: -counts[code].records)
    for code in others:
        difference = _standardized_difference(counted, stratifier, code, best)
        advantage = -difference if counted.measure.adverse else difference
        if advantage > _NO_GAP:
            best = code
    return best


def is_likely_finding(
    counted: CountedMeasure, stratifier: int, code: int, reference: int, *, standardizes: bool
) -> bool:
    """By the standard errors of the rates as counted. It is quicker where it does not standardize."""
    rates = counted.rates.of(stratifier)
    rate = rates[code]
    reference_rate = rates[reference]
    if rate is None or reference_rate is None:
        return False
    if standardizes:
        difference = _standardized_difference(counted, stratifier, code, reference)
    else:
        difference = rate.estimate - reference_rate.estimate
    return abs(difference) > _CLEAR_ERRORS * math.hypot(rate.se, reference_rate.se)


def _standardized_difference(counted: CountedMeasure, stratifier: int, code: int, reference: int) -> float:
    try:
        return exact_difference(counted.studies[stratifier].cohort([code, reference]))
    except TooFewRecords:
        return math.nan
