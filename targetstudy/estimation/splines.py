"""The columns of a natural cubic spline: cubic between the knots, and straight beyond them."""

from collections.abc import Sequence

import numpy as np

from targetstudy.running.corrections import Correction

_CUBIC = 3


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
    padded = np.array([first, first, first, *knots, last, last, last], float)  # A cubic's end knots count four times.
    every_b_spline = np.eye(len(knots) + 2)
    # Each inner B-spline takes on as much of the two outer ones as leaves it with no bend at either end.
    bend_at_first, bend_at_last = BSpline(padded, every_b_spline, _CUBIC)([first, last], nu=2)
    natural = every_b_spline[:, 1:-1].copy()
    natural[0] = -bend_at_first[1:-1] / bend_at_first[0]
    natural[-1] = -bend_at_last[1:-1] / bend_at_last[-1]
    spline = BSpline(padded, natural[:, 1:], _CUBIC)
    inside = values.clip(first, last)
    return np.asarray(spline(inside) + (values - inside)[:, None] * spline(inside, nu=1))


def _truncated_powers(values: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """The same curves, as release 0.2.0 wrote them: differences of cubes, on a scale where the knots span 0 to 1."""
    span = knots[-1] - knots[0]
    scaled = (values - knots[0]) / span
    scaled_knots = (np.asarray(knots) - knots[0]) / span
    cubes = np.maximum(np.minimum(scaled, 1)[:, None] - scaled_knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - scaled_knots[:-1])
    past_last_knot = 3 * np.maximum(scaled - 1, 0)[:, None] * (scaled_knots[-2] - scaled_knots[:-2])
    return np.column_stack([scaled, slopes[:, :-1] - slopes[:, -1:] + past_last_knot])
