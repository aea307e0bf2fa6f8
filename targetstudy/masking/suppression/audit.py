"""The one test that any pattern of suppressed rows must pass."""

from collections.abc import Iterable

import numpy as np

from targetstudy.masking.suppression.model import SuppressionModel
from targetstudy.masking.suppression.numbering import KINDS
from targetstudy.masking.suppression.parts import Reach, parts_to_try
from targetstudy.masking.suppression.programs import MOST_WORK, Alternative, Programs

# In records. A solver's answer is not exact.
_TOLERANCE = 1e-4


def exposed_counts(
    model: SuppressionModel, hidden: np.ndarray, counts: np.ndarray, hints: Iterable[Alternative]
) -> list[int]:
    """Of some small counts, those that a reader could tell to be small. `hidden` marks the suppressed rows.

    The `hints` are alternatives that earlier programs found. Each is checked against this pattern, which is quicker
    than finding it again.
    """
    is_unproven = np.isin(np.arange(len(model.needed)), counts)
    for hint in hints:
        if is_unproven[hint.raised].any():
            is_unproven[_raised_unseen(model, hidden, hint)] = False

    programs = Programs(model)
    costs = np.where(hidden, 0, np.inf)
    exposed = []
    for count in counts.tolist():
        if not is_unproven[count] or hidden[model.rows_of_look_alikes(count)].all():
            continue
        alternative = None
        if hidden[count // KINDS]:
            reach = Reach.WHOLE if programs.work < MOST_WORK else Reach.QUICK
            alternative = programs.alternative(count, costs, is_unproven, parts_to_try(model, count, costs, reach))
        if alternative:
            is_unproven[alternative.raised] = False
        else:
            exposed.append(count)
    return exposed


def _raised_unseen(model: SuppressionModel, hidden: np.ndarray, hint: Alternative) -> np.ndarray:
    """The small counts that are not small in it. There are none if a reader could tell it from the truth."""
    cells = hint.cells
    may_change = np.repeat(hidden, KINDS)
    of_counts = hint.changes @ model.sums_by_cell[cells]
    is_possible = (
        _are_within(hint.changes, -model.cells.sizes[cells], model.growth[cells])
        and _are_within(model.margins[:, cells] @ hint.changes, 0, 0)
        and _are_within(of_counts[may_change], -model.spare[may_change], model.minimum - 1)
        and _are_within(of_counts[~may_change], 0, 0)
    )
    if not is_possible:
        return np.zeros(0, int)
    return np.asarray(model.small[of_counts[model.small] > model.needed[model.small] - _TOLERANCE])


def _are_within(values: np.ndarray, least: np.ndarray | int, most: np.ndarray | int) -> bool:
    return bool(((values > least - _TOLERANCE) & (values < most + _TOLERANCE)).all())
