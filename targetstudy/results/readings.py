"""SHIM: `Estimate.direction`, `Estimate.error` and the estimates of a `ScorecardRow` replace this."""

from scipy.special import ndtri

from targetstudy.results.notes import Status, has
from targetstudy.results.tables import Cells, Row

_STARTS_OF_BOUNDS = {
    "rate": "rate_",
    "difference": "",
    "ratio": "ratio_",
    "within_difference": "within_",
    "between_difference": "between_",
}


def direction(row: Cells) -> int:
    """1 or -1; 0 where the interval covers no difference. For an estimate, a contrast or a change that is shown."""
    if has(row, Status.CLEAR_BEFORE_ROUNDING):
        return 1 if row["lower"] + row["upper"] > 0 else -1
    if row["lower"] is not None and row["lower"] <= 0 <= row["upper"]:
        return 0
    return 0 if abs(row["estimate"]) < 1e-12 else 1 if row["estimate"] > 0 else -1


def error_of(row: Cells, level: float) -> float:
    """From the further bound, since a score interval is lopsided and its nearer bound can flatter a few events."""
    up = row["upper"] - row["estimate"]
    down = row["estimate"] - row["lower"]
    reach = max(up, down)
    if has(row, Status.LONG_TAIL):  # Each bound already allows for the tail, and only the one toward zero decides.
        reach = down if row["estimate"] > 0 else up
    return float(max(reach / ndtri((1 + level) / 2), row.get("se") or 0))


def figure_of(row: Cells, column: str) -> Row:
    """One number of a scorecard's row, or of a gap's parts, as the estimates table would hold it."""
    start = _STARTS_OF_BOUNDS.get(column)
    bounds = {end: None if start is None else row[start + end] for end in ("lower", "upper")}
    measure = next((name for name in ("ratio", "difference") if name in column), "mean")
    return {"estimate": row[column], "measure": measure, "note": ""} | bounds
