"""The rows of a model matrix that one fit uses, and the linear algebra on them.

Arrays are cells by resamples. A model of few columns is dense. One with many categories is sparse, and its
largest set of categories is solved for apart, so that its cost hardly depends on how many there are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

# Keeps a direction that a resample says nothing about, or that separation has flattened, from blowing up.
RIDGE = 1e-12
_MOST_PAIRS = 3_000_000
_MOST_SPARSE_PAIRS = 6_000_000
_SMALL_PRODUCT = 900_000
_MANY_CELLS = 256
_NO_SPREAD = 1e-11
_LONGEST_ROW = 1e3
_PROBE_RIDGE = 1e-10


def principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With very long rows shortened: beside one age of 99999999, all other ages would look constant."""
    excess = np.sqrt(np.einsum("ij,ij->i", rows, rows)) / _LONGEST_ROW
    rows = rows / np.maximum(excess, 1)[:, None] if (excess > 1).any() else rows
    return np.linalg.eigh(rows.T @ rows / max(len(rows), 1))


def one_plus_exp(values: np.ndarray) -> np.ndarray:
    """In place. Resamples of many cells get a single-precision exp: four times as fast, and its errors average out."""
    rough = values.astype(np.float32) if values.shape[1] > 1 and len(values) >= _MANY_CELLS else values
    return np.add(np.exp(rough, out=rough), 1, out=values, dtype=float)


def logistic(negated: np.ndarray) -> np.ndarray:
    """The inverse logit of minus its argument, in place."""
    return np.divide(1, one_plus_exp(negated), out=negated)


@dataclass(frozen=True)
class Inverses:
    """The inverse of X'WX for each resample, or one for them all.

    Where X starts with indicators that rule each other out, their block is a `diagonal`, `means` holds the other
    columns' weighted means within each, and `rest` inverts what is left once those are taken off.
    """

    rest: np.ndarray
    diagonal: np.ndarray | None = None
    means: np.ndarray | None = None

    def times(self, vectors: np.ndarray) -> np.ndarray:
        vectors = vectors.T[:, :, None]
        if self.diagonal is None or self.means is None:
            return (self.rest @ vectors)[:, :, 0].T
        first, second = np.split(vectors, [self.diagonal.shape[1]], axis=1)
        second = self.rest @ (second - self.means.mT @ first)
        return np.concatenate([first / self.diagonal - self.means @ second, second], axis=1)[:, :, 0].T

    def of(self, resamples: np.ndarray) -> "Inverses":
        if len(self.rest) == 1:
            return self
        return Inverses(*(part if part is None else part[resamples] for part in vars(self).values()))  # type: ignore[arg-type]


