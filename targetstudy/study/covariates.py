"""Each covariate's values, in the form that the protocol gives it or else in a plain one. `forms` improves on that."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.estimation.terms import Variable
from targetstudy.numerics.codes import factorize
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Covariate, Windows
from targetstudy.records.numbers import number_text
from targetstudy.study.forms import quantile_knots

FEW_WINDOWS = 12


@dataclass(frozen=True, eq=False)
class CodedCovariate:
    covariate: Covariate
    allowable: bool
    variable: Variable
    levels: tuple[str, ...]
    """The labels of a categorical covariate's codes."""

    @property
    def is_categorical(self) -> bool:
        return self.variable.form == "categories"

    @property
    def form_is_open(self) -> bool:
        return not (self.is_categorical or self.covariate.form or self.covariate.knots)


def settle(covariate: Covariate, allowable: bool, column: pd.Series, enrolled: np.ndarray) -> CodedCovariate:
    """Default knots come from the enrolled, on whom every outcome model is fitted, whatever the designs."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, used = factorize(column.array.codes)
        codes = codes - (used < 0).sum()
        levels = tuple(column.array.categories.to_numpy()[used[used >= 0]])
    else:
        codes, distinct = factorize(column.to_numpy())
        if covariate.form or covariate.knots or len(distinct) > limits.NUMBERS_AS_CATEGORIES:
            variable = _curve(covariate.form or "spline", column.to_numpy(), covariate.knots, enrolled)
            return CodedCovariate(covariate, allowable, variable, ())
        levels = tuple(map(number_text, distinct))
    return CodedCovariate(covariate, allowable, Variable("categories", np.where(codes < 0, np.nan, codes)), levels)


def window_variable(windows: Windows, window: np.ndarray, enrolled: np.ndarray) -> Variable:
    count = np.count_nonzero(np.bincount(window[enrolled]))
    form = windows.form or ("spline" if windows.knots or count > FEW_WINDOWS else "categories")
    if form != "categories":
        return _curve(form, window + 1.0, windows.knots, enrolled)
    return Variable(form, window.astype(float))


def _curve(form: str, values: np.ndarray, knots: tuple[float, ...] | None, enrolled: np.ndarray) -> Variable:
    return Variable(form, values, knots or (quantile_knots(values[enrolled], 4) if form == "spline" else ()))


def moments(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    mean = weight @ values / weight.sum()
    return float(mean), float(weight @ (values - mean) ** 2 / weight.sum())
