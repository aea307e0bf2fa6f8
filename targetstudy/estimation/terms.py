"""Model matrices. One serves a whole study, with one row for each *cell*: a distinct pattern of covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import prod
from typing import Literal

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.dense_basis import principal_axes
from targetstudy.estimation.sparse_basis import SparseBasis, SparseRows
from targetstudy.estimation.variables import Variable
from targetstudy.numerics import sizes
from targetstudy.numerics.codes import patterns
from targetstudy.running.corrections import Correction

_MOST_DENSE_COLUMNS = 40
_BADLY_SCALED = 1e4
_COLLINEAR = 1e-13

_Effect = tuple[Variable, ...]
"""A main effect, which has one variable, or an interaction of several."""


class Terms:
    """The right-hand side of a model."""

    coarser: np.ndarray | None = None
    """For `Strata` alone: the wider stratum that each cell is in."""

    def __init__(
        self,
        variables: Sequence[Variable],
        crossed: Sequence[Sequence[Variable]] | Literal["all"],
        size: int,
        most_dense: int = _MOST_DENSE_COLUMNS,
    ) -> None:
        """`crossed` lists the sets of variables that interact, and `size` is the number of records.

        Past `most_dense` columns the matrix is sparse, which pays only where most of them are categories.
        """
        varying = [variable for variable in variables if variable.distinct > 1]
        cell, examples = patterns([variable.codes for variable in varying], size)
        self.cell = cell
        """Each record's."""
        self.cells = len(examples)
        self.matrix: np.ndarray | SparseRows | None = None
        """`None` for a saturated model, which is then fitted exactly, as a mean for each cell."""
        is_fully_crossed = crossed == "all" or len(varying) < 2
        if not (is_fully_crossed and all(variable.is_categorical for variable in varying)):
            self.matrix = _model_matrix(varying, [varying] if crossed == "all" else crossed, examples, most_dense)


class Strata(Terms):
    """Plain cells. A cell with no records takes the mean over those that share its `kept` variables."""

    def __init__(self, variables: Sequence[Variable], kept: Sequence[Variable], size: int) -> None:
        super().__init__(variables, "all", size)
        wider_stratum, _ = patterns([variable.codes for variable in kept], size)
        self.coarser = np.zeros(self.cells, np.int32)
        self.coarser[self.cell] = wider_stratum


class Additive(Terms):
    """Two sets of terms with no interaction between them, so that a linear predictor is the sum of two parts."""

    def __init__(self, first: Terms, second: Terms) -> None:
        self.cell, examples = patterns([first.cell, second.cell], len(first.cell))
        self.cells = len(examples)
        self._first_columns = _dense_matrix(first)[first.cell[examples]]
        self._second_columns = _dense_matrix(second)[second.cell[examples]]
        self.matrix = np.hstack([self._first_columns, self._second_columns])

    def parts(self, cells: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and second parts of some cells' linear predictors."""
        of_first, of_second = np.split(coefficients, [self._first_columns.shape[1]])
        return self._first_columns[cells] @ of_first, self._second_columns[cells] @ of_second


def _dense_matrix(terms: Terms) -> np.ndarray:
    if isinstance(terms.matrix, np.ndarray):
        return terms.matrix
    width = terms.cells if terms.matrix is None else terms.matrix.width
    if width > sizes.MODEL_COLUMNS:
        raise StudyError(f"rank_and_replace would need more than the limit of {sizes.MODEL_COLUMNS:,} columns.")
    if terms.matrix is None:
        return np.eye(terms.cells)
    return np.asarray(SparseBasis(terms.matrix).matrix.toarray())


def _model_matrix(
    variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]], examples: np.ndarray, most_dense: int
) -> np.ndarray | SparseRows | None:
    """`examples` has a record from each cell. `None` where there would be a column for every cell."""
    categorical = [variable for variable in variables if variable.is_categorical]
    largest = max(categorical, key=lambda variable: variable.width, default=None)
    widths = _effect_widths(variables, crossed, largest)
    if largest and sum(widths.values()) > most_dense:
        return _sparse_rows(largest, [effect for effect in widths if effect != (largest,)], examples)
    columns = {variable: variable.columns(examples) for variable in variables}
    blocks = [reduce(_row_products, [columns[variable] for variable in effect]) for effect in widths]
    matrix = _orthonormal(np.column_stack([np.ones(len(examples)), *blocks]))
    return matrix if matrix.shape[1] < len(examples) else None


