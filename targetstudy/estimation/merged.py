"""Merges the records that no formula tells apart, so that the cost of a resample grows more slowly than they do."""

import numpy as np
from scipy import sparse

from targetstudy.estimation.rows import Records, Rows
from targetstudy.numerics.codes import patterns


class MergedRecords(Records):
    """The same records, for resamples of the formulas that have been worked out so far.

    One record of a kind stands for it, and its frequency is that of all its records together.
    """

    def __init__(self, records: Records, clusters: int) -> None:
        kind, self._examples = patterns(records.codes_in_use(), records.size)
        super().__init__(records.window, records.windows, cluster=kind, weight=None)
        self._bases = records._bases  # Merging loses no cell, so the bases are the same.
        self._indexes: dict[Rows, np.ndarray] = {}
        weight = np.ones(records.size) if records.weight is None else records.weight
        shape = (len(self._examples), clusters)
        self._kinds_by_clusters = sparse.csr_array((weight, (kind, records.cluster)), shape=shape)

    def frequencies(self, of_clusters: np.ndarray) -> np.ndarray:
        """Kinds by resamples, from clusters by resamples."""
        return np.asarray(self._kinds_by_clusters @ of_clusters)

    def index(self, rows: Rows) -> np.ndarray:
        """One record of each kind that is among `rows`."""
        if rows not in self._indexes:
            self._indexes[rows] = self._examples[rows.mask[self._examples]].astype(np.int32)
        return self._indexes[rows]
