"""Warns of a column whose values look like lists of groups, as `Asian; White` is, where no separator is set."""

from collections.abc import Sequence

from targetstudy.cohort.recorded_groups import SEVERAL
from targetstudy.errors import start_of, warn
from targetstudy.records.lists import lists_among
from targetstudy.records.required import fold


def warn_of_lists(name: str, levels: Sequence[str]) -> bool:
    """Warns if some of a column's levels look like lists, and says whether it did."""
    found = lists_among(levels)
    if found is None:
        return False
    message = (
        f'column {name} holds lists, such as "{start_of(found.lists[0])}", and each is read as a level of its own. '
        f'To make them one level, {SEVERAL}, set separator: "{found.separator}" beside the column\'s name. To count '
        "such a record in each of its groups, set several: each too."
    )
    folded_levels = set(map(fold, levels))
    for level in levels:
        parts = level.split(found.separator)
        if len(parts) > 1 and level not in found.lists and folded_levels.isdisjoint(map(fold, parts)):
            message += f' List "{start_of(level)}" under labels, if it is one name, and it stays whole.'
            break
    warn(message)
    return True
