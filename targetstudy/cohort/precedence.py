"""Chooses the one record that counts, where a person has several in an enrollment window."""

import numpy as np

_WINDOW_BITS = 20
"""A person and a window are packed into one number, a slot, since one key sorts faster than two."""


class Precedence:
    """Within a person and window, the enrolled come first, then the earliest, then the first in the file.

    With `keeps_last` it is the latest, and the last in the file. The arrays run over all records.
    """

    def __init__(
        self,
        candidates: np.ndarray,
        *,
        person: np.ndarray,
        window: np.ndarray,
        enrolled: np.ndarray,
        time: np.ndarray | None,
        keeps_last: bool,
    ) -> None:
        self._person = person
        self._window = window
        direction = -1 if keeps_last else 1
        index = np.flatnonzero(candidates)[::direction]
        slot = person[index].astype(np.int64) << _WINDOW_BITS | window[index]

        # Most persons have one record a window, and so need no place in the order.
        has_repeats = np.zeros(person.max(initial=0) + 1, bool)
        has_repeats[_repeated(slot) >> _WINDOW_BITS] = True
        is_contested = has_repeats[person[index]]
        index = index[is_contested]
        slot = slot[is_contested]

        # The last key decides first, and ties stay in the order of `index`.
        sort_keys = [] if time is None else [direction * time[index].astype(np.int64)]
        sort_keys.append(slot << 1 | ~enrolled[index])
        self._contested_in_order = index[np.lexsort(sort_keys)]

    def first_in_window(self, kept: np.ndarray) -> np.ndarray:
        """Marks those of the `kept` records that come first for their person and window."""
        ordered = self._contested_in_order[kept[self._contested_in_order]]
        starts_person = np.diff(self._person[ordered], prepend=-1) != 0
        starts_window = np.diff(self._window[ordered], prepend=-1) != 0
        is_first = kept.copy()
        is_first[ordered] = starts_person | starts_window
        return is_first


def _repeated(values: np.ndarray) -> np.ndarray:
    """The values that occur more than once."""
    ordered = np.sort(values)
    return np.asarray(ordered[1:][ordered[1:] == ordered[:-1]])
