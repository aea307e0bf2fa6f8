"""Poisson fits for a block of resamples at once, by the same Newton's method as the logistic fits.

Arrays are cells by resamples. `totals` holds each cell's exposure and `sums` its events, both weighted. With X the
model matrix and λ the fitted rates, each step adds

    (X' diag(totals · λ) X)⁻¹ X'(sums − totals · λ)

A level with no events has no finite coefficient, and the fit gives its limit, a rate of zero.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.links import Link
from targetstudy.estimation.regression import TOLERANCE, Basis, Likelihood, column_sums, newton


def fit_poisson(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Coefficients for each resample, every one of which has events; NaN for one that did not converge."""
    events = column_sums(sums)
    exposure = column_sums(totals)
    # As multiples of the overall rate, the rates set out from 1, and settle alike whatever the unit of exposure.
    likelihood = _PoissonLikelihood(basis, basis.scores(sums) / events, totals / exposure)
    relative = newton(likelihood, np.zeros_like(likelihood.observed), TOLERANCE)
    return np.asarray(basis.outward @ (relative + basis.constant[:, None] * np.log(events / exposure)))


@dataclass(frozen=True)
class _PoissonLikelihood(Likelihood):
    def loss(self, coefficients: np.ndarray) -> np.ndarray:
        return np.asarray(column_sums(self._expected(coefficients)) - (coefficients * self.observed).sum(axis=0))

    def gradient_and_step(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        expected = self._expected(coefficients)
        gradient = self.observed - self.basis.scores(expected)
        return gradient, self.basis.inverses(expected).times(gradient)

    def _expected(self, coefficients: np.ndarray) -> np.ndarray:
        """Each cell's share of the events."""
        return np.asarray(self.shares * Link.LOG.inverse(self.basis.matrix @ coefficients))
