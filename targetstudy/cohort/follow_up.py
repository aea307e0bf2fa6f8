"""Finds the enrollment windows whose records cannot be followed to a horizon, as where the export ends too soon.

Those are the last windows, if some in them are lost and none is followed so far; and any other in which that is true
of one group by more than chance. To drop thin windows for it would select on the outcome.
"""

import numpy as np

_EXPECTED_TO_REACH = 7
"""Where this many of a group would be expected to reach the horizon and none does, that is more than chance."""


def unreached_windows(records: np.ndarray, followed: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Marks those windows, unless that would leave none.

    The arguments are counts, with a row for each window and a column for each group: of all the records, of those
    followed to the horizon, and of those censored before it.
    """
    is_used = records.sum(axis=1) > 0
    falls_short = (lost.sum(axis=1) > 0) & (followed.sum(axis=1) == 0)
    is_among_the_last = _true_to_the_end(falls_short | ~is_used)

    group_falls_short = (lost > 0) & (followed == 0)
    # The window's records times the group's overall share followed, without dividing.
    enough_expected = records * followed.sum(axis=0) >= _EXPECTED_TO_REACH * records.sum(axis=0)
    is_beyond_chance = (group_falls_short & enough_expected).any(axis=1)

    is_unreached = is_used & (is_among_the_last | is_beyond_chance)
    leaves_a_window = (is_used & ~is_unreached).any()
    return np.asarray(is_unreached) if leaves_a_window else np.zeros(len(records), bool)


def _true_to_the_end(marks: np.ndarray) -> np.ndarray:
    """Whether a mark is true, and every later one too."""
    return np.logical_and.accumulate(marks[::-1])[::-1]
