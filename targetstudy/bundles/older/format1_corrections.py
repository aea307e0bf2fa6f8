"""The results that release 0.1.0 got wrong, each with a test of whether it can have moved a given cell.

A correction excuses only the cells that it can have moved, in a study whose data call for it.
"""

from collections.abc import Callable

from targetstudy.bundles.older.changed_cells import ChangedCell
from targetstudy.cohort.windows import POOLED
from targetstudy.results.counts import MASKED
from targetstudy.results.notes import IMPOSSIBLE, UNREACHED, Notes, Status, read_notes
from targetstudy.results.stored import StoredRow
from targetstudy.tabulation.choices import WEIGHTED_FOR_MISSING

_LOOSE = 0.02
"""In standard errors."""
_OF_A_WHOLE_COHORT = ("balance", "overlap", "positivity", "weights", "models", "curves")
_CHANGE = "the change between years now has one standard, over the part of the year that both cover"


def correction_behind(cell: ChangedCell) -> str | None:
    """The first that explains it, in words."""
    # An annual report quotes its reports as they are stored, so only its changes can have been corrected.
    if "changes" in cell.runs.stored.tables:
        return _CHANGE if _change(cell) else None
    return next((words for words, explains in _CORRECTIONS.items() if explains(cell)), None)


def _notes(row: StoredRow) -> Notes:
    return read_notes(row.get("note") or "")


def _has(row: StoredRow, *statuses: Status) -> bool:
    return any(note.status in statuses for note in _notes(row))


def _choices(cell: ChangedCell, choice: str) -> list[StoredRow]:
    """Those that the new run made for the cell's outcome, or for any where it is of none."""
    rows = cell.runs.again.rows("choices", choice=choice)
    return [row for row in rows if cell.of_row("outcome") in (None, row["outcome"])]


def _change(cell: ChangedCell) -> bool:
    """That release's change was the later difference less the earlier, which the bundle itself can confirm."""
    if cell.table != "changes":
        return False
    if cell.column != "estimate" or cell.of_row("estimate") is None:
        return True
    stored = cell.runs.stored
    rows = stored.rows("estimates", measure="difference", **cell.names_of_row("site", "outcome", "group", "horizon"))
    difference_in = {row["year"]: row["estimate"] for row in rows}
    years = [row["year"] for row in stored.tables["years"]]
    year = cell.of_row("year")
    earlier = difference_in[years[years.index(year) - 1]]
    later = difference_in[year]
    rounding = 2 * 10.0 ** -int(cell.runs.protocol.privacy.decimals or 6)
    return bool(abs(later - earlier - cell.of_row("estimate")) <= rounding)


def _persons(cell: ChangedCell) -> bool:
    return cell.column == "persons" and not cell.runs.protocol.data.person


def _checks(cell: ChangedCell) -> bool:
    return cell.table == "verdicts" or cell.column == "percent_beyond"


def _missing_outcomes(cell: ChangedCell) -> bool:
    designs = {row["of"] for row in _choices(cell, WEIGHTED_FOR_MISSING)}
    direct_checks = {design for design in designs if design.endswith("-direct")}
    if cell.runs.protocol.missing.outcome == "weight":
        designs = direct_checks
    if cell.of_row("design") in designs:
        return True
    if cell.of_row("check") == "direct_check" and cell.of_row("against") in designs:
        return True
    if designs - direct_checks and cell.of_row("designs") in ("2-3", "4"):
        return True
    return bool(designs) and _is_of_masking(cell)


def _is_of_masking(cell: ChangedCell) -> bool:
    """Counts are masked together, so a count that moves can move the masks of others."""
    if cell.table not in ("flow", "missing", "characteristics"):
        return False
    is_masked = MASKED in (cell.stored_row.get(cell.column), cell.new_row.get(cell.column))
    return is_masked or cell.column in ("about_percent", "with_missing")


