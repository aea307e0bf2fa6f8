"""Where things lie in an array of estimates.

Its first row is the pooled study, over all windows of calendar time, and a row for each window follows. Where it has
columns, they are resamples, or else there is just one, for the full sample.
"""

import numpy as np

POOLED_PLACE = 0
ONLY_POOLED = slice(0, 1)
"""The pooled row, kept as an array of one row."""
WINDOW_PLACES = slice(1, None)
FULL_SAMPLE = 0
"""The only column of an array that was worked out without resampling."""
NO_WINDOWS = np.zeros(0, int)


def place_of(windows: np.ndarray) -> np.ndarray:
    """The row of each window, in an array that has a row for every window."""
    return np.asarray(windows + 1)


def pooled_and(windows: np.ndarray) -> np.ndarray:
    """The pooled row and then the rows of some windows, in an array that has a row for every window."""
    return np.append(POOLED_PLACE, place_of(windows))


def with_pooled(by_window: np.ndarray) -> np.ndarray:
    """Puts the sum of the windows' totals above them, in the pooled place."""
    return np.vstack([by_window.sum(axis=0), by_window])
