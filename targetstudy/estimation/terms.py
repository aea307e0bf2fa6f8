"""Model matrices. One serves a whole study, with one row for each distinct pattern of covariates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from math import prod
from typing import Literal

import numpy as np
import pandas as pd

from targetstudy import limits
from targetstudy.errors import StudyError
from targetstudy.estimation.regression import principal_axes


@dataclass(frozen=True, eq=False)
class Variable:
    form: str
    values: np.ndarray
    """Numbers, or codes from 0 for categories. NaN gets an indicator of its own."""
    knots: tuple[float, ...] = ()

    @cached_property
    def codes(self) -> np.ndarray:
        return pd.factorize(self.values, sort=True, use_na_sentinel=False)[0].astype(np.int32)

    @cached_property
    def distinct(self) -> int:
        return int(self.codes.max(initial=0)) + 1

    @property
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


def natural_spline(values: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """Cubic between the knots and straight beyond them. With under three knots, a straight line."""
    if len(knots) < 3:
        return values[:, None]
    span = knots[-1] - knots[0]
    x, at = (values - knots[0]) / span, (np.asarray(knots) - knots[0]) / span
    cubes = np.maximum(np.minimum(x, 1)[:, None] - at, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - at[:-1])
    beyond = 3 * np.maximum(x - 1, 0)[:, None] * (at[-2] - at[:-2])
    return np.column_stack([x, slopes[:, :-1] - slopes[:, -1:] + beyond])


def patterns(codes: Iterable[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Each record's pattern of codes as a number from 0, in sorted order, and a record with each pattern."""
    pattern = np.zeros(size, np.int64)
    for column in codes:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if (int(pattern.max(initial=0)) + 1) * span >= 2**62:
            pattern = pd.factorize(pattern, sort=True)[0]
        pattern = pattern * span + column - low
    pattern, distinct = pd.factorize(pattern, sort=True)
    example = np.empty(len(distinct), np.int64)
    example[pattern] = np.arange(size)
    return pattern.astype(np.int32), example


class Terms:
    """The right-hand side of a model.

    `matrix` is `None` for a saturated model, which is then fitted exactly, as a mean for each cell.
    """

    def __init__(
        self, variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]] | Literal["all"], size: int
    ) -> None:
        varying = [variable for variable in variables if variable.distinct > 1]
        self.cell, example = patterns([variable.codes for variable in varying], size)
        self.cells = len(example)
        self.matrix: np.ndarray | None = None
        if all(v.form == "categories" for v in varying) and (crossed == "all" or len(varying) < 2):
            return
        products = _products(varying, [varying] if crossed == "all" else crossed)
        bases = {variable: variable.basis(example) for variable in varying}
        blocks = [reduce(_row_products, [bases[variable] for variable in factors]) for factors in products]
        matrix = _orthonormal(np.column_stack([np.ones(self.cells), *blocks]))
        if matrix.shape[1] < self.cells:
            self.matrix = matrix


def _products(variables: Sequence[Variable], crossed: Sequence[Sequence[Variable]]) -> list[tuple[Variable, ...]]:
    """Main effects, and each interaction with all those of lower order."""
    products: dict[tuple[Variable, ...], int] = {}
    columns = 1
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
    return list(products)


def _row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The same span, free of units and of collinear or constant columns."""
    for column in matrix.T:
        column /= np.median(np.abs(column[column != 0])) if column.any() else 1
    spread, directions = principal_axes(matrix)
    kept = spread > 1e-13 * spread[-1]
    return matrix @ (directions[:, kept] / np.sqrt(spread[kept]))
