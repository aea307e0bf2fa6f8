"""Logistic and linear fits for a block of resamples at once, as matrix products.

Arrays are cells by resamples. `totals` holds each cell's weight and `sums` its weighted responses.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Keeps a direction that a resample says nothing about, or that separation has flattened, from blowing up.
_RIDGE = 1e-12
# Convergence is judged by the Newton decrement per unit of weight: about the squared error before the
# last step, which then leaves far less.
_TOLERANCE = 1e-13
_WARM_TOLERANCE = 1e-10
_MOST_STEPS = 100
_MOST_WARM_STEPS = 8
_MOST_PAIRS = 6_000_000
_CHUNK = 8192
_NO_SPREAD = 1e-11


class Basis:
    """Some rows of a model matrix, in coordinates where they are orthonormal."""

    def __init__(self, rows: np.ndarray) -> None:
        spread, directions = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
        kept = spread > _NO_SPREAD * spread[-1]
        self.outward = directions[:, kept] / np.sqrt(spread[kept])
        self.inward = (directions[:, kept] * np.sqrt(spread[kept])).T
        self.unseen = directions[:, ~kept]
        self.matrix = rows @ self.outward
        self.rank = int(kept.sum())

    def linear(self, coefficients: np.ndarray) -> np.ndarray:
        return self.matrix @ (self.inward @ coefficients)

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.triu_indices(self.rank)
        place = np.empty((self.rank, self.rank), np.intp)
        place[first, second] = place[second, first] = np.arange(len(first))
        return np.ascontiguousarray(self.matrix[:, first] * self.matrix[:, second]), place

    def grams(self, weights: np.ndarray) -> np.ndarray:
        """X'WX for each column of weights."""
        if weights.shape[1] >= 4 and self.matrix.size * (self.rank + 1) / 2 <= _MOST_PAIRS:
            pairs, place = self._pairs
            return (weights.T @ pairs)[:, place]
        grams = np.zeros((weights.shape[1], self.rank, self.rank))
        for start in range(0, len(weights), _CHUNK):
            rows = self.matrix[start : start + _CHUNK]
            for gram, weight in zip(grams, weights[start : start + _CHUNK].T, strict=True):
                gram += (rows * weight[:, None]).T @ rows
        return grams

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """For each resample that has any, the directions in which its records say nothing."""
        grams = self.grams(totals / _scale(totals))
        doubtful = np.trace(_inverse(grams), axis1=1, axis2=2) > 0.1 / _NO_SPREAD
        found = dict.fromkeys(range(len(grams)), self.unseen) if self.unseen.size else {}
        for resample in np.flatnonzero(doubtful):
            spread, directions = np.linalg.eigh(grams[resample])
            lost = self.outward @ directions[:, spread < _NO_SPREAD]
            found[int(resample)] = np.column_stack([self.unseen, lost / np.linalg.norm(lost, axis=0)])
        return found


@dataclass(frozen=True)
class Start:
    """The full sample's fit, from which each resample sets out."""

    coefficients: np.ndarray
    fitted: np.ndarray
    inverse_hessian: np.ndarray

    @classmethod
    def at(cls, basis: Basis, coefficients: np.ndarray, totals: np.ndarray) -> "Start":
        own = basis.inward @ coefficients
        fitted = logistic(basis.matrix @ -own)
        return cls(own, fitted, _inverse(basis.grams(totals / _scale(totals) * fitted * (1 - fitted)))[0])


def logistic(negated: np.ndarray) -> np.ndarray:
    """The inverse logit of minus its argument, in place."""
    np.exp(negated, out=negated)
    negated += 1
    return np.reciprocal(negated, out=negated)


def fit_linear(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    scale = _scale(totals)
    inverse = _inverse(basis.grams(totals / scale))
    return basis.outward @ _apply(inverse, basis.matrix.T @ sums / scale)


def fit_logistic(basis: Basis, sums: np.ndarray, totals: np.ndarray, start: Start | None) -> np.ndarray:
    """Coefficients for each resample; NaN for one that did not converge."""
    scale = _scale(totals)
    target = basis.matrix.T @ sums / scale
    if start is None:
        return basis.outward @ _newton(basis, target, totals / scale)
    coefficients, settled = _from_start(basis, target, totals, scale, start)
    if not settled.all():
        coefficients[:, ~settled] = _newton(basis, target[:, ~settled], (totals / scale)[:, ~settled])
    return basis.outward @ coefficients


def _from_start(
    basis: Basis, target: np.ndarray, totals: np.ndarray, scale: np.ndarray, start: Start
) -> tuple[np.ndarray, np.ndarray]:
    """One step with the full sample's Hessian, then steps with the resample's own, worked out once."""
    matrix = basis.matrix
    fitted, expected = np.empty_like(totals), totals * start.fitted
    coefficients = start.coefficients + start.inverse_hessian @ (target - matrix.T @ expected / scale)
    for count in range(_MOST_WARM_STEPS):
        logistic(np.matmul(matrix, -coefficients, out=fitted))
        gradient = target - matrix.T @ np.multiply(totals, fitted, out=expected) / scale
        if count % 4 == 0:
            expected *= np.subtract(1, fitted, out=fitted)
            inverse = _inverse(basis.grams(expected) / scale[:, None, None])
        step = _apply(inverse, gradient)
        coefficients += step
        settled = np.abs((step * gradient).sum(axis=0)) < _WARM_TOLERANCE
        if settled.all():
            break
    return coefficients, settled


def _newton(basis: Basis, target: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Full Newton steps from zero, halved until the likelihood rises."""
    matrix = basis.matrix
    coefficients = np.zeros_like(target)
    solved = np.full_like(target, np.nan)
    active = np.flatnonzero(np.isfinite(target).all(axis=0))

    def loss(trial: np.ndarray) -> np.ndarray:
        linear = matrix @ trial
        softplus = np.maximum(linear, 0) + np.log1p(np.exp(-np.abs(linear)))
        return (weights * softplus).sum(axis=0) - (trial * target[:, active]).sum(axis=0)

    for _ in range(_MOST_STEPS):
        if not active.size:
            break
        now, weights = coefficients[:, active], shares[:, active]
        fitted = logistic(matrix @ -now)
        gradient = target[:, active] - matrix.T @ (weights * fitted)
        step = _apply(_inverse(basis.grams(weights * fitted * (1 - fitted))), gradient)
        settled = np.abs((step * gradient).sum(axis=0)) < _TOLERANCE
        before = loss(now) + 1e-13 * (1 + np.abs(now).sum(axis=0))
        for _ in range(40):
            worse = ~(loss(now + step) <= before)
            if not worse.any():
                break
            step[:, worse] /= 2
        coefficients[:, active] = now + step
        solved[:, active[settled]] = coefficients[:, active[settled]]
        active = active[~settled]
    return solved


def column_sums(values: np.ndarray) -> np.ndarray:
    # Several times faster than sum(axis=0) on a tall, narrow array.
    return np.ones(len(values)) @ values


def _scale(totals: np.ndarray) -> np.ndarray:
    total = column_sums(totals)
    return np.where(total > 0, total, 1)


def _inverse(grams: np.ndarray) -> np.ndarray:
    ridged = np.nan_to_num(grams, posinf=0, neginf=0) + _RIDGE * np.eye(grams.shape[-1])
    try:
        return np.linalg.inv(ridged)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(ridged, hermitian=True)


def _apply(inverses: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (inverses @ vectors.T[:, :, None])[:, :, 0].T
