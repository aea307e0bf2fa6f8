"""How much of a measure's records has a known level of each stratifier, with the rate among those and among the rest.

A figure is given only where it follows from rows that show, so the audit of suppression covers it.
"""

import math
from dataclasses import replace

import numpy as np

from targetstudy.masking.known_share import UnknownRecords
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


def unknown_in_a_measure(counted: CountedMeasure, stratifier: int, is_hidden: list[bool]) -> UnknownRecords:
    """`is_hidden` says for each level whether its row is suppressed."""
    levels = counted.levels[stratifier]
    counts = counted.counts.of(stratifier)
    known_add_up = not (levels.overlap or any(is_hidden[code] for code in levels.compared))
    follows_from_rows = known_add_up or not any(is_hidden[code] for code in levels.unknown if counts[code].records)
    ranges = []
    for code in levels.unknown:
        records = counts[code].records
        needs_range = is_hidden[code] and not follows_from_rows
        ranges.append(counted.ranges.around(records) if needs_range else CountRange(records, records))
    return UnknownRecords(
        count=sum(counts[code].records for code in levels.unknown),
        total=counted.counts.total.records,
        shown=CountRange(sum(shown.lower for shown in ranges), sum(shown.upper for shown in ranges)),
        could_give_a_small_count=not follows_from_rows,
    )


def _known_row(counted: CountedMeasure, stratifier: int, hidden: ByLevel[bool]) -> ScorecardKnownRow:
    row = ScorecardKnownRow(measure=counted.measure.name, stratifier=counted.levels[stratifier].stratifier.column)
    unknown = unknown_in_a_measure(counted, stratifier, hidden.of(stratifier))
    if not unknown.count:
        return replace(row, percent_lower=100, percent_upper=100)
    if hidden.total:
        return row
    row = replace(
        row, percent_lower=number(unknown.least_percent_known, 6), percent_upper=number(unknown.most_percent_known, 6)
    )
    if unknown.could_give_a_small_count:
        return row
    levels = counted.levels[stratifier]
    is_unknown = levels.at_any(levels.unknown, counted.denominator.level_codes(stratifier))
    return replace(row, rate_known=_shown_rate(counted, ~is_unknown), rate_unknown=_shown_rate(counted, is_unknown))


def _shown_rate(counted: CountedMeasure, among: np.ndarray) -> float | None:
    """Rounded as a row's rate is."""
    denominator = counted.denominator
    observed = denominator.observed[among]
    if not observed.size:
        return None
    rate = observed.weighted_mean(None if denominator.weights is None else denominator.weights[among])
    error = denominator.observed.spread / math.sqrt(observed.size)
    return counted.rounding.rounded(UnmaskedEstimate(exact=number(rate)), error=error, records=observed.size).estimate
