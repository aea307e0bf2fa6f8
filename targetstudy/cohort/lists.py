"""Warns of a column whose values look like lists of groups, as `Asian; White` is, and are not parted."""

from collections.abc import Sequence

from targetstudy.cohort.recorded_groups import SEVERAL
from targetstudy.errors import start_of, warn
from targetstudy.protocol.groups import GroupColumn
from targetstudy.records.lists import lists_among
from targetstudy.records.required import fold


def warn_of_lists(keys: GroupColumn, levels: Sequence[str], codes: Sequence[str] = ()) -> bool:
    """Warns if some of a column's levels look like lists of its levels or of their `codes`, and says whether it did."""
    found = lists_among(levels, codes)
    if found is None:
        return False
    example = start_of(found.lists[0])
    message = f'column {keys.column} holds lists, such as "{example}", and each is read as a level of its own. '
    if keys.separator:
        message += (
            f'Its separator is "{keys.separator}". If it has both, make them one under data.derive, with replace().'
        )
    else:
        message += (
            f'To make them one level, {SEVERAL}, set separator: "{found.separator}" beside the column\'s name. '
            "To count such a record in each of its groups, set several: each too."
        )
    folded_levels = set(map(fold, levels))
    for level in levels:
        parts = level.split(found.separator)
        if len(parts) > 1 and level not in found.lists and folded_levels.isdisjoint(map(fold, parts)):
            message += f' List "{start_of(level)}" under labels, if it is one name, and it stays whole.'
            break
    warn(message)
    return True
