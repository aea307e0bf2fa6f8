"""Which cells of one measure to suppress, in a table of sites by levels that has totals both ways.

A small count is safe if events could be moved into its cell, until it is no longer small, with no published number
changing. They can be moved round a rectangle of suppressed cells: one more here, one fewer at another level, and the
opposite at another site. A corner may also be a total, which rises with its part. Each small cell gets the cheapest
rectangles that leave that much room, so the guarantee covers bounds as well as sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array

from targetstudy.masking.cells import TINY, is_small

RECORDS, EVENTS, NON_EVENTS = range(3)
"""The kinds of count in a cell. The next three are the persons behind each."""
_TOTALS_COST = 1_000


@dataclass(frozen=True)
class Columns:
    """Every level of every stratifier, and last All."""

    stratifier: np.ndarray
    blocks: Sequence[np.ndarray]
    """For each pair of stratifiers that nest: each column's block, within which their levels have one sum, or −1."""

    def hidden_with(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The columns that could make up for a change in this one, and for each all that must be hidden then."""
        count = len(self.stratifier)
        partners = np.flatnonzero((self.stratifier == self.stratifier[column]) & (np.arange(count) != column))
        involved = (np.arange(count) == column) | (np.arange(count) == partners[:, None])
        for block in (block for block in self.blocks if block[column] >= 0):
            apart = (block[partners] != block[column])[:, None] & (self.stratifier != self.stratifier[column])
            involved |= apart & ((block == block[column]) | (block == block[partners, None]))
        # Any stratifier's levels add up to All.
        return np.append(partners, count - 1), np.vstack([involved, np.ones(count, bool)])


def nested_blocks(codes: Sequence[np.ndarray], counts: Sequence[int]) -> list[np.ndarray]:
    """From each stratifier's codes: where one is a coarser form of another, or both share a level such as Declined."""
    starts, found = np.cumsum([0, *counts]), []
    for one, other in combinations([n for n, own in enumerate(codes) if len(own) and own.min() >= 0], 2):
        held = np.bincount(
            codes[one].astype(np.int32) * counts[other] + codes[other], minlength=counts[one] * counts[other]
        )
        met = held.reshape(counts[one], -1) > 0
        if met[met.any(axis=1)].all(axis=0).any() or met[:, met.any(axis=0)].all(axis=1).any():
            continue  # One level meets all the other's, so there is one block.
        from scipy.sparse.csgraph import connected_components  # It is slow to load, and seldom needed.

        first, second = np.nonzero(met)
        links = (first + starts[one], second + starts[other])
        block = connected_components(coo_array((np.ones(len(first)), links), (starts[-1] + 1,) * 2), directed=False)[1]
        found.append(np.where(np.isin(np.arange(len(block)), links), block, -1))
    return found


def small_cells(counts: np.ndarray, minimum: int) -> np.ndarray:
    return np.asarray(is_small(counts, minimum).any(axis=-1))


def suppressed(counts: np.ndarray, columns: Columns, costs: tuple[np.ndarray, np.ndarray], minimum: int) -> np.ndarray:
    """`counts` is sites by columns by kinds, with the total last; or the total alone.

    Small denominators are protected first, by the first `costs`, which must not depend on the outcome. Measures with
    one denominator then hide the same cells for them, and one cannot show what another hides.
    """
    alone = len(counts) == 1
    if alone:
        counts, costs = np.vstack([counts, counts]), (np.vstack([costs[0]] * 2), np.vstack([costs[1]] * 2))
    table = _Table(counts, columns, minimum)
    for kinds, cost in zip([(RECORDS,), (EVENTS, NON_EVENTS)], costs, strict=True):
        table.cost = cost * np.append(np.ones(len(cost) - 1), 0 if alone else _TOTALS_COST)[:, None]
        small = is_small(counts[..., :3], minimum) | is_small(counts[..., 3:], minimum)
        table.hidden |= small[..., kinds].any(axis=-1)
        for kind in kinds:
            for row, column in np.argwhere(small[..., kind]):
                table.protect(row, column, kind)
        table.close()
    return table.hidden[:1] if alone else table.hidden


class _Table:
    def __init__(self, counts: np.ndarray, columns: Columns, minimum: int) -> None:
        self.counts, self.minimum = counts, minimum
        self.held = counts[..., RECORDS] > 0
        self.hidden, self.cost = np.zeros_like(self.held), np.zeros(self.held.shape)
        self._hidden_with = cache(columns.hidden_with)

    def protect(self, row: int, column: int, kind: int) -> None:
        counts, minimum = self.counts, self.minimum
        count = counts[row, column, kind]
        needed = minimum - count if count < minimum else minimum  # Many records can be a few persons'.
        # A reader knows that a suppressed cell has a record, and may know its denominator from another measure.
        falls = counts[..., kind] - float(kind == RECORDS)
        rises = np.full(falls.shape, np.inf)
        if kind != RECORDS:
            known = counts[..., RECORDS] >= minimum
            rises[known] = counts[..., EVENTS + NON_EVENTS - kind][known]
        # California's guidelines: the suppressed counts may not all be 3 or less, or all the largest small count.
        falls[(counts[..., kind] <= min(TINY, minimum - 2)) | ((counts[..., kind] == count) & (needed == 1))] = 0
        while needed > 0:
            needed -= self._add_rectangle(row, column, needed, falls, rises)

    def close(self) -> None:
        """A cell that is hidden for another's sake must not follow from the totals either."""
        unbounded, done = np.full(self.held.shape, np.inf), np.zeros_like(self.hidden)
        while (waiting := self.hidden & ~done).any():
            done |= waiting
            for row, column in np.argwhere(waiting):
                self._add_rectangle(row, column, 1, unbounded, unbounded)

    def _add_rectangle(self, row: int, column: int, needed: float, falls: np.ndarray, rises: np.ndarray) -> float:
        """Hides the one that gives most room for its cost, and takes that room from its corners."""
        last_row, last_column = (size - 1 for size in self.held.shape)
        in_all = column == last_column
        if in_all:
            column = int(self.counts[row, :-1, RECORDS].argmax())
        partners, involved = (own[-1:] if in_all else own for own in self._hidden_with(int(column)))
        rows = np.arange(last_row + 1)[:, None]
        is_total_row, is_all = (rows == last_row) | (row == last_row), partners == last_column
        # A total rises with the cell, and can always do so.
        beside = np.where(is_all, np.inf, falls[row, partners])
        below = np.where(is_total_row, np.inf, falls[:, [column]])
        across = np.where(is_total_row == is_all, np.where(is_all, np.inf, rises[:, partners]), falls[:, partners])
        room = np.minimum(np.minimum(beside, below), np.minimum(across, needed))
        room = room * (self.held[row, partners] & self.held[:, [column]] & self.held[:, partners] & (rows != row))
        cost = (self.cost * (self.held & ~self.hidden)) @ involved.T
        price = np.where(room > 0, (cost + cost[row] + 1e-6) / np.where(room > 0, room, 1), np.inf)
        if not np.isfinite(price.min()):
            return needed  # The total is not its sites' sum here, as where a person came to two, and so tells nothing.
        other, place = divmod(int(price.argmin()), len(partners))
        moved, partner = float(room[other, place]), partners[place]
        self.hidden[[row, other]] |= involved[place] & self.held[[row, other]]
        falls[row, partner] -= moved * (not is_all[place])
        falls[other, column] -= moved * (not is_total_row[other, 0])
        (rises if is_total_row[other, 0] == is_all[place] else falls)[other, partner] -= moved
        return moved
