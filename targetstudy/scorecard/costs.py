"""What a reader loses with each row that is suppressed, counted in records."""

from targetstudy.scorecard.by_level import ByLevel
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.first_look import is_likely_finding

# A row is worth something however few it holds, so that one row goes before several.
_ANY_ROW = 20.0
_TIMES_IF_NOT_COMPARED = 0.5
_TIMES_IN_THE_TOTAL = 10
_NEVER_SHOWN = 1.0
"""The least that a row may cost."""


def row_costs(counted: CountedMeasure, references: list[int | None], *, is_total: bool) -> list[float]:
    """For each stratifier's levels in turn, and last All.

    A row costs its own records. A likely finding costs all the measure's as well, and so does the row All. A reference
    takes its comparisons with it. The sites' total is read most, and costs ten times as much.
    """
    of_stratifiers = [
        _level_costs(counted, stratifier, reference, is_total=is_total)
        for stratifier, reference in enumerate(references)
    ]
    costs = ByLevel(of_stratifiers, total=_ANY_ROW + 2 * counted.counts.total.records).in_order()
    return [cost * _TIMES_IN_THE_TOTAL for cost in costs] if is_total else costs


def _level_costs(counted: CountedMeasure, stratifier: int, reference: int | None, *, is_total: bool) -> list[float]:
    compared = counted.levels[stratifier].compared
    counts = counted.counts.of(stratifier)
    small = [counted.has_small_count(stratifier, code) for code in range(len(counts))]
    costs = [_ANY_ROW + level.records for level in counts]
    for code, level in enumerate(counted.levels[stratifier].levels):
        if level.kind == "implied":
            costs[code] = _NEVER_SHOWN
        elif level.kind != "compared":
            costs[code] *= _TIMES_IF_NOT_COMPARED
    if reference is None or small[reference]:
        return costs

    # Standardizing takes time, so it is kept for where a row of the total has to go.
    standardizes = is_total and any(small)
    for code in compared:
        if code == reference or small[code] or not counts[code].records:
            continue
        costs[reference] += counts[code].records
        if is_likely_finding(counted, stratifier, code, reference, standardizes=standardizes):
            costs[code] += counted.counts.total.records
            costs[reference] += counted.counts.total.records
    return costs
