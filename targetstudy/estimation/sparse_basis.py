"""The rows of a model matrix that one fit uses, and the linear algebra on them, for a model of many categories.

The largest set of categories is *absorbed*: it is solved for apart, so that the cost hardly depends on how many there
are. Arrays are cells by resamples. X is the model matrix, and W the cells' weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from targetstudy.estimation.inverses import RIDGE, BlockInverses, ridged_inverse
from targetstudy.estimation.links import Link
from targetstudy.estimation.logistic import logistic

_MOST_PAIRS = 6_000_000
_PROBE_RIDGE = 1e-10
_PROBE_ROUNDS = 3
_LEAST_LEFT_OF_PROBE = 1e-6


@dataclass(frozen=True, eq=False)
class SparseRows:
    """Each row's few entries, and their columns. The first entry is a 1 in one of the first `absorbed` columns."""

    columns: np.ndarray
    values: np.ndarray
    absorbed: int
    width: int

    def __getitem__(self, rows: np.ndarray) -> "SparseRows":
        return SparseRows(self.columns[rows], self.values[rows], self.absorbed, self.width)


class SparseBasis:
    """Does what a `DenseBasis` does, but in the model's own coordinates. Collinear columns are left to the ridge."""

    has_cheap_hessians = True

    def __init__(self, rows: SparseRows) -> None:
        self._rows = rows
        self.rank = rows.width
        self.matrix = _packed(rows.columns, rows.values, rows.width)
        self._transposed = self.matrix.T
        self.outward = sparse.eye_array(rows.width, format="csr")
        self.inward = self.outward
        self.constant = (np.arange(rows.width) < rows.absorbed).astype(float)
        entries = rows.columns.shape[1]
        pairs_per_row = entries * (entries + 1) // 2
        self._rows_per_run = max(_MOST_PAIRS // pairs_per_row, 1)

    def predict(self, coefficients: np.ndarray, link: Link) -> np.ndarray:
        if link is Link.LOGIT:
            return logistic(self.matrix @ -coefficients)  # It is quicker.
        return link.inverse(self.matrix @ coefficients)

    def runs(self, resamples: int) -> list[tuple[slice, sparse.csr_array]]:
        """All the rows as one run, since a sparse product gains nothing from shorter ones."""
        return [(slice(None), self.matrix)]

    def scores(self, values: np.ndarray) -> np.ndarray:
        """X'v for each column of values."""
        return np.asarray(self._transposed @ values)

    def inverses(self, weights: np.ndarray, ridge: float = RIDGE) -> BlockInverses:
        """Of X'WX, for each column of weights."""
        absorbed = self._rows.absorbed
        others = self.rank - absorbed
        runs = self._kept_pairs if len(weights) <= self._rows_per_run else self._pairs()
        sums = sum(pairs @ weights[run] for run, pairs in runs)
        # For each resample, X'WX with the absorbed columns folded into one. Their block has only a diagonal.
        folded = np.ascontiguousarray(np.transpose(sums)).reshape(-1, self.rank, others + 1)
        absorbed_column = folded[:, :, :1]
        other_columns = folded[:, :, 1:]

        diagonal = absorbed_column[:, :absorbed] + ridge
        cross = other_columns[:, :absorbed]
        upper_triangle = other_columns[:, absorbed:]
        means = cross / diagonal
        schur_complement = upper_triangle + np.triu(upper_triangle, 1).mT - cross.mT @ means
        return BlockInverses(diagonal, means, rest=ridged_inverse(schur_complement, ridge))

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """For each resample that has any, one direction in which its records say nothing.

        That is what is left of an arbitrary vector once all that the records span is taken off. With a ridge λ,
        λ(X'X + λ)⁻¹ leaves an unseen direction as it is, and shrinks any other to almost nothing.
        """
        inverses = self.inverses((totals > 0) / np.sqrt(max(len(totals), 1)), _PROBE_RIDGE)
        probe = np.random.default_rng(0).normal(size=(self.rank, 1))
        for _ in range(_PROBE_ROUNDS):
            probe = _PROBE_RIDGE * inverses.times(probe)
        has_unseen = np.abs(probe).max(axis=0) > _LEAST_LEFT_OF_PROBE
        return {int(resample): probe[:, [resample]] for resample in np.flatnonzero(has_unseen)}

    @cached_property
    def _kept_pairs(self) -> list[tuple[slice, sparse.csc_array]]:
        return list(self._pairs())

    def _pairs(self) -> Iterator[tuple[slice, sparse.csc_array]]:
        """Run by run, the products of each row's entries, placed in the upper triangle of the folded X'X."""
        rows = self._rows
        left, right = np.triu_indices(rows.columns.shape[1])
        folded_width = rows.width - rows.absorbed + 1
        for start in range(0, max(len(rows.columns), 1), self._rows_per_run):
            run = slice(start, start + self._rows_per_run)
            columns = rows.columns[run]
            values = rows.values[run]
            places = columns[:, left] * folded_width + np.maximum(columns[:, right] - rows.absorbed + 1, 0)
            yield run, _packed(places, values[:, left] * values[:, right], rows.width * folded_width).T


def _packed(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    """A sparse matrix, from each row's values and their columns."""
    is_stored = values != 0
    row_starts = np.append(0, np.cumsum(is_stored.sum(axis=1))).astype(np.int32)
    return sparse.csr_array((values[is_stored], columns[is_stored], row_starts), shape=(len(columns), width))
