"""How much of a measure's records has a known level of each stratifier, with the rate among those and among the rest.

A figure is given only where it follows from rows that show, so the audit of suppression covers it.
"""

import math

import numpy as np

from targetstudy.results.counts import CountRange
from targetstudy.results.estimate import number
from targetstudy.results.scorecard import ScorecardKnownRow
from targetstudy.scorecard.by_level import ByLevel
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.study.unmasked import UnmaskedEstimate


def known_rows(counted: CountedMeasure, hidden: ByLevel[bool]) -> list[ScorecardKnownRow]:
    """One for each stratifier that has data."""
    with_data = [
        number for number, counts in enumerate(counted.counts.stratifiers) if any(row.records for row in counts)
    ]
    return [_known_row(counted, stratifier, hidden) for stratifier in with_data]


def _known_row(counted: CountedMeasure, stratifier: int, hidden: ByLevel[bool]) -> ScorecardKnownRow:
    levels = counted.levels[stratifier]
    counts = counted.counts.of(stratifier)
    total = counted.counts.total.records
    unknown = [code for code in levels.unknown if counts[code].records]
    is_hidden = hidden.of(stratifier)
    column = levels.stratifier.column
    if not unknown:
        return ScorecardKnownRow(measure=counted.measure.name, stratifier=column, percent_lower=100, percent_upper=100)
    if hidden.total:
        return ScorecardKnownRow(measure=counted.measure.name, stratifier=column)

    known_add_up = not (levels.overlap or any(is_hidden[code] for code in levels.compared))
    follows_from_rows = known_add_up or not any(is_hidden[code] for code in unknown)
    ranges = []
    for code in unknown:
        records = counts[code].records
        needs_range = is_hidden[code] and not follows_from_rows
        ranges.append(counted.ranges.around(records) if needs_range else CountRange(records, records))
    rate_known, rate_unknown = _rates(counted, stratifier, unknown) if follows_from_rows else (None, None)
    return ScorecardKnownRow(
        measure=counted.measure.name,
        stratifier=column,
        percent_lower=_percent_known(sum(shown.upper for shown in ranges), total),
        percent_upper=_percent_known(sum(shown.lower for shown in ranges), total),
        rate_known=rate_known,
        rate_unknown=rate_unknown,
    )


def _percent_known(unknown: int, total: int) -> float | None:
    return number(max(100 - 100 * unknown / total, 0), 6)


def _rates(counted: CountedMeasure, stratifier: int, unknown: list[int]) -> tuple[float | None, float | None]:
    """Among the known, and among the unknown."""
    is_unknown = counted.levels[stratifier].at_any(unknown, counted.denominator.level_codes(stratifier))
    return _shown_rate(counted, ~is_unknown), _shown_rate(counted, is_unknown)


def _shown_rate(counted: CountedMeasure, among: np.ndarray) -> float | None:
    """Rounded as a row's rate is."""
    denominator = counted.denominator
    values = denominator.values[among]
    if not len(values):
        return None
    rate = np.average(values, weights=None if denominator.weights is None else denominator.weights[among])
    error = float(denominator.values.std()) / math.sqrt(len(values))
    return counted.rounding.rounded(UnmaskedEstimate(exact=number(rate)), error=error, records=len(values)).estimate
