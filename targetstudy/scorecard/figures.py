"""A comparison's figures as its row shows them, so that a reader can work each out from the others."""

import math

from targetstudy.results.tables import MEANS, Row, number
from targetstudy.running.corrections import Correction
from targetstudy.tabulation.comparing import Compared

# Enough for any rounding, and few enough to drop what subtracting two floats adds.
_DIGITS = 12


def standardized_figures(compared: Compared, rows: tuple[Row, Row], rates: tuple[float, float]) -> Row:
    """`rows` are the level's and the reference's, as counted, and `rates` are theirs before rounding."""
    assert compared.means
    difference = compared.rows["difference"]
    ratio = compared.rows["ratio"]
    means = [compared.rows[name]["estimate"] for name in MEANS]
    as_estimated = {
        "standardized": means[0],
        "expected": means[1],
        "difference": difference["estimate"],
        "lower": difference["lower"],
        "upper": difference["upper"],
        "ratio": ratio["estimate"],
        "ratio_lower": ratio["lower"],
        "ratio_upper": ratio["upper"],
    }
    # A mean that is a row's own rate is shown as that is. Rounding it further would protect nothing.
    exact = (compared.means.first.estimate, compared.means.second.estimate)
    is_counted = [math.isclose(mean, rate, rel_tol=1e-7) for mean, rate in zip(exact, rates, strict=True)]
    for side in compared.coarse_sides:
        is_counted[side] = False  # It is so by chance, and to show that would give the rate at each level.
    own, expected = (
        row["rate"] if counted else mean for row, counted, mean in zip(rows, is_counted, means, strict=True)
    )
    figures: Row = as_estimated | {
        "standardized": own,
        "expected": expected,
        "difference": number(own - expected, _DIGITS),
    }
    if all(is_counted) and figures["ratio"] is not None:
        figures["ratio"] = rows[0]["crude_ratio"]
    for name, lower, upper in [("difference", "lower", "upper"), ("ratio", "ratio_lower", "ratio_upper")]:
        if figures[lower] is not None:
            figures |= {lower: min(figures[lower], figures[name]), upper: max(figures[upper], figures[name])}
    return figures if Correction.DIFFERENCES.applies() else as_estimated


def crude_difference(rows: tuple[Row, Row]) -> float | None:
    return number(rows[0]["rate"] - rows[1]["rate"], _DIGITS)
