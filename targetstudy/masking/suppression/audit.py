"""The one test that any pattern of suppressed rows must pass."""

from collections.abc import Mapping

import numpy as np

from targetstudy.masking.suppression.model import KINDS, Model
from targetstudy.masking.suppression.parts import Reach, parts_to_try
from targetstudy.masking.suppression.programs import MOST_WORK, Alternative, Programs


def exposed_counts(model: Model, hidden: np.ndarray, counts: np.ndarray, hints: Mapping[int, Alternative]) -> list[int]:
    """Of some small counts, those that a reader could tell to be small. `hidden` marks the suppressed rows.

    A count's hint says which cells to try first. That saves time, and proves nothing by itself.
    """
    programs, costs = Programs(model), np.where(hidden, 0, np.inf)
    is_unproven = np.isin(np.arange(len(model.needed)), counts)
    exposed = []
    for count in counts.tolist():
        if not is_unproven[count] or hidden[model.rows_of_look_alikes(count)].all():
            continue
        found = None
        if hint := hints.get(count):
            also = np.zeros(len(is_unproven), bool)
            also[hint.raised] = True
            found = programs.alternative(count, costs, also, [hint.cells])
        if hidden[count // KINDS] and not found:
            reach = Reach.WHOLE if programs.work < MOST_WORK else Reach.QUICK
            found = programs.alternative(count, costs, is_unproven, parts_to_try(model, count, costs, reach))
        if found:
            is_unproven[found.raised] = False
        else:
            exposed.append(count)
    return exposed
