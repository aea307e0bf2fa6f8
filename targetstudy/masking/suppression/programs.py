"""Linear programs that look for other cells, in which a small count is not small and the shown counts are the same."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bmat, identity

from targetstudy.masking.suppression.model import KINDS, SuppressionModel

_ZERO = 1e-6
# Both are far below the cost of any row. The first keeps a change small, and the second lets it serve other counts.
_COST_OF_MOVING = 1e-4
_WORTH_OF_RAISING = 1e-2
# Most larger programs have no solution, and take long to say so if they must try for other counts too.
_MOST_CELLS_TO_SERVE_OTHERS = 1500
# Work is a program's unknowns times its steps of the simplex method. Setting it up is like so many more of each.
_MORE_UNKNOWNS = 1000
_MORE_STEPS = 200
# About 1e8 of it takes a second.
MOST_WORK = 6e10
_MOST_WORK_ON_A_PROGRAM = 1e9


@dataclass(frozen=True)
class Alternative:
    """Other cells than the true ones, which a reader could not tell from them."""

    rows: np.ndarray
    """Those whose counts differ, and so must be suppressed."""
    raised: np.ndarray
    """The small counts that are not small in it."""
    cells: np.ndarray
    """Those that differ."""
    changes: np.ndarray
    """By how much each does."""


class _Program:
    """Changes to some of the model's cells.

    Its unknowns are those changes, and for each count: a rise that it needs, any other rise, and a fall.
    """

    def __init__(self, model: SuppressionModel, cells: np.ndarray) -> None:
        self.model = model
        self.cells = cells
        sums = model.sums_by_cell[cells].T.tocsr()
        margins = model.margins[:, cells].tocsr()
        self.counts = np.flatnonzero(np.diff(sums.indptr))
        self.rows = self.counts // KINDS
        each = identity(len(self.counts))
        margins = margins[np.flatnonzero(np.diff(margins.indptr))]
        self.equations = bmat([[sums[self.counts], -each, -each, each], [margins, None, None, None]], format="csc")
        self._least = -model.sizes[cells]
        self._most = model.growth[cells]
        self.work = 0

    def solve(self, count: int, costs: np.ndarray, also: np.ndarray) -> Alternative | None:
        from scipy.optimize import linprog  # It is slow to load, and a scorecard with no small count never gets here.

        model = self.model
        cells = len(self._least)
        needed = model.needed[self.counts]
        spare = model.spare[self.counts]
        cost = costs[self.rows]
        may_change = np.isfinite(cost)
        is_target = self.counts == count
        wanted = np.where((also[self.counts] & (cells <= _MOST_CELLS_TO_SERVE_OTHERS)) | is_target, needed, 0)
        # No count moves by as much as the minimum. The ranges and the findings told in words allow for that much.
        most = np.where(may_change, [wanted, model.minimum - 1 - wanted, np.where(is_target, 0, spare)], 0)
        least = np.zeros(most.shape)
        least[0, is_target] = rise = model.needed[count]
        # A row costs the same however little it changes, so its cost is spread over all that it could give.
        cost = np.where(may_change, cost, 0)
        worth = np.where(wanted, _WORTH_OF_RAISING * np.linspace(2, 1, len(cost)), 0)
        prices = np.array([cost / rise - worth, cost / rise, cost / spare.clip(1, rise) + worth]) + _COST_OF_MOVING
        unknowns = self.equations.shape[1] + _MORE_UNKNOWNS
        found = linprog(
            np.append(np.zeros(cells), prices),
            A_eq=self.equations,
            b_eq=np.zeros(self.equations.shape[0]),
            bounds=np.column_stack([np.append(self._least, least), np.append(self._most, most)]),
            method="highs-ds",
            options={"maxiter": int(_MOST_WORK_ON_A_PROGRAM / unknowns)},
        )
        self.work = unknowns * (found.nit + _MORE_STEPS)
        if not found.success:
            return None
        change = np.array([1, 1, -1]) @ found.x[cells:].reshape(most.shape)
        is_raised = (needed > 0) & (change > needed - _ZERO)
        rows = np.unique(self.rows[np.abs(change) > _ZERO])
        moved = np.flatnonzero(np.abs(found.x[:cells]) > _ZERO)
        return Alternative(rows, self.counts[is_raised], self.cells[moved], found.x[moved])


class Programs:
    def __init__(self, model: SuppressionModel) -> None:
        self.model = model
        self.work = 0.0
        """Of all programs so far. Limits go by this and not by the clock, so that a run repeats."""

    def alternative(
        self, count: int, costs: np.ndarray, also: np.ndarray, parts: Iterable[np.ndarray]
    ) -> Alternative | None:
        """One that raises a small count at little cost, and where that costs nothing the counts marked `also`.

        `costs` has what it costs to change each row: 0 where it is suppressed, and infinity where it must not change.
        Each of the `parts` lists the cells that may change. The first that will do is used.
        """
        for cells in parts:
            program = _Program(self.model, cells)
            found = program.solve(count, costs, also)
            self.work += program.work
            if found:
                return found
        return None
