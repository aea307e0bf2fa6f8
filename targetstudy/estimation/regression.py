"""Logistic and linear fits for a block of resamples at once, as matrix products.

Arrays are cells by resamples. `totals` holds each cell's weight and `sums` its weighted responses.

A linear fit solves the normal equations. A logistic fit is Newton's method, which here is iteratively reweighted least
squares: with X the model matrix, μ the fitted chances and W = totals · μ(1−μ), each step adds

    (X'WX)⁻¹ X'(sums − totals · μ)

and is halved until the likelihood rises (`newton`). The full sample starts from its mean. A resample starts from the
full sample's fit, and is so near it that one Hessian serves for all its steps (`_from_start`); one that is slow to
settle goes on to `newton`. Both end at the same maximum. Under separation there is none, and the fit gives its limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from targetstudy.estimation.dense_basis import DenseBasis
from targetstudy.estimation.inverses import Inverses
from targetstudy.estimation.logistic import logistic, one_plus_exp
from targetstudy.estimation.sparse_basis import SparseBasis

Basis = DenseBasis | SparseBasis

# Convergence is judged by the Newton decrement per unit of weight: about the squared error before the
# last step, which then leaves far less.
TOLERANCE = 1e-13
_WARM_TOLERANCE = 1e-10
# A fit still moving after this many steps is separated, and only creeps toward its limit.
_SEPARATED_STEPS = 50
_SEPARATED_TOLERANCE = 1e-9
_MOST_STEPS = 100
# However far its coefficients have yet to go, a fit whose score equations hold this well gives its limit.
_SCORE_AT_THE_LIMIT = 1e-6
_MOST_WARM_STEPS = 10
# With many records a resample's Hessian is dear, and so near the full sample's as seldom to be needed.
_STEPS_BEFORE_A_DEAR_HESSIAN = 4
_ROUGH_RIDGE = 1e-6
# A Newton step that moves no logit by more than this cannot lower the likelihood.
_SAFE_STEP = 1.7
_MOST_HALVINGS = 60
_ROUNDING_OF_LOSS = 1e-13
# A fitted chance this near 0 or 1 is taken for separation.
_EXTREME = 1e-7


@dataclass(frozen=True)
class Start:
    """The full sample's fit, from which each resample sets out."""

    coefficients: np.ndarray
    """In the basis's coordinates."""
    fitted: np.ndarray
    inverse_hessian: Inverses
    separated: bool

    @classmethod
    def at(cls, basis: Basis, coefficients: np.ndarray, totals: np.ndarray) -> "Start":
        in_basis = basis.inward @ coefficients
        fitted = logistic(basis.matrix @ -in_basis)
        inverse = basis.inverses(totals / _total_weight(totals) * fitted * (1 - fitted))
        is_extreme = np.abs(fitted - 0.5) > 0.5 - _EXTREME
        return cls(in_basis, fitted, inverse, separated=bool(is_extreme[totals > 0].any()))


