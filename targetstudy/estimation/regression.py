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
# A fit still moving after this many steps is separated, and only creeps toward its limit.
_SEPARATED_STEPS, _SEPARATED_TOLERANCE = 50, 1e-9
_MOST_STEPS = 100
_MOST_WARM_STEPS = 10
_MOST_PAIRS = 3_000_000
_SMALL_PRODUCT = 900_000
_ROUGH_RIDGE = 1e-6
# A Newton step that moves no logit by more than this cannot lower the likelihood.
_SAFE_STEP = 1.7
_NO_SPREAD = 1e-11
_EXTREME = 1e-7
_LONGEST_ROW = 1e3


def principal_axes(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With very long rows shortened: beside one age of 99999999, all other ages would look constant."""
    excess = np.sqrt(np.einsum("ij,ij->i", rows, rows)) / _LONGEST_ROW
    rows = rows / np.maximum(excess, 1)[:, None] if (excess > 1).any() else rows
    spread, directions = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
    return spread, directions


class Basis:
    """Some rows of a model matrix, in coordinates where they are orthonormal."""

    def __init__(self, rows: np.ndarray) -> None:
        spread, directions = principal_axes(rows)
        kept = spread > _NO_SPREAD * spread[-1]
        self.outward = directions[:, kept] / np.sqrt(spread[kept])
        self.inward = (directions[:, kept] * np.sqrt(spread[kept])).T
        self.unseen = directions[:, ~kept]
        self.matrix = rows @ self.outward
        self.rank = int(kept.sum())

    def predict(self, coefficients: np.ndarray, *, linear: bool) -> np.ndarray:
        own = self.inward @ (coefficients if linear else -coefficients)
        found = np.empty((len(self.matrix), own.shape[1]))
        for part in self.parts(own.shape[1]):
            np.matmul(self.matrix[part], own, out=found[part])
            if not linear:
                logistic(found[part])
        return found

    def parts(self, resamples: int) -> list[slice]:
        """Runs of rows short enough for BLAS's small-matrix kernels and for the cache: over twice as fast."""
        length = max(_SMALL_PRODUCT // (max(self.rank, 32) * max(resamples, 4)), 256)
        return [slice(start, start + length) for start in range(0, len(self.matrix), length)]

    def scores(self, values: np.ndarray) -> np.ndarray:
        """X'v for each column of values."""
        parts = (self.matrix[part].T @ values[part] for part in self.parts(values.shape[1]))
        return sum(parts, np.zeros((self.rank, values.shape[1])))

    def grams(self, weights: np.ndarray) -> np.ndarray:
        """X'WX for each column of weights."""
        matrix = self.matrix
        grams = np.zeros((weights.shape[1], self.rank, self.rank))
        for part in self.parts(self.rank):
            for gram, weight in zip(grams, weights[part].T, strict=True):
                gram += (matrix[part] * weight[:, None]).T @ matrix[part]
        return grams

    @property
    def is_small(self) -> bool:
        """Whether to keep the products of all pairs of columns, which make Hessians cheap."""
        return self.matrix.size * (self.rank + 1) / 2 <= _MOST_PAIRS

    def rough_grams(self, weights: np.ndarray) -> np.ndarray:
        """`grams` in single precision, as one product. A Hessian only steers: the gradient decides."""
        if weights.shape[1] < 4 or not self.is_small:
            return self.grams(weights)
        pairs, place = self._pairs
        return (weights.astype(np.float32, copy=False).T @ pairs)[:, place].astype(float)

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.triu_indices(self.rank)
        place = np.empty((self.rank, self.rank), np.intp)
        place[first, second] = place[second, first] = np.arange(len(first))
        single = self.matrix.astype(np.float32)
        return np.ascontiguousarray(single[:, first] * single[:, second]), place

    @cached_property
    def _telling_rows(self) -> np.ndarray:
        """A few rows that nearly always span them all: the most unusual, and an even spread."""
        count = 8 * self.rank + 1
        unusual = np.argsort(np.einsum("ij,ij->i", self.matrix, self.matrix), kind="stable")[-count:]
        return np.union1d(unusual, np.arange(0, len(self.matrix), len(self.matrix) // count + 1))

    def unseen_by(self, totals: np.ndarray) -> dict[int, np.ndarray]:
        """For each resample that has any, the directions in which its records say nothing."""
        found = dict.fromkeys(range(totals.shape[1]), self.unseen) if self.unseen.size else {}
        few = self.matrix[self._telling_rows]
        grams = (few.T * (totals[self._telling_rows].T > 0)[:, None, :]) @ few / max(len(self.matrix), 1)
        for resample in np.flatnonzero(np.trace(_inverse(grams), axis1=1, axis2=2) > 0.1 / _NO_SPREAD):
            present = (totals[:, resample, None] > 0) / len(totals)
            spread, directions = np.linalg.eigh(self.grams(present)[0])
            lost = self.outward @ directions[:, spread < _NO_SPREAD]
            if lost.size:
                found[int(resample)] = np.column_stack([self.unseen, lost / np.linalg.norm(lost, axis=0)])
        return found


@dataclass(frozen=True)
class Start:
    """The full sample's fit, from which each resample sets out."""

    coefficients: np.ndarray
    fitted: np.ndarray
    inverse_hessian: np.ndarray
    separated: bool

    @classmethod
    def at(cls, basis: Basis, coefficients: np.ndarray, totals: np.ndarray) -> "Start":
        own = basis.inward @ coefficients
        fitted = logistic(basis.matrix @ -own)
        inverse = _inverse(basis.grams(totals / _scale(totals) * fitted * (1 - fitted)))[0]
        separated = bool((np.abs(fitted - 0.5) > 0.5 - _EXTREME)[totals > 0].any())
        return cls(own, fitted, inverse, separated)


def logistic(negated: np.ndarray) -> np.ndarray:
    """The inverse logit of minus its argument, in place."""
    np.exp(negated, out=negated)
    negated += 1
    return np.divide(1, negated, out=negated)


def fit_linear(basis: Basis, sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    scale = _scale(totals)
    inverse = _inverse(basis.grams(totals / scale))
    return basis.outward @ _apply(inverse, basis.scores(sums) / scale)


def fit_logistic(basis: Basis, sums: np.ndarray, totals: np.ndarray, start: Start | None) -> np.ndarray:
    """Coefficients for each resample; NaN for one that did not converge."""
    scale = _scale(totals)
    target = basis.scores(sums) / scale
    if start is None:
        return basis.outward @ _newton(basis, target, totals / scale, np.zeros_like(target), _TOLERANCE)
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
    expected = sum((basis.matrix[part] * start.fitted[part]).T @ totals[part] for part in parts)
    coefficients = start.coefficients + start.inverse_hessian @ (target - expected / scale)
    active, inverse = np.arange(totals.shape[1]), np.repeat(start.inverse_hessian[None], totals.shape[1], axis=0)
    for count in range(_MOST_WARM_STEPS):
        # With many records a resample's Hessian is dear, and so near the full sample's as seldom to be needed.
        renews = count == (0 if basis.is_small else 4)
        variances = np.empty(totals.shape if renews else 0, np.float32)
        expected, negated = 0, -coefficients[:, active]
        for part in parts:
            odds_against = basis.matrix[part] @ negated
            np.exp(odds_against, out=odds_against)
            odds_against += 1
            successes = totals[part] / odds_against
            expected = expected + basis.matrix[part].T @ successes
            if renews:
                np.subtract(successes, np.divide(successes, odds_against, out=odds_against), out=variances[part])
        if renews:
            inverse = _inverse(basis.rough_grams(variances) / scale[active, None, None], _ROUGH_RIDGE)
        gradient = target[:, active] - expected / scale[active]
        step = _apply(inverse, gradient)
        coefficients[:, active] += step
        moving = ~(np.abs((step * gradient).sum(axis=0)) < _WARM_TOLERANCE)
        if not moving.any():
            return coefficients, active[moving]
        if 2 * moving.sum() <= len(moving) or count == _MOST_WARM_STEPS - 1:
            active, inverse, totals = active[moving], inverse[moving], totals.compress(moving, axis=1)
    return coefficients, active


def _newton(basis: Basis, target: np.ndarray, shares: np.ndarray, guess: np.ndarray, tolerance: float) -> np.ndarray:
    """Full Newton steps, halved until the likelihood rises."""
    solved = np.full_like(target, np.nan)
    active = np.flatnonzero(np.isfinite(target).all(axis=0))
    target, shares, now = target[:, active], shares[:, active], guess[:, active]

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
        step = _apply(_inverse(basis.grams(shares * fitted * (1 - fitted))), gradient)
        enough = tolerance if count < _SEPARATED_STEPS else _SEPARATED_TOLERANCE
        moving = ~(np.abs((step * gradient).sum(axis=0)) < enough)
        if np.abs((basis.matrix @ step) * (shares > 0)).max(initial=0) > _SAFE_STEP:
            before = loss(now) + 1e-13 * (1 + np.abs(now).sum(axis=0))
            for _ in range(60):
                if not (worse := ~(loss(now + step) <= before)).any():
                    break
                step[:, worse] /= 2
        now = now + step
        solved[:, active[~moving]] = now[:, ~moving]
        if not moving.all():
            active, now, target, shares = active[moving], now[:, moving], target[:, moving], shares[:, moving]
    return solved


def column_sums(values: np.ndarray) -> np.ndarray:
    # Several times faster than sum(axis=0) on a tall, narrow array.
    return np.ones(len(values)) @ values


def _scale(totals: np.ndarray) -> np.ndarray:
    total = column_sums(totals)
    return np.where(total > 0, total, 1)


def _inverse(grams: np.ndarray, ridge: float = _RIDGE) -> np.ndarray:
    ridged = np.where(np.isfinite(grams), grams, 0) + ridge * np.eye(grams.shape[-1])
    try:
        return np.linalg.inv(ridged)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(ridged, hermitian=True)


def _apply(inverses: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (inverses @ vectors.T[:, :, None])[:, :, 0].T