def _effect_widths(
    variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]], largest: Variable | None
) -> dict[_Effect, int]:
    """How many columns each effect has. Those of the `largest` set of categories do not count toward the limit."""
    widths: dict[_Effect, int] = {}
    columns = 1 - (largest.width if largest else 0)
    for effect in _effects(variables, crossed):
        if effect not in widths:
            widths[effect] = prod(variable.width for variable in effect)
            columns += widths[effect]
        if columns > sizes.MODEL_COLUMNS:
            raise StudyError(
                f"the models would have more than the limit of {sizes.MODEL_COLUMNS:,} columns. "
                "Use fewer interactions, or form: spline for windows and covariates with many values."
            )
    return widths


def _effects(variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]]) -> Iterator[_Effect]:
    """Main effects, and then each interaction with all those of lower order. Some come more than once."""
    for variable in variables:
        yield (variable,)
    for interaction in crossed:
        present = [variable for variable in variables if variable in interaction]
        for order in range(1, len(present) + 1):
            yield from combinations(present, order)


@dataclass(frozen=True)
class _SparseBlock:
    """One effect's columns of a sparse matrix: each row's few values, and which of `width` columns they are in."""

    columns: np.ndarray
    values: np.ndarray
    width: int

    @classmethod
    def of(cls, variable: Variable, records: np.ndarray) -> "_SparseBlock":
        if variable.is_categorical:  # The first category has no column.
            codes = variable.codes[records, None]
            return cls(np.maximum(codes - 1, 0), (codes > 0).astype(float), variable.width)
        values = variable.columns(records)
        if values.any():
            values = _orthonormal(values)
        width = values.shape[1]
        return cls(np.broadcast_to(np.arange(width), values.shape), values, width)

    def crossed_with(self, other: "_SparseBlock") -> "_SparseBlock":
        columns = (self.columns[:, :, None] * other.width + other.columns[:, None, :]).reshape(len(self.columns), -1)
        return _SparseBlock(columns, _row_products(self.values, other.values), self.width * other.width)


def _sparse_rows(absorbed: Variable, effects: list[_Effect], records: np.ndarray) -> SparseRows:
    """The `absorbed` categories come first, and all have a column, in place of an intercept."""
    columns = [absorbed.codes[records, None]]
    values = [np.ones((len(records), 1))]
    width = absorbed.distinct
    for effect in effects:
        block = reduce(_SparseBlock.crossed_with, [_SparseBlock.of(variable, records) for variable in effect])
        columns.append(block.columns + width)
        values.append(block.values)
        width += block.width
    return SparseRows(np.hstack(columns).astype(np.int32), np.hstack(values), absorbed.distinct, width)


def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Every column of one matrix times every column of the other."""
    return np.asarray((left[:, :, None] * right[:, None, :]).reshape(len(left), -1))


def _orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The same span, free of units and of collinear or constant columns. `matrix` is rescaled in place."""
    for column in matrix.T:
        if column.any():
            column[:] /= _usual_size(np.abs(column[column != 0]))
    spread, directions = principal_axes(matrix)
    kept = spread > _COLLINEAR * spread[-1]
    return np.asarray(matrix @ (directions[:, kept] / np.sqrt(spread[kept])))


def _usual_size(magnitudes: np.ndarray) -> float:
    """Not the largest, which may be an error in the data; nor the median, which in a spline can be all but zero."""
    if not Correction.SPLINES.is_undone:
        return float(np.quantile(magnitudes, 0.9))
    if magnitudes.max() > _BADLY_SCALED * np.median(magnitudes):
        Correction.SPLINES.applies()
    return float(np.median(magnitudes))