def fit_linear(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Coefficients for each resample."""
    scale = _total_weight(totals)
    inverse = basis.inverses(totals / scale)
    coefficients = inverse.times(basis.scores(sums) / scale)
    # A second step takes back what the ridge held off, and what rounding added where a resample lacks a level.
    coefficients += inverse.times(basis.scores(sums - totals * (basis.matrix @ coefficients)) / scale)
    return np.asarray(basis.outward @ coefficients)


def fit_logistic(basis: Basis, sums: np.ndarray, totals: np.ndarray, start: Start | None) -> np.ndarray:
    """Coefficients for each resample; NaN for one that did not converge."""
    scale = _total_weight(totals)
    observed = basis.scores(sums) / scale
    if start is None:
        overall = (column_sums(sums) / scale).clip(1e-3, 1 - 1e-3)
        guess = basis.constant[:, None] * np.log(overall / (1 - overall))
        coefficients = newton(Likelihood(basis, observed, totals / scale), guess, TOLERANCE)
    else:
        coefficients, slow = _from_start(basis, observed, totals, scale, start)
        if slow.size:
            likelihood = Likelihood(basis, observed[:, slow], totals[:, slow] / scale[slow])
            coefficients[:, slow] = newton(likelihood, coefficients[:, slow], _WARM_TOLERANCE)
    return np.asarray(basis.outward @ coefficients)


def _from_start(
    basis: Basis, observed: np.ndarray, totals: np.ndarray, scale: np.ndarray, start: Start
) -> tuple[np.ndarray, np.ndarray]:
    """One step with the full sample's Hessian, then steps with the resample's own, worked out once.

    `observed` is X'sums over `scale`, the total weight. Gives the coefficients, and the unsettled resamples.
    """
    resamples = totals.shape[1]
    runs = basis.runs(resamples)
    expected = sum((rows * start.fitted[run]).T @ totals[run] for run, rows in runs)
    inverse = start.inverse_hessian
    coefficients = start.coefficients + inverse.times(observed - expected / scale)

    step_of_new_hessian = 0 if basis.has_cheap_hessians else _STEPS_BEFORE_A_DEAR_HESSIAN
    active = np.arange(resamples)
    for number in range(_MOST_WARM_STEPS):
        variances = np.empty(totals.shape, np.float32) if number == step_of_new_hessian else None
        expected = _expected_scores(runs, totals, coefficients[:, active], variances)
        if variances is not None:
            variances /= scale[active].astype(np.float32)
            inverse = basis.inverses(variances, _ROUGH_RIDGE)
        gradient = observed[:, active] - expected / scale[active]
        step = inverse.times(gradient)
        coefficients[:, active] += step

        moving = _is_moving(step, gradient, _WARM_TOLERANCE)
        if not moving.any():
            return coefficients, active[moving]
        # To drop the settled means copying the totals, which pays only once half have settled.
        if 2 * moving.sum() <= len(moving) or number == _MOST_WARM_STEPS - 1:
            active = active[moving]
            inverse = inverse.of(moving)
            totals = totals.compress(moving, axis=1)
    return coefficients, active


def _expected_scores(
    runs: Sequence[tuple[slice, np.ndarray]], totals: np.ndarray, coefficients: np.ndarray, variances: np.ndarray | None
) -> np.ndarray:
    """X'(totals · μ). Given an array for the `variances`, the same pass fills it with totals · μ(1−μ)."""
    expected = np.zeros(())
    negated = -coefficients
    for run, rows in runs:
        one_over_chance = one_plus_exp(rows @ negated)
        successes = totals[run] / one_over_chance
        expected = expected + rows.T @ successes
        if variances is not None:
            successes_times_chance = np.divide(successes, one_over_chance, out=one_over_chance)
            np.subtract(successes, successes_times_chance, out=variances[run])
    return expected


@dataclass(frozen=True)
class Likelihood:
    """The logistic likelihood of some resamples, per unit of weight. `poisson.py` has the other kind."""

    basis: Basis
    observed: np.ndarray
    """X'sums, over the total weight."""
    shares: np.ndarray
    """Each cell's share of that weight."""

    def of(self, resamples: np.ndarray) -> Self:
        return type(self)(self.basis, self.observed[:, resamples], self.shares[:, resamples])

    def loss(self, coefficients: np.ndarray) -> np.ndarray:
        """Minus the log likelihood."""
        logit = self.basis.matrix @ coefficients
        log_one_plus_odds = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))  # This way it cannot overflow.
        return np.asarray(column_sums(self.shares * log_one_plus_odds) - (coefficients * self.observed).sum(axis=0))

    def gradient_and_step(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fitted = logistic(self.basis.matrix @ -coefficients)
        gradient = self.observed - self.basis.scores(self.shares * fitted)
        return gradient, self.basis.inverses(self.shares * fitted * (1 - fitted)).times(gradient)

    def shorten(self, step: np.ndarray, coefficients: np.ndarray) -> None:
        """Halves each resample's step, in place, until it does not lower the likelihood."""
        furthest_move = np.abs((self.basis.matrix @ step) * (self.shares > 0)).max(initial=0)
        if not furthest_move > _SAFE_STEP:
            return
        most_loss = self.loss(coefficients) + _ROUNDING_OF_LOSS * (1 + np.abs(coefficients).sum(axis=0))
        for _ in range(_MOST_HALVINGS):
            is_worse = ~(self.loss(coefficients + step) <= most_loss)  # NaN is worse.
            if not is_worse.any():
                return
            step[:, is_worse] /= 2


def newton(likelihood: Likelihood, guess: np.ndarray, tolerance: float) -> np.ndarray:
    """Full Newton steps, halved until the likelihood rises. A resample leaves once it settles, or else stays NaN."""
    solved = np.full_like(likelihood.observed, np.nan)
    active = np.flatnonzero(np.isfinite(likelihood.observed).all(axis=0))
    likelihood = likelihood.of(active)
    coefficients = guess[:, active]
    if coefficients.any():  # A guess that is worse than none is dropped. With none, every chance is a half.
        coefficients = np.where(likelihood.loss(coefficients) < np.log(2), coefficients, 0)

    for number in range(_MOST_STEPS):
        if not active.size:
            break
        gradient, step = likelihood.gradient_and_step(coefficients)
        moving = _is_moving(step, gradient, tolerance if number < _SEPARATED_STEPS else _SEPARATED_TOLERANCE)
        if number == _MOST_STEPS - 1:
            is_at_the_limit = np.abs(gradient).max(axis=0) < _SCORE_AT_THE_LIMIT
            moving &= ~is_at_the_limit
        likelihood.shorten(step, coefficients)
        coefficients = coefficients + step

        solved[:, active[~moving]] = coefficients[:, ~moving]
        if not moving.all():
            active = active[moving]
            coefficients = coefficients[:, moving]
            likelihood = likelihood.of(moving)
    return solved


def _is_moving(step: np.ndarray, gradient: np.ndarray, tolerance: float) -> np.ndarray:
    """For each resample, whether its Newton decrement is not yet within the tolerance. NaN never is."""
    decrement = np.abs((step * gradient).sum(axis=0))
    return np.asarray(~(decrement < tolerance))


def column_sums(values: np.ndarray) -> np.ndarray:
    # Several times faster than sum(axis=0) on a tall, narrow array.
    return np.asarray(np.ones(len(values)) @ values)


def _total_weight(totals: np.ndarray) -> np.ndarray:
    """Of each resample, or 1 where it has none, so that it can divide."""
    total = column_sums(totals)
    return np.where(total > 0, total, 1)
