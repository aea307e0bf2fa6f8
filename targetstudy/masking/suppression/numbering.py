"""How the rows of a batch of scorecards, and the counts in them, are numbered in one run."""

from typing import NamedTuple

import numpy as np

RECORDS, EVENTS, NON_EVENTS = range(3)
KINDS = 3
"""Of count in a row. Counts are numbered row by row, so a count's row is its number over this."""


class CountPlace(NamedTuple):
    """Where a count is, or where each of several is."""

    measure: np.ndarray
    site: np.ndarray
    level: np.ndarray
    kind: np.ndarray


class RowShape(NamedTuple):
    """Rows run over measures, then sites and last their total, then every stratifier's levels and last All."""

    measures: int
    sites: int
    levels: int

    @property
    def total_site(self) -> int:
        return self.sites - 1

    @property
    def all_level(self) -> int:
        return self.levels - 1

    @property
    def has_sites(self) -> bool:
        """Whether there is any beside the total."""
        return self.sites > 1

    def place_of(self, counts: np.ndarray | int) -> CountPlace:
        return CountPlace(*np.unravel_index(np.asarray(counts), (*self, KINDS)))
