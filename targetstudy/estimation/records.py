"""A study's records as arrays, and the subsets of them that models and averages use."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from targetstudy.estimation.regression import Basis
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True, eq=False)
class Rows:
    """A subset. `Records.rows` gives equal subsets as one object, which is how fits come to be shared."""

    mask: np.ndarray

    @cached_property
    def index(self) -> np.ndarray:
        return np.flatnonzero(self.mask).astype(np.int32)

    def __len__(self) -> int:
        return len(self.index)


@dataclass(frozen=True, eq=False)
class Column:
    """A fixed value for each record."""

    values: np.ndarray


class Grouping:
    """Sums a subset's values into groups."""

    def __init__(self, group: np.ndarray, groups: int) -> None:
        self.group, self.groups = group, groups

    @cached_property
    def adder(self) -> sparse.csc_array:
        size = len(self.group)
        starts = np.arange(size + 1, dtype=np.int32)
        return sparse.csc_array((np.ones(size), self.group, starts), shape=(self.groups, size))

    def sums(self, values: np.ndarray) -> np.ndarray:
        return self.adder @ values


class Cells(Grouping):
    """A subset merged into its distinct patterns of covariates."""

    def __init__(self, terms: Terms, rows: Rows) -> None:
        own = terms.cell[rows.index]
        present = np.bincount(own, minlength=terms.cells) > 0
        self.terms, self.ids = terms, np.flatnonzero(present)
        super().__init__((np.cumsum(present, dtype=np.int32) - 1)[own], len(self.ids))

    @cached_property
    def basis(self) -> Basis:
        assert self.terms.matrix is not None
        return Basis(self.terms.matrix[self.ids])


class Records:
    def __init__(self, window: np.ndarray, windows: int, cluster: np.ndarray, weight: np.ndarray | None) -> None:
        """`cluster` is the unit that is resampled: a person, or a survey's sampling unit."""
        self.window, self.windows, self.cluster, self.weight = window, windows, cluster, weight
        self.size = len(window)
        self._rows: dict[bytes, Rows] = {}
        self._columns: dict[bytes, Column] = {}
        self._cells: dict[tuple[Terms, Rows], Cells] = {}
        self._by_window: dict[Rows, Grouping] = {}
        self._adders: dict[object, sparse.sparray] = {}

    @cached_property
    def intercept(self) -> Terms:
        return Terms([], [], self.size)

    def rows(self, mask: np.ndarray) -> Rows:
        return self._rows.setdefault(_digest(np.packbits(mask)), Rows(mask))

    def column(self, values: np.ndarray) -> Column:
        return self._columns.setdefault(_digest(values), Column(values))

    def cells(self, terms: Terms, rows: Rows) -> Cells:
        if (terms, rows) not in self._cells:
            self._cells[terms, rows] = Cells(terms, rows)
        return self._cells[terms, rows]

    def by_window(self, rows: Rows) -> Grouping:
        if rows not in self._by_window:
            self._by_window[rows] = Grouping(self.window[rows.index], self.windows)
        return self._by_window[rows]

    def from_records(self, grouping: Grouping, rows: Rows, column: Column) -> sparse.sparray:
        """The matrix that takes the weights of `rows` to each group's weighted sum of a column."""
        if (key := (grouping, column)) not in self._adders:
            adder = grouping.adder.copy()
            adder.data = column.values[rows.index].astype(float)
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]

    def from_clusters(self, grouping: Grouping, rows: Rows, factors: tuple[Any, ...], clusters: int) -> sparse.sparray:
        """The matrix that takes clusters' frequencies to each group's sum of a product of fixed factors."""
        if (key := (grouping, factors, clusters)) not in self._adders:
            values = np.ones(len(rows)) if self.weight is None else self.weight[rows.index]
            for factor in factors:
                values = values * (factor.values[rows.index] if isinstance(factor, Column) else factor)
            places = (grouping.group, self.cluster[rows.index])
            adder = sparse.csr_array((values, places), shape=(grouping.groups, clusters))
            adder.eliminate_zeros()
            self._adders[key] = adder
        return self._adders[key]


def _digest(values: np.ndarray) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
