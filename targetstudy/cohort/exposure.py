"""A rate's exposure: what is refused, and what draws a warning."""

from contextlib import suppress

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.measurements import Measurement
from targetstudy.errors import StudyError, start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.sections import Outcome
from targetstudy.records.spellings import is_vouched_for
from targetstudy.records.sql import Node, Sql, arguments, walk

_MANY_EVENTS = 0.01
_MOST_LACKING = 0.5


def events_over_exposure(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """NaN where there is no exposure to divide by."""
    return np.asarray(events / np.where((exposure > 0) & np.isfinite(exposure), exposure, np.nan))


def refuse_unfit_exposure(
    measurement: Measurement, frame: pd.DataFrame, among: np.ndarray, enrolled: np.ndarray
) -> None:
    """Raises `StudyError` for exposure that cannot be, or that a design needs and lacks, `among` its records."""
    exposure = measurement.exposure(frame)
    if exposure is None:
        return
    key = f"{measurement.key}.exposure ({start_of(measurement.sql['exposure'])})"
    is_unfit = among & ((exposure < 0) | np.isinf(exposure))
    columns = FrameColumns(frame)
    if is_unfit.any():
        fault = "negative" if exposure[is_unfit.argmax()] < 0 else "infinite"
        raise StudyError(f"{key} is {fault} in row {columns.row[is_unfit.argmax()]}. Exclude or correct such records.")

    # Were they only counted out, Designs 2 to 4 would be Design 1 under another name.
    others = among & ~enrolled
    if columns.tally.of(others & ~(exposure > 0)) > _MOST_LACKING * columns.tally.of(others):
        raise StudyError(
            f"{key} is missing or zero for most records that are not enrolled. Designs 2 to 4 speak about their "
            "exposure too. Give them theirs, or keep Design 1 alone."
        )


def warn_of_events_without_exposure(outcome: Outcome, events: np.ndarray, exposure: np.ndarray, data: Data) -> None:
    """Stays that end on the day that they begin may hold many of the events."""
    if np.nansum(events[exposure == 0]) <= _MANY_EVENTS * np.nansum(events):
        return
    if not is_vouched_for(data, outcome.name, outcome.title):
        warn(
            f"over {_MANY_EVENTS:.0%} of the events of {outcome.name} are in records whose exposure is zero, and are "
            "counted out with them. To keep those, give each the least that it could have had, as in "
            f'greatest({start_of(outcome.exposure)}, 0.5). If that is right, list "{outcome.name}" under '
            "data.real_values."
        )


def warn_of_mean_of_ratios(measurement: Measurement, data: Data) -> None:
    """In a mean of each person's visits over their months, one month counts as much as twelve."""
    outcome = measurement.outcome
    if outcome.type != "continuous" or is_vouched_for(data, outcome.name, outcome.title):
        return
    if any(_divides_columns(rule, data.derive) for rule in measurement.sql.values()):
        warn(
            f"{outcome.name} divides one column by another, and so is the mean of each record's own ratio. For events "
            "over time, such as visits per member-year, that is wrong: set type: rate, with the events as its value "
            f'and the divisor as its exposure. If a mean is meant, list "{outcome.name}" under data.real_values.'
        )


def _divides_columns(rule: str, derive: dict[str, str]) -> bool:
    """Whether a rule does so, or any derived column that it uses."""
    with suppress(StudyError):  # The rule may be a column's name that is no SQL.
        sql = Sql.expression(rule)
        for node in sql.of("FUNCTION"):
            is_a_division = node["function_name"] in ("/", "//", "divide")
            if is_a_division and all(_names_a_column(side) for side in arguments(node)):
                return True
        used = {column.casefold() for column in sql.columns()}
        earlier = dict(derive)
        for name in reversed(derive):
            derivation = earlier.pop(name)
            if name.casefold() in used and _divides_columns(derivation, earlier):
                return True
    return False


def _names_a_column(expression: Node) -> bool:
    return any(node.get("type") == "COLUMN_REF" for node in walk(expression))
