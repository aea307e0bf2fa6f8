"""What a reader loses with each row that is suppressed, counted in records."""

import numpy as np

from targetstudy.cohort.levels import first_columns
from targetstudy.masking.scorecard import small_cells
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.first_look import differs_as_counted, differs_clearly
from targetstudy.scorecard.studies import StratifierStudies

# A row is worth something however few it holds, so that one row goes before several.
_ANY_ROW = 20
_NOT_COMPARED = 0.5
_TOTAL = 10


def row_costs(
    protocol: ScorecardProtocol, measure: Measure, counted: Counted, references: list[int | None], *, is_total: bool
) -> np.ndarray:
    """A row costs its own records. A likely finding costs all the measure's as well, and so does the row All.

    A reference takes its comparisons with it. The sites' total is read most, and costs ten times as much.
    """
    records = counted.counts[:, 0]
    starts = first_columns(counted.levels)
    small = small_cells(counted.counts, protocol.privacy)
    costs = records + float(_ANY_ROW)
    costs[-1] += records[-1]
    for number, (levels, reference) in enumerate(zip(counted.levels, references, strict=True)):
        start, end = starts[number : number + 2]
        costs[start + len(levels.compared) : end] *= _NOT_COMPARED
        if reference is None or small[start + reference]:
            continue
        studies = StratifierStudies(protocol, measure, levels, number)
        # Standardizing takes time, so it is kept for where a row of the total has to go.
        standardizes = is_total and small[start:end].any()
        for code in levels.compared:
            if code == reference or small[start + code] or not records[start + code]:
                continue
            costs[start + reference] += records[start + code]
            if (
                differs_clearly(studies, counted, code, reference, start)
                if standardizes
                else differs_as_counted(counted, start + code, start + reference)
            ):
                costs[start + np.array([code, reference])] += records[-1]
    return costs * _TOTAL if is_total else costs
