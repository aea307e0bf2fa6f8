"""A study's records as arrays, and the subsets of them that models and averages use."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from targetstudy.estimation.bases import Basis, DenseBasis, SparseBasis, SparseRows
from targetstudy.estimation.terms import Terms
from targetstudy.numerics.codes import patterns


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
        return slice(index[0], index[-1] + 1) if len(index) and index[-1] - index[0] < len(index) else index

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
        self.groups = groups

    @cached_property
    def adder(self) -> sparse.csc_array:
        size = len(self.group)
        starts = np.arange(size + 1, dtype=np.int32)
        return sparse.csc_array((np.ones(size), self.group, starts), shape=(self.groups, size))

    def sums(self, values: np.ndarray) -> np.ndarray:
        if values.shape[1] == 1:  # Making the matrix would cost more than it saves.
            return np.bincount(self.group, values[:, 0], self.groups).astype(float, copy=False)[:, None]
        return self.adder @ values


class Cells(Grouping):
    """Some records merged into their distinct patterns of covariates."""

    def __init__(self, terms: Terms, index: np.ndarray) -> None:
        own = terms.cell.take(index)
        present = np.bincount(own, minlength=terms.cells) > 0
        self.ids = np.flatnonzero(present)
        super().__init__((np.cumsum(present, dtype=np.int32) - 1).take(own), len(self.ids))


class Records:
    def __init__(self, window: np.ndarray, windows: int, cluster: np.ndarray, weight: np.ndarray | None) -> None:
        """`cluster` is the unit that is resampled: a person, or a survey's sampling unit."""
        self.window = window
        self.windows = windows
        self.cluster = cluster
        self.weight = weight
        self.size = len(window)
        self._rows: dict[bytes, Rows] = {}
        self._columns: dict[bytes, Column] = {}
        self._cells: dict[tuple[Terms, Rows], Cells] = {}
        self._bases: dict[tuple[Terms, Rows], Basis] = {}
        self._by_window: dict[Rows, Grouping] = {}
        self._adders: dict[object, sparse.sparray] = {}

    @cached_property
    def intercept(self) -> Terms:
        return Terms([], [], self.size)

    def rows(self, mask: np.ndarray) -> Rows:
        return self._rows.setdefault(_digest(np.packbits(mask)), Rows(mask))

    def column(self, values: np.ndarray) -> Column:
        return self._columns.setdefault(
            _digest(np.packbits(values) if values.dtype == bool else values), Column(values)
        )

    def index(self, rows: Rows) -> np.ndarray:
        """The records that an evaluation's arrays run over."""
        return rows.index

    def cells(self, terms: Terms, rows: Rows) -> Cells:
        if (terms, rows) not in self._cells:
            self._cells[terms, rows] = Cells(terms, self.index(rows))
        return self._cells[terms, rows]

    def basis(self, terms: Terms, rows: Rows) -> Basis:
        if (terms, rows) not in self._bases:
            assert terms.matrix is not None
            own = terms.matrix[self.cells(terms, rows).ids]
            self._bases[terms, rows] = SparseBasis(own) if isinstance(own, SparseRows) else DenseBasis(own)
        return self._bases[terms, rows]

    def by_window(self, rows: Rows) -> Grouping:
        if rows not in self._by_window:
            self._by_window[rows] = Grouping(self.window[self.index(rows)], self.windows)
        return self._by_window[rows]

    def from_records(self, grouping: Grouping, rows: Rows, column: Column) -> sparse.sparray:
        """The matrix that takes the weights of `rows` to each group's weighted sum of a column."""
        if (key := (grouping, column)) not in self._adders:
            adder = grouping.adder.copy()
            adder.data = column.values[self.index(rows)].astype(float)
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]

    def from_clusters(self, grouping: Grouping, rows: Rows, factors: tuple[Any, ...], clusters: int) -> sparse.sparray:
        """The matrix that takes clusters' frequencies to each group's sum of a product of fixed factors."""
        if (key := (grouping, factors, clusters)) not in self._adders:
            values = np.ones(len(grouping.group))
            for factor in factors:
                values = values * (factor.values[self.index(rows)] if isinstance(factor, Column) else factor)
            places = (grouping.group, self.cluster[self.index(rows)])
            adder = sparse.csr_array((values, places), shape=(grouping.groups, clusters))
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]


class MergedRecords(Records):
    """The same records, with those that no formula so far tells apart merged into one. Resamples use these.

    One record of a kind stands for it, and its frequency is that of all its records together. So the cost of
    a resample grows more slowly than the records do.
    """

    def __init__(self, records: Records, clusters: int) -> None:
        terms = dict.fromkeys(terms for terms, _ in records._cells)
        codes = chain(
            (one.cell for one in sorted(terms, key=lambda one: -one.cells)),
            [records.window],
            (rows.mask for rows in records._rows.values()),
            (pd.factorize(column.values)[0] for column in records._columns.values()),
        )
        kind, self._examples = patterns(codes, records.size)
        super().__init__(records.window, records.windows, kind, None)
        self._bases = records._bases
        self._indexes: dict[Rows, np.ndarray] = {}
        weight = np.ones(records.size) if records.weight is None else records.weight
        self._gather = sparse.csr_array((weight, (kind, records.cluster)), shape=(len(self._examples), clusters))

    def frequencies(self, of_clusters: np.ndarray) -> np.ndarray:
        return self._gather @ of_clusters

    def index(self, rows: Rows) -> np.ndarray:
        if rows not in self._indexes:
            self._indexes[rows] = self._examples[rows.mask[self._examples]].astype(np.int32)
        return self._indexes[rows]


def _digest(values: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
