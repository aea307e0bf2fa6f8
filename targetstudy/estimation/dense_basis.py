"""The rows of a model matrix that one fit uses, and the linear algebra on them, for a model of few columns.

Arrays are cells by resamples. X is the model matrix, and W the cells' weights.
"""

from functools import cached_property

import numpy as np

from targetstudy.estimation.inverses import RIDGE, DenseInverses, ridged_inverse
from targetstudy.estimation.links import Link
from targetstudy.estimation.logistic import logistic

_MOST_PAIRS = 3_000_000
_LEAST_RESAMPLES_FOR_PAIRS = 4
_SMALL_PRODUCT = 900_000
_SHORTEST_RUN = 256
_NO_SPREAD = 1e-11
_LONGEST_ROW = 1e3


def principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows' spread along each axis, least first, and the axes as columns.

    Very long rows are shortened: beside one age of 99999999, all other ages would look constant.
    """
    excess = np.sqrt(_squared_lengths(rows)) / _LONGEST_ROW
    if (excess > 1).any():
        rows = rows / np.maximum(excess, 1)[:, None]
    return np.linalg.eigh(rows.T @ rows / max(len(rows), 1))


class DenseBasis:
    """The rows in coordinates where their columns are orthonormal, which leaves out any that are collinear."""

    def __init__(self, rows: np.ndarray) -> None:
        spread, directions = principal_axes(rows)
        kept = spread > _NO_SPREAD * spread[-1]
        self.outward = directions[:, kept] / np.sqrt(spread[kept])
        """Takes coefficients from these coordinates to the model's."""
        self.inward = (directions[:, kept] * np.sqrt(spread[kept])).T
        """Takes them from the model's to these."""
        self.matrix = rows @ self.outward
        self.rank = int(kept.sum())
        self._unseen_by_all = directions[:, ~kept]

        self._left_of_pair, self._right_of_pair = np.triu_indices(self.rank)
        pair_numbers = np.arange(len(self._left_of_pair))
        self._pair_of = np.empty((self.rank, self.rank), np.intp)
        self._pair_of[self._left_of_pair, self._right_of_pair] = pair_numbers
        self._pair_of[self._right_of_pair, self._left_of_pair] = pair_numbers
        self._pairs_by_precision: dict[np.dtype, np.ndarray] = {}

    @property
    def constant(self) -> np.ndarray:
        """The coefficients that give every row 1."""
        return np.asarray(self.matrix.sum(axis=0) / max(len(self.matrix), 1))

    @property
    def has_cheap_hessians(self) -> bool:
        """Whether the products of all pairs of columns are few enough to keep."""
        return bool(self.matrix.size * (self.rank + 1) / 2 <= _MOST_PAIRS)

    def predict(self, coefficients: np.ndarray, link: Link) -> np.ndarray:
        """Each cell's prediction, from coefficients in the model's coordinates."""
        resamples = coefficients.shape[1]
        # `logistic` takes minus the logit.
        signed = self.inward @ (-coefficients if link is Link.LOGIT else coefficients)
        predicted = np.empty((len(self.matrix), resamples))
        for run, rows in self.runs(resamples):
            np.matmul(rows, signed, out=predicted[run])
            if link is Link.LOGIT:
                logistic(predicted[run])
            else:
                link.inverse(predicted[run])
        return predicted

    def runs(self, resamples: int) -> list[tuple[slice, np.ndarray]]:
        """Runs of rows short enough for BLAS's small-matrix kernels and for the cache: over twice as fast."""
        work_per_row = max(self.rank, 32) * max(resamples, 4)
        length = max(_SMALL_PRODUCT // work_per_row, _SHORTEST_RUN)
        runs = (slice(start, start + length) for start in range(0, len(self.matrix), length))
        return [(run, self.matrix[run]) for run in runs]

    def scores(self, values: np.ndarray) -> np.ndarray:
        """X'v for each column of values."""
        resamples = values.shape[1]
        by_run = (rows.T @ values[run] for run, rows in self.runs(resamples))
        return sum(by_run, np.zeros((self.rank, resamples)))

    def inverses(self, weights: np.ndarray, ridge: float = RIDGE) -> DenseInverses:
        """Of X'WX, for each column of weights. Single precision is enough for a Hessian, which only steers a fit."""
        if weights.shape[1] >= _LEAST_RESAMPLES_FOR_PAIRS and self.has_cheap_hessians:
            sums_of_pairs = weights.T @ self._pairs(weights.dtype)  # Every resample's, in one product.
            grams = sums_of_pairs[:, self._pair_of].astype(float)
        else:
            grams = self._grams(weights)
        return DenseInverses(ridged_inverse(grams, ridge))

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """For each resample that has any, the directions in which its records say nothing."""
        unseen: dict[int, np.ndarray] = {}
        if self._unseen_by_all.size:
            unseen = dict.fromkeys(range(totals.shape[1]), self._unseen_by_all)
        for resample in self._may_lack_a_direction(totals):
            present = (totals[:, resample, None] > 0) / len(totals)
            [gram] = self._grams(present)
            spread, directions = np.linalg.eigh(gram)
            lost = self.outward @ directions[:, spread < _NO_SPREAD]
            if lost.size:
                unseen[int(resample)] = np.column_stack([self._unseen_by_all, lost / np.linalg.norm(lost, axis=0)])
        return unseen

    def _may_lack_a_direction(self, totals: np.ndarray) -> np.ndarray:
        """The resamples whose share of a few rows does not span every direction. That cheaply rules out most."""
        few = self.matrix[self._spanning_rows]
        is_present = totals[self._spanning_rows].T > 0
        grams = (few.T * is_present[:, None, :]) @ few / max(len(self.matrix), 1)
        # The trace of the inverse is at least one over the least spread.
        return np.flatnonzero(np.trace(ridged_inverse(grams), axis1=1, axis2=2) > 0.1 / _NO_SPREAD)

    @cached_property
    def _spanning_rows(self) -> np.ndarray:
        """A few rows that nearly always span them all: the most unusual, and an even spread."""
        count = 8 * self.rank + 1
        unusual = np.argsort(_squared_lengths(self.matrix), kind="stable")[-count:]
        evenly_spread = np.arange(0, len(self.matrix), len(self.matrix) // count + 1)
        return np.union1d(unusual, evenly_spread)

    def _grams(self, weights: np.ndarray) -> np.ndarray:
        """X'WX for each column of weights, one at a time."""
        grams = np.zeros((weights.shape[1], self.rank, self.rank))
        for run, rows in self.runs(self.rank):
            for gram, weight in zip(grams, weights[run].T, strict=True):
                np.add(gram, (rows * weight[:, None]).T @ rows, out=gram)
        return grams

    def _pairs(self, precision: np.dtype) -> np.ndarray:
        """Each row's product of every pair of columns. Their weighted sums are the entries of X'WX."""
        if precision not in self._pairs_by_precision:
            matrix = self.matrix.astype(precision)
            products = matrix[:, self._left_of_pair] * matrix[:, self._right_of_pair]
            self._pairs_by_precision[precision] = np.ascontiguousarray(products)
        return self._pairs_by_precision[precision]


def _squared_lengths(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
