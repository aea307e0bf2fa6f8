"""Logistic and linear fits for a block of resamples at once, as matrix products.

Arrays are cells by resamples. `totals` holds each cell's weight and `sums` its weighted responses.

A linear fit solves the normal equations. A logistic fit is Newton's method, which here is iteratively reweighted least
squares: with X the model matrix, μ the fitted chances and W = totals · μ(1−μ), each step adds

    (X'WX)⁻¹ X'(sums − totals · μ)

and is halved until the likelihood rises (`_newton`). The full sample starts from its mean. A resample starts from the
full sample's fit, and is so near it that one Hessian serves for all its steps (`_from_start`); one that is slow to
settle goes on to `_newton`. Both end at the same maximum. Under separation there is none, and the fit gives its limit.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.bases import Basis, Inverses, logistic, one_plus_exp

# Convergence is judged by the Newton decrement per unit of weight: about the squared error before the
# last step, which then leaves far less.
_TOLERANCE = 1e-13
_WARM_TOLERANCE = 1e-10
# A fit still moving after this many steps is separated, and only creeps toward its limit.
_SEPARATED_STEPS = 50
_SEPARATED_TOLERANCE = 1e-9
_MOST_STEPS = 100
# However far its coefficients have yet to go, a fit whose score equations hold this well gives its limit.
_SCORE_AT_THE_LIMIT = 1e-6
_MOST_WARM_STEPS = 10
_ROUGH_RIDGE = 1e-6
# A Newton step that moves no logit by more than this cannot lower the likelihood.
_SAFE_STEP = 1.7
_EXTREME = 1e-7


@dataclass(frozen=True)
class Start:
    """The full sample's fit, from which each resample sets out."""

    coefficients: np.ndarray
    fitted: np.ndarray
    inverse_hessian: Inverses
    separated: bool

    @classmethod
    def at(cls, basis: Basis, coefficients: np.ndarray, totals: np.ndarray) -> "Start":
        own = basis.inward @ coefficients
        fitted = logistic(basis.matrix @ -own)
        inverse = basis.inverses(totals / _scale(totals) * fitted * (1 - fitted))
        separated = bool((np.abs(fitted - 0.5) > 0.5 - _EXTREME)[totals > 0].any())
        return cls(own, fitted, inverse, separated)


def fit_linear(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    scale = _scale(totals)
    inverse = basis.inverses(totals / scale)
    coefficients = inverse.times(basis.scores(sums) / scale)
    # A second step takes back what the ridge held off, and what rounding added where a resample lacks a level.
    coefficients += inverse.times(basis.scores(sums - totals * (basis.matrix @ coefficients)) / scale)
    return basis.outward @ coefficients


def fit_logistic(basis: Basis, sums: np.ndarray, totals: np.ndarray, start: Start | None) -> np.ndarray:
    """Coefficients for each resample; NaN for one that did not converge."""
    scale = _scale(totals)
    target = basis.scores(sums) / scale
    if start is None:
        overall = (column_sums(sums) / scale).clip(1e-3, 1 - 1e-3)
        guess = basis.constant[:, None] * np.log(overall / (1 - overall))
        return basis.outward @ _newton(basis, target, totals / scale, guess, _TOLERANCE)
    coefficients, slow = _from_start(basis, target, totals, scale, start)
    if slow.size:
        shares = totals[:, slow] / scale[slow]
        coefficients[:, slow] = _newton(basis, target[:, slow], shares, coefficients[:, slow], _WARM_TOLERANCE)
    return basis.outward @ coefficients


def _from_start(
    basis: Basis, target: np.ndarray, totals: np.ndarray, scale: np.ndarray, start: Start
) -> tuple[np.ndarray, np.ndarray]:
    """One step with the full sample's Hessian, then steps with the resample's own, worked out once.

    Gives the coefficients, and the resamples that have not settled.
    """
    parts = basis.parts(totals.shape[1])
    expected = sum((rows * start.fitted[part]).T @ totals[part] for part, rows in parts)
    coefficients = start.coefficients + start.inverse_hessian.times(target - expected / scale)
    active = np.arange(totals.shape[1])
    inverse = start.inverse_hessian
    for count in range(_MOST_WARM_STEPS):
        # With many records a resample's Hessian is dear, and so near the full sample's as seldom to be needed.
        renews = count == (0 if basis.has_cheap_hessians else 4)
        variances = np.empty(totals.shape if renews else 0, np.float32)
        expected = 0
        negated = -coefficients[:, active]
        for part, rows in parts:
            inverse_chance = one_plus_exp(rows @ negated)
            successes = totals[part] / inverse_chance
            expected = expected + rows.T @ successes
            if renews:
                np.subtract(successes, np.divide(successes, inverse_chance, out=inverse_chance), out=variances[part])
        if renews:
            variances /= scale[active].astype(np.float32)
            inverse = basis.inverses(variances, _ROUGH_RIDGE)
        gradient = target[:, active] - expected / scale[active]
        step = inverse.times(gradient)
        coefficients[:, active] += step
        moving = ~(np.abs((step * gradient).sum(axis=0)) < _WARM_TOLERANCE)
        if not moving.any():
            return coefficients, active[moving]
        if 2 * moving.sum() <= len(moving) or count == _MOST_WARM_STEPS - 1:
            active = active[moving]
            inverse = inverse.of(moving)
            totals = totals.compress(moving, axis=1)
    return coefficients, active


def _newton(basis: Basis, target: np.ndarray, shares: np.ndarray, guess: np.ndarray, tolerance: float) -> np.ndarray:
    """Full Newton steps, halved until the likelihood rises."""
    solved = np.full_like(target, np.nan)
    active = np.flatnonzero(np.isfinite(target).all(axis=0))
    target = target[:, active]
    shares = shares[:, active]
    now = guess[:, active]

    def loss(trial: np.ndarray) -> np.ndarray:
        linear = basis.matrix @ trial
        softplus = np.maximum(linear, 0) + np.log1p(np.exp(-np.abs(linear)))
        return column_sums(shares * softplus) - (trial * target).sum(axis=0)

    if now.any():
        now = np.where(loss(now) < np.log(2), now, 0)  # A guess that is worse than none is dropped.
    for count in range(_MOST_STEPS):
        if not active.size:
            break
        fitted = logistic(basis.matrix @ -now)
        gradient = target - basis.scores(shares * fitted)
        step = basis.inverses(shares * fitted * (1 - fitted)).times(gradient)
        enough = tolerance if count < _SEPARATED_STEPS else _SEPARATED_TOLERANCE
        moving = ~(np.abs((step * gradient).sum(axis=0)) < enough)
        if count == _MOST_STEPS - 1:
            moving &= ~(np.abs(gradient).max(axis=0) < _SCORE_AT_THE_LIMIT)
        if np.abs((basis.matrix @ step) * (shares > 0)).max(initial=0) > _SAFE_STEP:
            before = loss(now) + 1e-13 * (1 + np.abs(now).sum(axis=0))
            for _ in range(60):
                if not (worse := ~(loss(now + step) <= before)).any():
                    break
                step[:, worse] /= 2
        now = now + step
        solved[:, active[~moving]] = now[:, ~moving]
        if not moving.all():
            active = active[moving]
            now = now[:, moving]
            target = target[:, moving]
            shares = shares[:, moving]
    return solved


def column_sums(values: np.ndarray) -> np.ndarray:
    # Several times faster than sum(axis=0) on a tall, narrow array.
    return np.ones(len(values)) @ values


def _scale(totals: np.ndarray) -> np.ndarray:
    total = column_sums(totals)
    return np.where(total > 0, total, 1)
