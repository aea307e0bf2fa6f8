"""Fits one model, by cell means where it is saturated and otherwise by regression, and predicts from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation import regression
from targetstudy.estimation.formulas import Model
from targetstudy.estimation.rows import Grouping, Records, Rows


@dataclass(frozen=True)
class Fit:
    parameters: np.ndarray
    """Coefficients, or for a saturated model every cell's mean."""
    constant: np.ndarray | None = None
    """For each resample its constant response, or NaN."""
    start: regression.Start | None = None

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.parameters).all())

    @property
    def separated(self) -> bool:
        return self.start is not None and self.start.separated


def fit_model(
    model: Model, records: Records, sums: np.ndarray, totals: np.ndarray, full: Callable[[], Fit] | None
) -> Fit:
    """From each cell's weighted responses and weight. For resamples, `full` gives the fit to set out from."""
    cells = records.cells(model.terms, model.rows)
    if model.terms.matrix is None:
        means = np.zeros((model.terms.cells, sums.shape[1]))
        means[cells.ids] = sums / np.where(totals > 0, totals, 1)
        if (coarser := model.terms.coarser) is not None:
            wider = Grouping(coarser[cells.ids], int(coarser.max()) + 1)
            overall = sums.sum(axis=0) / totals.sum(axis=0)
            held = wider.sums(totals)
            empty = np.ones(means.shape, bool)
            empty[cells.ids] = totals <= 0
            means = np.where(empty, np.where(held > 0, wider.sums(sums) / held, overall)[coarser], means)
        return Fit(means)
    basis = records.basis(model.terms, model.rows)
    if model.linear:
        return Fit(regression.fit_linear(basis, sums, totals))
    overall = regression.column_sums(sums) / regression.column_sums(totals)
    constant = np.where((overall == 0) | (overall == 1), overall, np.nan)
    varies = np.isnan(constant)
    start = full().start if full else None
    if not varies.all():
        coefficients = np.zeros((basis.outward.shape[0], sums.shape[1]))
        coefficients[:, varies] = regression.fit_logistic(basis, sums[:, varies], totals[:, varies], start)
        return Fit(coefficients, constant)
    coefficients = regression.fit_logistic(basis, sums, totals, start)
    starts_others = full is None and np.isfinite(coefficients).all()
    return Fit(coefficients, None, regression.Start.at(basis, coefficients, totals) if starts_others else None)


def predict(model: Model, fit: Fit, records: Records, rows: Rows) -> np.ndarray:
    if model.terms.matrix is None:
        return fit.parameters.take(model.terms.cell[records.index(rows)], axis=0)
    cells = records.cells(model.terms, rows)
    predicted = records.basis(model.terms, rows).predict(fit.parameters, linear=model.linear)
    if fit.constant is not None:
        predicted = np.where(np.isnan(fit.constant), predicted, fit.constant)
    return predicted.take(cells.group, axis=0)
