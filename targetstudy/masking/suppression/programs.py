"""Linear programs that look for other cells, in which a small count is not small and the shown counts are the same."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, identity

from targetstudy.masking.suppression.model import SuppressionModel
from targetstudy.masking.suppression.numbering import KINDS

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


class _Moves(NamedTuple):
    """The three ways in which a count can move. Each array has an item for each count."""

    wanted_rise: np.ndarray
    other_rise: np.ndarray
    fall: np.ndarray


class _Program:
    """Changes to some of the model's cells.

    Its unknowns are those changes, and then the moves of the counts.
    """

    def __init__(self, model: SuppressionModel, cells: np.ndarray) -> None:
        self.model = model
        self.cells = cells
        sums = model.sums_by_cell[cells].T.tocsr()
        margins = model.margins[:, cells].tocsr()
        self.counts = np.flatnonzero(np.diff(sums.indptr))
        self.rows = self.counts // KINDS
        moves = identity(len(self.counts))
        margins = margins[np.flatnonzero(np.diff(margins.indptr))]
        self.equations = bmat([[sums[self.counts], -moves, -moves, moves], [margins, None, None, None]], format="csc")
        self._least = -model.cells.sizes[cells]
        self._most = model.growth[cells]
        self.work = 0

    def solve(self, count: int, costs: np.ndarray, also: np.ndarray) -> Alternative | None:
        from scipy.optimize import linprog  # It is slow to load, and a scorecard with no small count never gets here.

        cells = len(self.cells)
        needed = self.model.needed[self.counts]
        may_serve_others = cells <= _MOST_CELLS_TO_SERVE_OTHERS
        wanted = np.where((also[self.counts] & may_serve_others) | (self.counts == count), needed, 0)
        least, most = self._bounds(count, costs, wanted)
        unknowns = self.equations.shape[1] + _MORE_UNKNOWNS
        solution = linprog(
            np.append(np.zeros(cells), self._prices(count, costs, wanted)),
            A_eq=self.equations,
            b_eq=np.zeros(self.equations.shape[0]),
            bounds=np.column_stack([np.append(self._least, least), np.append(self._most, most)]),
            method="highs-ds",
            options={"maxiter": int(_MOST_WORK_ON_A_PROGRAM / unknowns)},
        )
        self.work = unknowns * (solution.nit + _MORE_STEPS)
        if not solution.success:
            return None
        of_cells = solution.x[:cells]
        moves = _Moves(*solution.x[cells:].reshape(len(_Moves._fields), len(self.counts)))
        change = moves.wanted_rise + moves.other_rise - moves.fall
        is_raised = (needed > 0) & (change > needed - _ZERO)
        rows = np.unique(self.rows[np.abs(change) > _ZERO])
        moved = np.flatnonzero(np.abs(of_cells) > _ZERO)
        return Alternative(rows, self.counts[is_raised], self.cells[moved], of_cells[moved])

    def _bounds(self, count: int, costs: np.ndarray, wanted: np.ndarray) -> tuple[_Moves, _Moves]:
        """The least and the most of each move. The small count itself must rise by all that it needs."""
        is_target = self.counts == count
        may_change = np.isfinite(costs[self.rows])
        none = np.zeros(len(self.counts))
        least = _Moves(wanted_rise=np.where(is_target, self.model.needed[count], none), other_rise=none, fall=none)
        # No count moves by as much as the minimum. The ranges and the findings told in words allow for that much.
        most = _Moves(
            wanted_rise=np.where(may_change, wanted, 0),
            other_rise=np.where(may_change, self.model.minimum - 1 - wanted, 0),
            fall=np.where(may_change & ~is_target, self.model.spare[self.counts], 0),
        )
        return least, most

    def _prices(self, count: int, costs: np.ndarray, wanted: np.ndarray) -> _Moves:
        """A row costs the same however little it changes, so its cost is spread over all that it could give."""
        rise = self.model.needed[count]
        cost = np.where(np.isfinite(costs[self.rows]), costs[self.rows], 0)
        worth = np.where(wanted, _WORTH_OF_RAISING * np.linspace(2, 1, len(cost)), 0)
        return _Moves(
            wanted_rise=cost / rise - worth + _COST_OF_MOVING,
            other_rise=cost / rise + _COST_OF_MOVING,
            fall=cost / self.model.spare[self.counts].clip(1, rise) + worth + _COST_OF_MOVING,
        )


class Programs:
    """Solves one program after another, and keeps count of the work."""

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
            alternative = program.solve(count, costs, also)
            self.work += program.work
            if alternative:
                return alternative
        return None