class DenseBasis:
    """In coordinates where the rows are orthonormal. `outward` takes coefficients back to the model's own."""

    def __init__(self, rows: np.ndarray) -> None:
        spread, directions = principal_axes(rows)
        kept = spread > _NO_SPREAD * spread[-1]
        self.outward = directions[:, kept] / np.sqrt(spread[kept])
        self.inward = (directions[:, kept] * np.sqrt(spread[kept])).T
        self.unseen = directions[:, ~kept]
        self.matrix = rows @ self.outward
        self.rank = int(kept.sum())
        self._products: dict[np.dtype, np.ndarray] = {}
        self._pair_columns = first, second = np.triu_indices(self.rank)
        self._pair_of = np.empty((self.rank, self.rank), np.intp)
        self._pair_of[first, second] = self._pair_of[second, first] = np.arange(len(first))

    @property
    def constant(self) -> np.ndarray:
        """The coefficients that give every row 1."""
        return np.asarray(self.matrix.sum(axis=0) / max(len(self.matrix), 1))

    def predict(self, coefficients: np.ndarray, *, linear: bool) -> np.ndarray:
        own = self.inward @ (coefficients if linear else -coefficients)
        found = np.empty((len(self.matrix), own.shape[1]))
        for part, rows in self.parts(own.shape[1]):
            np.matmul(rows, own, out=found[part])
            if not linear:
                logistic(found[part])
        return found

    def parts(self, resamples: int) -> list[tuple[slice, Any]]:
        """Runs of rows short enough for BLAS's small-matrix kernels and for the cache: over twice as fast."""
        length = max(_SMALL_PRODUCT // (max(self.rank, 32) * max(resamples, 4)), 256)
        runs = (slice(start, start + length) for start in range(0, len(self.matrix), length))
        return [(run, self.matrix[run]) for run in runs]

    def scores(self, values: np.ndarray) -> np.ndarray:
        """X'v for each column of values."""
        parts = (rows.T @ values[part] for part, rows in self.parts(values.shape[1]))
        return sum(parts, np.zeros((self.rank, values.shape[1])))

    def inverses(self, weights: np.ndarray, ridge: float = RIDGE) -> Inverses:
        """As one product where it can. Single precision is enough for a Hessian, which only steers a fit."""
        if weights.shape[1] < 4 or not self.has_cheap_hessians:
            return Inverses(_inverse(self._grams(weights), ridge))
        return Inverses(_inverse((weights.T @ self._pairs(weights.dtype))[:, self._pair_of].astype(float), ridge))

    @property
    def has_cheap_hessians(self) -> bool:
        """Whether the products of all pairs of columns are few enough to keep."""
        return self.matrix.size * (self.rank + 1) / 2 <= _MOST_PAIRS

    def _grams(self, weights: np.ndarray) -> np.ndarray:
        grams = np.zeros((weights.shape[1], self.rank, self.rank))
        for part, rows in self.parts(self.rank):
            for gram, weight in zip(grams, weights[part].T, strict=True):
                gram += (rows * weight[:, None]).T @ rows
        return grams

    def _pairs(self, precision: np.dtype) -> np.ndarray:
        if precision not in self._products:
            matrix = self.matrix.astype(precision)
            (first, second) = self._pair_columns
            self._products[precision] = np.ascontiguousarray(matrix[:, first] * matrix[:, second])
        return self._products[precision]

    @cached_property
    def _telling_rows(self) -> np.ndarray:
        """A few rows that nearly always span them all: the most unusual, and an even spread."""
        count = 8 * self.rank + 1
        unusual = np.argsort(np.einsum("ij,ij->i", self.matrix, self.matrix), kind="stable")[-count:]
        return np.union1d(unusual, np.arange(0, len(self.matrix), len(self.matrix) // count + 1))

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """For each resample that has any, the directions in which its records say nothing."""
        found = dict.fromkeys(range(totals.shape[1]), self.unseen) if self.unseen.size else {}
        few = self.matrix[self._telling_rows]
        grams = (few.T * (totals[self._telling_rows].T > 0)[:, None, :]) @ few / max(len(self.matrix), 1)
        for resample in np.flatnonzero(np.trace(_inverse(grams), axis1=1, axis2=2) > 0.1 / _NO_SPREAD):
            present = (totals[:, resample, None] > 0) / len(totals)
            spread, directions = np.linalg.eigh(self._grams(present)[0])
            lost = self.outward @ directions[:, spread < _NO_SPREAD]
            if lost.size:
                found[int(resample)] = np.column_stack([self.unseen, lost / np.linalg.norm(lost, axis=0)])
        return found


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
    """In the model's own coordinates. Collinear columns are left to the ridge."""

    has_cheap_hessians = True

    def __init__(self, rows: SparseRows) -> None:
        self._rows = rows
        self.rank = rows.width
        self.matrix = _packed(rows.columns, rows.values, rows.width)
        self._transposed = self.matrix.T
        self.outward = self.inward = sparse.eye_array(rows.width, format="csr")
        self.constant = (np.arange(rows.width) < rows.absorbed).astype(float)
        entries = rows.columns.shape[1]
        self._run = max(2 * _MOST_SPARSE_PAIRS // (entries * (entries + 1)), 1)

    def predict(self, coefficients: np.ndarray, *, linear: bool) -> np.ndarray:
        return self.matrix @ coefficients if linear else logistic(self.matrix @ -coefficients)

    def parts(self, resamples: int) -> list[tuple[slice, Any]]:
        return [(slice(None), self.matrix)]

    def scores(self, values: np.ndarray) -> np.ndarray:
        return self._transposed @ values

    def inverses(self, weights: np.ndarray, ridge: float = RIDGE) -> Inverses:
        absorbed = self._rows.absorbed
        others = self.rank - self._rows.absorbed
        runs = self._kept_pairs if len(weights) <= self._run else self._pairs()
        sums = sum(pairs @ weights[run] for run, pairs in runs)
        sums = np.ascontiguousarray(np.transpose(sums)).reshape(-1, self.rank, others + 1)
        diagonal = sums[:, :absorbed, :1] + ridge
        cross = sums[:, :absorbed, 1:]
        upper = sums[:, absorbed:, 1:]
        means = cross / diagonal
        return Inverses(_inverse(upper + np.triu(upper, 1).mT - cross.mT @ means, ridge), diagonal, means)

    @cached_property
    def _kept_pairs(self) -> list[tuple[slice, sparse.csc_array]]:
        return list(self._pairs())

    def _pairs(self) -> Iterator[tuple[slice, sparse.csc_array]]:
        """The products of each row's entries, placed in the upper triangle of X'X less the absorbed zeros."""
        rows = self._rows
        first, second = np.triu_indices(rows.columns.shape[1])
        across = rows.width - rows.absorbed + 1
        for run in (slice(start, start + self._run) for start in range(0, max(len(rows.columns), 1), self._run)):
            columns = rows.columns[run]
            values = rows.values[run]
            places = columns[:, first] * across + np.maximum(columns[:, second] - rows.absorbed + 1, 0)
            yield run, _packed(places, values[:, first] * values[:, second], rows.width * across).T

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """One such direction: what is left of an arbitrary vector once all that the records span is taken off."""
        inverses = self.inverses((totals > 0) / np.sqrt(max(len(totals), 1)), _PROBE_RIDGE)
        left = np.random.default_rng(0).normal(size=(self.rank, 1))
        for _ in range(3):
            left = _PROBE_RIDGE * inverses.times(left)
        return {int(resample): left[:, [resample]] for resample in np.flatnonzero(np.abs(left).max(axis=0) > 1e-6)}


Basis = DenseBasis | SparseBasis


def _packed(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    held = values != 0
    starts = np.append(0, np.cumsum(held.sum(axis=1))).astype(np.int32)
    return sparse.csr_array((values[held], columns[held], starts), shape=(len(columns), width))


def _inverse(grams: np.ndarray, ridge: float = RIDGE) -> np.ndarray:
    ridged = np.where(np.isfinite(grams), grams, 0) + ridge * np.eye(grams.shape[-1])
    try:
        return np.linalg.inv(ridged)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(ridged, hermitian=True)
