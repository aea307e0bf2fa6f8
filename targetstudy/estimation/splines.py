"""The columns of a natural cubic spline: cubic between the knots, and straight beyond them."""

from collections.abc import Sequence

import numpy as np

from targetstudy.running.corrections import Correction


def natural_spline(values: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """One column fewer than there are knots, since the model has an intercept. With under three, a straight line.

    They are B-splines, which lie between 0 and 1 however uneven the knots are. Over a skewed cost, powers of it would
    be too nearly alike to be told apart.
    """
    if len(knots) < 3:
        return values[:, None]
    if Correction.SPLINES.is_undone:
        return _truncated_powers(values, knots)
    from scipy.interpolate import BSpline  # It is slow to load.

    first = knots[0]
    last = knots[-1]
    padded = np.array([first] * 3 + [*knots] + [last] * 3, float)
    each = np.eye(len(knots) + 2)
    # Each inner B-spline takes on as much of the two outer ones as leaves it with no bend at either end.
    bend = BSpline(padded, each, 3)([first, last], nu=2)
    natural = each[:, 1:-1].copy()
    natural[0] = -bend[0, 1:-1] / bend[0, 0]
    natural[-1] = -bend[1, 1:-1] / bend[1, -1]
    spline = BSpline(padded, natural[:, 1:], 3)
    inside = values.clip(first, last)
    return np.asarray(spline(inside) + (values - inside)[:, None] * spline(inside, nu=1))


def _truncated_powers(values: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """The same curves, as release 0.2.0 wrote them."""
    span = knots[-1] - knots[0]
    x = (values - knots[0]) / span
    at = (np.asarray(knots) - knots[0]) / span
    cubes = np.maximum(np.minimum(x, 1)[:, None] - at, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - at[:-1])
    beyond = 3 * np.maximum(x - 1, 0)[:, None] * (at[-2] - at[:-2])
    return np.column_stack([x, slopes[:, :-1] - slopes[:, -1:] + beyond])
