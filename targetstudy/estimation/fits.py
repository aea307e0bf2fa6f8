"""Fits one model, by cell means where it is saturated and otherwise by regression, and predicts from it.

Arrays are cells by resamples. `totals` holds each cell's weight and `sums` its weighted responses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation import regression
from targetstudy.estimation.formulas import Model
from targetstudy.estimation.links import Link
from targetstudy.estimation.poisson import fit_poisson
from targetstudy.estimation.regression import Basis
from targetstudy.estimation.rows import Cells, Grouping, Records, Rows
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True)
class Fit:
    parameters: np.ndarray
    """Coefficients, or for a saturated model every cell's mean."""
    constant: np.ndarray | None = None
    """For each resample its constant response, or NaN."""
    start: regression.Start | None = None
    """Where resamples set out from. Only the full sample's logistic fits have one."""

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.parameters).all())

    @property
    def separated(self) -> bool:
        return self.start is not None and self.start.separated

    def or_constant(self, predicted: np.ndarray) -> np.ndarray:
        """The predictions, but the response itself in any resample where that is constant."""
        if self.constant is None:
            return predicted
        return np.where(np.isnan(self.constant), predicted, self.constant)


def fit_model(
    model: Model, records: Records, sums: np.ndarray, totals: np.ndarray, full_fit: Callable[[], Fit] | None
) -> Fit:
    """For resamples, `full_fit` gives the full sample's fit, to set out from."""
    if model.terms.matrix is None:
        return Fit(_cell_means(model.terms, records.cells(model.terms, model.rows), sums, totals))
    basis = records.basis(model.terms, model.rows)
    if model.link is Link.IDENTITY:
        return Fit(regression.fit_linear(basis, sums, totals))
    if model.link is Link.LOG:
        return _poisson_fit(basis, sums, totals)
    return _logistic_fit(basis, sums, totals, full_fit)


def predict(model: Model, fit: Fit, records: Records, rows: Rows) -> np.ndarray:
    """Records by resamples."""
    if model.terms.matrix is None:
        return np.asarray(fit.parameters.take(model.terms.cell[records.index(rows)], axis=0))
    cells = records.cells(model.terms, rows)
    predicted = records.basis(model.terms, rows).predict(fit.parameters, model.link)
    return fit.or_constant(predicted).take(cells.group, axis=0)


def _cell_means(terms: Terms, cells: Cells, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """An empty cell gets 0. Among strata it gets its wider stratum's mean, or failing that the overall mean."""
    means = np.zeros((terms.cells, sums.shape[1]))
    means[cells.ids] = sums / np.where(totals > 0, totals, 1)
    if terms.coarser is None:
        return means
    wider = Grouping(terms.coarser[cells.ids], int(terms.coarser.max()) + 1)
    wider_totals = wider.sums(totals)
    overall = sums.sum(axis=0) / totals.sum(axis=0)
    wider_means = np.where(wider_totals > 0, wider.sums(sums) / wider_totals, overall)
    is_empty = np.ones(means.shape, bool)
    is_empty[cells.ids] = totals <= 0
    return np.where(is_empty, wider_means[terms.coarser], means)


def _logistic_fit(basis: Basis, sums: np.ndarray, totals: np.ndarray, full_fit: Callable[[], Fit] | None) -> Fit:
    """A resample whose responses are all 0 or all 1 has no finite coefficients, and needs none."""
    overall = regression.column_sums(sums) / regression.column_sums(totals)
    constant = np.where((overall == 0) | (overall == 1), overall, np.nan)
    varies = np.isnan(constant)
    start = full_fit().start if full_fit else None
    if not varies.all():
        coefficients = np.zeros((basis.outward.shape[0], sums.shape[1]))
        coefficients[:, varies] = regression.fit_logistic(basis, sums[:, varies], totals[:, varies], start)
        return Fit(coefficients, constant)
    coefficients = regression.fit_logistic(basis, sums, totals, start)
    if full_fit is None and np.isfinite(coefficients).all():
        return Fit(coefficients, start=regression.Start.at(basis, coefficients, totals))
    return Fit(coefficients)


def _poisson_fit(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> Fit:
    """A resample with no events has no finite coefficients, and needs none."""
    has_events = regression.column_sums(sums) != 0
    if has_events.all():
        return Fit(fit_poisson(basis, sums, totals))
    coefficients = np.zeros((basis.outward.shape[0], sums.shape[1]))
    coefficients[:, has_events] = fit_poisson(basis, sums[:, has_events], totals[:, has_events])
    return Fit(coefficients, constant=np.where(has_events, np.nan, 0))
