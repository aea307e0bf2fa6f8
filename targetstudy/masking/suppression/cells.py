"""The cells that a reader must allow for, when stratifiers are crossed with measures at each site.

A cell is a site, a combination of levels, and a state: what the measures make of a record. A reader knows which
combinations and states are usual, but not which of their cells happen to be empty. Any other cell, such as a miscoded
record's, is allowed only where some record has it.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.numerics.codes import patterns
from targetstudy.numerics.tally import Tally

_USUAL_SHARE = 0.1
# Where chance would put so many records and there is none at any site, a rule keeps them out.
_MOST_EXPECTED_IN_EMPTY = 7


@dataclass(frozen=True)
class Kinds:
    """The records' combinations of levels, or their states."""

    of_record: np.ndarray
    examples: np.ndarray
    """A record of each kind."""
    is_usual: np.ndarray
    """Whether it has a fair share of the records of some level, or of some measure's events or non-events."""

    @classmethod
    def of(cls, codes: list[np.ndarray], classes: list[np.ndarray], tally: Tally) -> "Kinds":
        """Records with the same `codes` are of one kind. `classes` are the coarser codes that shares are taken of."""
        of_record, _ = patterns(codes, len(codes[0]))
        _, examples = np.unique(of_record, return_index=True)
        sizes = tally.by(of_record)
        shares = [sizes / tally.by(code)[code[examples]] for code in classes]
        return cls(of_record, examples, np.max(shares, axis=0) >= _USUAL_SHARE)


@dataclass(frozen=True)
class CellTable:
    """Its arrays have an item for each cell."""

    site: np.ndarray
    combination: np.ndarray
    state: np.ndarray
    sizes: np.ndarray
    is_usual: np.ndarray
    of_record: np.ndarray
    """But this has each record's cell."""


def cross(site: np.ndarray, combinations: Kinds, states: Kinds, tally: Tally) -> CellTable:
    """The table of the cells that some record has, and of the usual ones at every site."""
    sites = int(site.max()) + 1
    shape_at_a_site = (len(combinations.examples), len(states.examples))
    cells_at_a_site = len(combinations.examples) * len(states.examples)
    shape = (sites, *shape_at_a_site)
    cell_of_record = np.ravel_multi_index((site, combinations.of_record, states.of_record), shape)
    observed = tally.by(cell_of_record % cells_at_a_site, cells_at_a_site).reshape(shape_at_a_site)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    is_ruled_out = (observed == 0) & (expected >= _MOST_EXPECTED_IN_EMPTY)
    is_usual = np.outer(combinations.is_usual, states.is_usual) & ~is_ruled_out
    usual = np.add.outer(np.arange(sites) * cells_at_a_site, np.flatnonzero(is_usual)).ravel()
    keys = np.union1d(cell_of_record, usual)
    of_record = np.searchsorted(keys, cell_of_record).astype(np.int32)
    sizes = tally.by(of_record, len(keys))
    cell_site, combination, state = np.unravel_index(keys, shape)
    return CellTable(cell_site, combination, state, sizes, is_usual[combination, state], of_record)
