"""A study's records as arrays, and the subsets of them that models and averages use."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from targetstudy.estimation.dense_basis import DenseBasis
from targetstudy.estimation.regression import Basis
from targetstudy.estimation.sparse_basis import SparseBasis, SparseRows
from targetstudy.estimation.terms import Terms
from targetstudy.numerics.tally import ONE_EACH, Tally


@dataclass(frozen=True, eq=False)
class Rows:
    """A subset. `Records.rows` gives equal subsets as one object, which is how fits come to be shared."""

    mask: np.ndarray

    @cached_property
    def index(self) -> np.ndarray:
        return np.flatnonzero(self.mask)

    @cached_property
    def span(self) -> slice | np.ndarray:
        """The same as `index`; but a slice, which copies nothing, where they lie side by side, as a group does."""
        index = self.index
        if len(index) and index[-1] - index[0] < len(index):
            return slice(index[0], index[-1] + 1)
        return index

    def __len__(self) -> int:
        return len(self.index)


@dataclass(frozen=True, eq=False)
class Column:
    """A fixed value for each record."""

    values: np.ndarray


class Grouping:
    """Sums a subset's values into groups."""

    def __init__(self, group: np.ndarray, groups: int) -> None:
        self.group = group
        """Each record's, as a code from 0."""
        self.groups = groups

    @cached_property
    def adder(self) -> sparse.csc_array:
        """Groups by records, with a 1 where the record is in the group."""
        size = len(self.group)
        starts = np.arange(size + 1, dtype=np.int32)
        return sparse.csc_array((np.ones(size), self.group, starts), shape=(self.groups, size))

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Groups by resamples, from records by resamples."""
        if values.shape[1] == 1:  # Making the matrix would cost more than it saves.
            return np.bincount(self.group, values[:, 0], self.groups).astype(float, copy=False)[:, None]
        return np.asarray(self.adder @ values)


class Cells(Grouping):
    """Some records merged into their distinct patterns of covariates."""

    def __init__(self, terms: Terms, index: np.ndarray) -> None:
        cell = terms.cell.take(index)
        is_present = np.bincount(cell, minlength=terms.cells) > 0
        self.ids = np.flatnonzero(is_present)
        """Which of the terms' cells these records have."""
        place_among_present = np.cumsum(is_present, dtype=np.int32) - 1
        super().__init__(place_among_present.take(cell), len(self.ids))


class Records:
    """Each record's window, cluster and weight. What is made from a subset of them is kept, to be shared."""

    def __init__(
        self, window: np.ndarray, windows: int, cluster: np.ndarray, weight: np.ndarray | None, tally: Tally = ONE_EACH
    ) -> None:
        """`cluster` is the unit that is resampled: a person, or a survey's sampling unit.

        `weight` is a survey's weight, times a rate's exposure. Where a row stands for many records, it is one's.
        """
        self.window = window
        self.windows = windows
        self.cluster = cluster
        self.weight = weight
        self.tally = tally
        self.size = len(window)
        self._rows: dict[bytes, Rows] = {}
        self._columns: dict[bytes, Column] = {}
        self._cells: dict[tuple[Terms, Rows], Cells] = {}
        self._bases: dict[tuple[Terms, Rows], Basis] = {}
        self._by_window: dict[Rows, Grouping] = {}
        self._adders: dict[object, sparse.sparray] = {}

    def weight_of(self, index: np.ndarray) -> np.ndarray:
        """For some rows: that of all the records that each stands for."""
        return self.tally[index].times(np.ones(len(index)) if self.weight is None else self.weight[index])

    @cached_property
    def intercept(self) -> Terms:
        """The terms of a model with no covariates."""
        return Terms([], [], self.size)

    def rows(self, mask: np.ndarray) -> Rows:
        """The one object for the subset that a mask marks."""
        return self._rows.setdefault(_digest(np.packbits(mask)), Rows(mask))

    def column(self, values: np.ndarray) -> Column:
        """The one object for these values."""
        content = np.packbits(values) if values.dtype == bool else values
        return self._columns.setdefault(_digest(content), Column(values))

    def index(self, rows: Rows) -> np.ndarray:
        """The records that an evaluation's arrays run over."""
        return rows.index

    def cells(self, terms: Terms, rows: Rows) -> Cells:
        if (terms, rows) not in self._cells:
            self._cells[terms, rows] = Cells(terms, self.index(rows))
        return self._cells[terms, rows]

    def basis(self, terms: Terms, rows: Rows) -> Basis:
        """The model matrix's rows, for the cells that `rows` have."""
        if (terms, rows) not in self._bases:
            if terms.matrix is None:
                raise ValueError("a saturated model has no matrix")
            matrix = terms.matrix[self.cells(terms, rows).ids]
            self._bases[terms, rows] = SparseBasis(matrix) if isinstance(matrix, SparseRows) else DenseBasis(matrix)
        return self._bases[terms, rows]

    def by_window(self, rows: Rows) -> Grouping:
        if rows not in self._by_window:
            self._by_window[rows] = Grouping(self.window[self.index(rows)], self.windows)
        return self._by_window[rows]

    def from_records(self, grouping: Grouping, rows: Rows, column: Column) -> sparse.sparray:
        """The matrix that takes the weights of `rows` to each group's weighted sum of a column."""
        key = (grouping, column)
        if key not in self._adders:
            adder = grouping.adder.copy()
            adder.data = column.values[self.index(rows)].astype(float)
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]

    def from_clusters(
        self, grouping: Grouping, rows: Rows, factors: tuple[Column | float, ...], clusters: int
    ) -> sparse.sparray:
        """The matrix that takes clusters' frequencies to each group's sum of a product of fixed factors."""
        key = (grouping, factors, clusters)
        if key not in self._adders:
            values = np.ones(len(grouping.group))
            for factor in factors:
                values = values * (factor.values[self.index(rows)] if isinstance(factor, Column) else factor)
            places = (grouping.group, self.cluster[self.index(rows)])
            adder = sparse.csr_array((values, places), shape=(grouping.groups, clusters))
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]

    def codes_in_use(self) -> Iterator[np.ndarray]:
        """Everything that tells one record from another, in the formulas so far. The finest terms come first."""
        terms_in_use = dict.fromkeys(terms for terms, _ in self._cells)
        for terms in sorted(terms_in_use, key=lambda terms: -terms.cells):
            yield terms.cell
        yield self.window
        for rows in self._rows.values():
            yield rows.mask
        for column in self._columns.values():
            codes, _ = pd.factorize(column.values)
            yield codes


def _digest(values: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