def _unreached_windows(cell: ChangedCell) -> bool:
    horizons = {row["horizon"] for row in cell.runs.again.rows("horizons", outcome=cell.of_row("outcome"))}
    if cell.table in _OF_A_WHOLE_COHORT:
        return bool(horizons)
    horizon = cell.of_row("horizon")
    return UNREACHED in _notes(cell.new_row) or (horizon is not None and horizon in horizons)


def _censoring(cell: ChangedCell) -> bool:
    by_regression = {cell.of_row("estimator"), cell.of_row("against")} & {"gcomputation", "doubly_robust"}
    return bool(by_regression and _choices(cell, "intervals of follow-up"))


def _impossible_means(cell: ChangedCell) -> bool:
    is_clipped = cell.is_bound and cell.measure.startswith("mean") and cell.new_row[cell.column] in (0, 1)
    return (
        IMPOSSIBLE in _notes(cell.new_row)
        or (cell.table == "estimates" and is_clipped)
        or (cell.table == "curves" and cell.new_row.get("estimate", 0) is None)
    )


def _threshold(cell: ChangedCell) -> bool:
    return cell.is_bound and cell.measure.endswith("threshold")


def _few_events(cell: ChangedCell) -> bool:
    return cell.is_bound and _has(cell.new_row, Status.CONSTANT, Status.FEW_EVENTS)


def _survey(cell: ChangedCell) -> bool:
    return cell.is_bound and cell.runs.protocol.data.is_survey


def _separation(cell: ChangedCell) -> bool:
    """What had no value, what rested on fewer replicates than were drawn, and the last digits of an interval."""
    outcome = cell.of_row("outcome")
    models = cell.runs.stored.rows("models", outcome=outcome) + cell.runs.again.rows("models", outcome=outcome)
    was = cell.stored_row.get(cell.column)
    now = cell.new_row.get(cell.column)
    if was is None or cell.table == "models":
        return any(row["not_converged"] or row["replicates_failed"] for row in models)
    if not (cell.is_bound or cell.column == "se"):
        return False
    error = _standard_error(cell)
    if _has(cell.stored_row, Status.SOME_FAILED, Status.TOO_MANY_FAILED):
        return True
    return now is not None and bool(abs(was - now) <= _LOOSE * error)


def _standard_error(cell: ChangedCell) -> float:
    """A contrast can be all rounding error, so it is judged by the error of the estimate that it is about."""
    about = cell.names_of_row("outcome", "group", "design", "estimator", "horizon", "measure")
    rows = [cell.new_row, *cell.runs.again.rows("estimates", window=POOLED, **about)]
    error: float = max(row["se"] or 0 for row in rows)
    if cell.is_bound and cell.measure.startswith("ratio"):  # A ratio's error is that of its logarithm.
        error *= abs(cell.stored_row["estimate"] or 1)
    return error


def _masks_more(cell: ChangedCell) -> bool:
    is_masked_window = cell.of_row("window") not in (None, POOLED) and _has(cell.new_row, Status.MASKED)
    return is_masked_window or cell.new_row.get(cell.column) == MASKED


_CORRECTIONS: dict[str, Callable[[ChangedCell], bool]] = {
    "with no data.person, no persons are now counted": _persons,
    "the checks now allow for chance and judge covariates together": _checks,
    "a record with a missing outcome now stays in the population, beyond Design 1": _missing_outcomes,
    "windows that cannot reach a horizon are now left out of it": _unreached_windows,
    "G-computation now counts a censored record without bias": _censoring,
    "a mean outside the outcome's range is now withheld": _impossible_means,
    "the threshold's interval now covers": _threshold,
    "few events now get a score interval": _few_events,
    "survey intervals now allow for few sampling units": _survey,
    "a separated or nearly singular fit now gives its limit": _separation,
    "more is now masked, where the hidden counts would all have to be 10, or 3 or less": _masks_more,
}
