"""Every count of a batch as a sum over cells of records, with how far each count and each cell could be otherwise."""

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from targetstudy.masking.cells import is_small
from targetstudy.masking.suppression.numbering import KINDS, RECORDS, RowShape
from targetstudy.masking.suppression.records import Classified
from targetstudy.masking.suppression.tables import CellTables, TableKey


class SuppressionModel:
    """What a reader of the whole batch knows. It is the same whichever rows are suppressed."""

    def __init__(self, records: Classified, counts: np.ndarray, persons: np.ndarray, minimum: int) -> None:
        """`counts` and the `persons` behind them are measures by sites by levels by kinds."""
        measures, sites, levels, _ = counts.shape
        self.shape = RowShape(measures, sites, levels)
        self.minimum = minimum
        counts = counts.ravel()
        persons = persons.ravel()

        self.cells = CellTables(records, self.shape, minimum)
        self.sums = self._sums(len(counts))
        """Counts by cells."""
        self.sums_by_cell = self.sums.T.tocsr()
        self.margins = vstack([csr_array((0, len(self.cells.sizes))), *self.cells.agreements()], format="csc")
        """Differences between two tables' sums of the same records, by cells. Each must stay 0."""

        # These are the `counts`, but for a continuous measure: its rows each go by the value that prevails in them.
        in_cells = (self.sums @ self.cells.sizes).astype(int)
        self.needed = _needed(counts, persons, in_cells, minimum)
        """How far each count must be free to rise."""
        self.small = np.flatnonzero(self.needed)
        held = np.where(persons > 0, persons, in_cells)
        is_of_records = np.arange(len(held)) % KINDS == RECORDS
        self.spare = (held - is_of_records).clip(0, minimum - 1)
        """How far each could fall. A suppressed row has someone in it, or it would read "no data"."""

        self._look_alikes = self._cells_of_most_ordinary_records()
        self.growth = self._growth(empty_rows=np.flatnonzero(counts[RECORDS::KINDS] == 0))
        """How far each cell could rise."""

    def look_alikes(self, count: int) -> np.ndarray:
        """The cells that would rise if a small count's most ordinary record had more like it."""
        return np.asarray(self._look_alikes[np.searchsorted(self.small, count)])

    def rows_of_look_alikes(self, count: int) -> np.ndarray:
        return np.unique(self.sums_by_cell[self.look_alikes(count)].indices // KINDS)

    def table_of(self, count: int) -> TableKey:
        """The table whose cells add up to a count."""
        cell = self.sums.indices[self.sums.indptr[count]]
        return TableKey(int(self.cells.stratifier_group[cell]), int(self.cells.measure_group[cell]))

    def _sums(self, number_of_counts: int) -> csr_array:
        counts, cells = (np.concatenate(side) for side in zip(*self.cells.terms_of_counts(), strict=True))
        return coo_array((np.ones(len(cells)), (counts, cells)), (number_of_counts, len(self.cells.sizes))).tocsr()

    def _cells_of_most_ordinary_records(self) -> np.ndarray:
        """Small counts by tables."""
        by_rank = self.cells.records_by_ordinariness()
        best_rank = np.zeros(len(self.cells.sizes))
        for cells in self.cells.cells_of(by_rank):
            np.maximum.at(best_rank, cells, np.arange(len(by_rank)))
        ranks = self.sums[self.small].multiply(best_rank).tocsr().max(axis=1).toarray().ravel()
        return np.column_stack(list(self.cells.cells_of(by_rank[ranks.astype(int)])))

    def _growth(self, empty_rows: np.ndarray) -> np.ndarray:
        # A reader knows that miscoded records are rare, so their cell can at most double.
        growth = np.where(self.cells.is_usual, np.inf, self.cells.sizes)
        # But a small count's most ordinary record could have any number of look-alikes.
        growth[self._look_alikes] = np.inf
        # An empty row reads "no data", and cannot be suppressed.
        growth[self.sums[KINDS * empty_rows].indices] = 0
        for cells in self.cells.counted_in_no_level():
            growth[cells] = 0
        return growth


def _needed(counts: np.ndarray, persons: np.ndarray, in_cells: np.ndarray, minimum: int) -> np.ndarray:
    """How far each count must be free to rise: to the minimum, or by as many as its persons are short of that."""
    needed = np.where(is_small(counts, minimum), minimum - counts, (minimum - persons) * (persons > 0)).clip(0)
    # A small row's few unusual values would show in its sum with a row that has none.
    is_in_small_row = np.repeat(needed[RECORDS::KINDS] > 0, KINDS)
    are_uncounted = is_in_small_row & (persons == 0) & is_small(in_cells, minimum)
    needed[are_uncounted] = minimum - in_cells[are_uncounted]
    # A count with no record in the cells has no look-alikes, so its row's records rise in its place.
    for count in np.flatnonzero((needed > 0) & (in_cells == 0)):
        records = count - count % KINDS + RECORDS
        needed[records] = max(needed[records], needed[count])
        needed[count] = 0
    return np.asarray(needed)
