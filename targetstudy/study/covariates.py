"""Codes a study's covariates and windows as numbers, each in the form that the protocol gives it or in a plain one.

Where the protocol leaves a form open, a better one is chosen later, from each outcome's counts.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import covariate_column
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import factorize
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Covariate, Windows
from targetstudy.records.numbers import number_text
from targetstudy.study.forms import quantile_knots
from targetstudy.study.ordering import OrderedRecords

FEW_WINDOWS = 12
"""Up to so many windows enter the models as categories."""
_DEFAULT_KNOTS = 4


@dataclass(frozen=True, eq=False)
class CodedCovariate:
    """One of the protocol's covariates, with each record's value as a number."""

    covariate: Covariate
    allowable: bool
    variable: Variable
    levels: tuple[str, ...]
    """The labels of a categorical covariate's codes."""

    @property
    def is_categorical(self) -> bool:
        return self.variable.is_categorical

    @property
    def form_is_open(self) -> bool:
        """Whether its form is still to be chosen."""
        return not (self.is_categorical or self.covariate.form or self.covariate.knots)

    def level_codes(self) -> np.ndarray:
        """Each record's level of a categorical covariate. A missing value gets the code after the last level's."""
        return np.asarray(np.nan_to_num(self.variable.values, nan=len(self.levels)).astype(np.int64))

    def level_name(self, code: int) -> str:
        """What one of the `level_codes` is called."""
        return self.levels[code] if code < len(self.levels) else "missing"


@dataclass(frozen=True, eq=False)
class CodedCovariates:
    """Everything that a study's models may hold."""

    covariates: list[CodedCovariate]
    """The allowables, and then the non-allowables."""
    allowables: list[CodedCovariate]
    confounders: list[CodedCovariate]
    """The further columns that a direct effect adjusts for."""
    time: Variable
    """The windows of calendar time."""
    time_form_is_open: bool


def code_covariates(ordered: OrderedRecords, *, saturated: bool) -> CodedCovariates:
    """Codes the covariates and the windows. In a `saturated` model the windows are categories, however many."""
    protocol = ordered.cohort.protocol
    coded = []
    for number, covariate in enumerate((*protocol.covariates, *protocol.confounders)):
        column = ordered.cohort.frame[covariate_column(number)].iloc[ordered.index]
        coded.append(_coded(covariate, column, ordered, allowable=number < len(protocol.allowable)))
    covariates = coded[: len(protocol.covariates)]
    windows = protocol.windows
    if saturated:
        windows = windows.model_copy(update={"form": "categories"})
    time = _window_variable(windows, ordered)
    return CodedCovariates(
        covariates=covariates,
        allowables=[covariate for covariate in covariates if covariate.allowable],
        confounders=coded[len(protocol.covariates) :],
        time=time,
        time_form_is_open=time.distinct > 1 and not (windows.form or windows.knots),
    )


def _coded(covariate: Covariate, column: pd.Series, ordered: OrderedRecords, *, allowable: bool) -> CodedCovariate:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, used = factorize(column.array.codes)
        codes = codes - (used < 0).sum()  # Missing values were counted as the first level.
        levels = tuple(column.array.categories.to_numpy()[used[used >= 0]])
    else:
        codes, distinct = factorize(column.to_numpy())
        if covariate.form or covariate.knots or len(distinct) > limits.NUMBERS_AS_CATEGORIES:
            variable = _curve(covariate.form or "spline", column.to_numpy(), covariate.knots, ordered)
            return CodedCovariate(covariate, allowable, variable, levels=())
        levels = tuple(map(number_text, distinct))
    variable = Variable("categories", np.where(codes < 0, np.nan, codes))
    return CodedCovariate(covariate, allowable, variable, levels)


def _window_variable(windows: Windows, ordered: OrderedRecords) -> Variable:
    window = ordered.window
    count = np.count_nonzero(np.bincount(window[ordered.in_design_1]))
    default_form = "spline" if windows.knots or count > FEW_WINDOWS else "categories"
    form = windows.form or default_form
    if form == "categories":
        return Variable(form, window.astype(float), tally=ordered.tally)
    return _curve(form, window + 1.0, windows.knots, ordered)


def _curve(form: str, values: np.ndarray, knots: tuple[float, ...] | None, ordered: OrderedRecords) -> Variable:
    """Default knots come from the enrolled, on whom every outcome model is fitted, whatever the designs."""
    enrolled = ordered.in_design_1
    if form == "spline" and not knots:
        knots = quantile_knots(values[enrolled], _DEFAULT_KNOTS, ordered.tally[enrolled])
    return Variable(form, values, knots or (), ordered.tally)


def moments(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The weighted mean and variance."""
    mean = weight @ values / weight.sum()
    return float(mean), float(weight @ (values - mean) ** 2 / weight.sum())
