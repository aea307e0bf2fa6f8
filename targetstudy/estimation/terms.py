"""Model matrices. One serves a whole study, with one row for each distinct pattern of covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from math import prod
from typing import Literal

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.bases import SparseBasis, SparseRows, principal_axes
from targetstudy.estimation.splines import natural_spline
from targetstudy.numerics.codes import factorize, patterns
from targetstudy.protocol import limits
from targetstudy.running.corrections import Correction

_MOST_DENSE_COLUMNS = 40
_BADLY_SCALED = 1e4
_Entries = tuple[np.ndarray, np.ndarray, int]
"""Each row's columns and its values in them, and how many columns there are."""


@dataclass(frozen=True, eq=False)
class Variable:
    form: str
    values: np.ndarray
    """Numbers, or codes from 0 for categories. NaN gets an indicator of its own."""
    knots: tuple[float, ...] = ()

    @cached_property
    def factorized(self) -> tuple[np.ndarray, np.ndarray]:
        return factorize(self.values)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether its values could be codes: whole, or much repeated, so that a change of unit changes nothing."""
        most = np.clip(len(self.values) // 10, limits.LEVELS, limits.WINDOWS)
        return bool(self.distinct <= most or (self.factorized[1] % 1 == 0).all())

    @cached_property
    def codes(self) -> np.ndarray:
        """NaN comes last."""
        codes, held = self.factorized
        return np.where(codes < 0, len(held), codes).astype(np.int32)

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=0)) + 1

    @cached_property
    def width(self) -> int:
        if self.form == "categories":
            return self.distinct - 1
        return max(len(self.knots) - 1, 1) + bool(np.isnan(self.values).any())

    def basis(self, records: np.ndarray) -> np.ndarray:
        if self.form == "categories":
            return (self.codes[records, None] == np.arange(1, self.distinct)).astype(float)
        values = self.values[records]
        known = ~np.isnan(values)
        columns = np.zeros((len(values), self.width))
        if known.any():
            shape = natural_spline(values[known], self.knots)
            columns[known, : shape.shape[1]] = shape - np.median(shape, axis=0)
        columns[~known, -1] = 1
        return columns

    def entries(self, records: np.ndarray) -> _Entries:
        if self.form == "categories":
            codes = self.codes[records, None]
            return np.maximum(codes - 1, 0), (codes > 0).astype(float), self.width
        values = self.basis(records)
        values = _orthonormal(values) if values.any() else values
        return np.broadcast_to(np.arange(values.shape[1]), values.shape), values, values.shape[1]


class Terms:
    """The right-hand side of a model.

    `matrix` is `None` for a saturated model, which is then fitted exactly, as a mean for each cell.
    """

    coarser: np.ndarray | None = None
    """For `Strata` alone."""

    def __init__(
        self, variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]] | Literal["all"], size: int
    ) -> None:
        varying = [variable for variable in variables if variable.distinct > 1]
        self.cell, example = patterns([variable.codes for variable in varying], size)
        self.cells = len(example)
        self.matrix: np.ndarray | SparseRows | None = None
        if all(v.form == "categories" for v in varying) and (crossed == "all" or len(varying) < 2):
            return
        largest = max((v for v in varying if v.form == "categories"), key=lambda v: v.width, default=None)
        products = _products(varying, [varying] if crossed == "all" else crossed, largest)
        if largest and sum(products.values()) > _MOST_DENSE_COLUMNS:
            self.matrix = _sparse_rows(largest, [factors for factors in products if factors != (largest,)], example)
            return
        bases = {variable: variable.basis(example) for variable in varying}
        blocks = [reduce(_row_products, [bases[variable] for variable in factors]) for factors in products]
        matrix = _orthonormal(np.column_stack([np.ones(self.cells), *blocks]))
        if matrix.shape[1] < self.cells:
            self.matrix = matrix


class Strata(Terms):
    """Plain cells. A cell with no records takes the mean over those that share its `kept` variables."""

    def __init__(self, variables: Sequence[Variable], kept: Sequence[Variable], size: int) -> None:
        super().__init__(variables, "all", size)
        self.coarser = np.zeros(self.cells, np.int32)
        self.coarser[self.cell] = patterns([variable.codes for variable in kept], size)[0]


class Additive(Terms):
    """Two sets of terms with no interaction between them, so that a linear predictor is the sum of two parts."""

    def __init__(self, first: Terms, second: Terms) -> None:
        self.cell, example = patterns([first.cell, second.cell], len(first.cell))
        self.cells = len(example)
        self._blocks = [_dense(one)[one.cell[example]] for one in (first, second)]
        self.matrix = np.hstack(self._blocks)

    def parts(self, cells: np.ndarray, coefficients: np.ndarray) -> list[np.ndarray]:
        own = np.split(coefficients, [self._blocks[0].shape[1]])
        return [block[cells] @ part for block, part in zip(self._blocks, own, strict=True)]


def _dense(terms: Terms) -> np.ndarray:
    if isinstance(terms.matrix, np.ndarray):
        return terms.matrix
    if (terms.cells if terms.matrix is None else terms.matrix.width) > limits.MODEL_COLUMNS:
        raise StudyError(f"rank_and_replace would need more than the limit of {limits.MODEL_COLUMNS:,} columns.")
    return np.eye(terms.cells) if terms.matrix is None else SparseBasis(terms.matrix).matrix.toarray()


def _products(
    variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]], largest: Variable | None
) -> dict[tuple[Variable, ...], int]:
    """Main effects, and each interaction with all those of lower order, with their widths."""
    products: dict[tuple[Variable, ...], int] = {}
    columns = 1 - (largest.width if largest else 0)
    for group in [*([variable] for variable in variables), *crossed]:
        present = [variable for variable in variables if variable in group]
        for order in range(1, len(present) + 1):
            for factors in combinations(present, order):
                if factors not in products:
                    products[factors] = prod(variable.width for variable in factors)
                    columns += products[factors]
                if columns > limits.MODEL_COLUMNS:
                    raise StudyError(
                        f"the models would have more than the limit of {limits.MODEL_COLUMNS:,} columns. "
                        "Use fewer interactions, or form: spline for windows and covariates with many values."
                    )
    return products


def _sparse_rows(absorbed: Variable, products: list[tuple[Variable, ...]], records: np.ndarray) -> SparseRows:
    def crossed(left: _Entries, right: _Entries) -> _Entries:
        places = (left[0][:, :, None] * right[2] + right[0][:, None, :]).reshape(len(records), -1)
        return places, _row_products(left[1], right[1]), left[2] * right[2]

    columns = [absorbed.codes[records, None]]
    values = [np.ones((len(records), 1))]
    width = absorbed.distinct
    for factors in products:
        places, block, count = reduce(crossed, [variable.entries(records) for variable in factors])
        columns.append(places + width)
        values.append(block)
        width += count
    return SparseRows(np.hstack(columns).astype(np.int32), np.hstack(values), absorbed.distinct, width)


def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _usual_size(sizes: np.ndarray) -> float:
    """Not the largest, which may be an error in the data; nor the median, which in a spline can be all but zero."""
    if not Correction.SPLINES.is_undone:
        return float(np.quantile(sizes, 0.9))
    if sizes.max() > _BADLY_SCALED * np.median(sizes):
        Correction.SPLINES.applies()
    return float(np.median(sizes))


def _orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The same span, free of units and of collinear or constant columns."""
    for column in matrix.T:
        column /= _usual_size(np.abs(column[column != 0])) if column.any() else 1
    spread, directions = principal_axes(matrix)
    kept = spread > 1e-13 * spread[-1]
    return matrix @ (directions[:, kept] / np.sqrt(spread[kept]))
