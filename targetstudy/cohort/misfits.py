"""Finds outcomes that are no value of their declared type, such as a binary outcome of 2, and refuses them."""

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import COUNT, FrameColumns
from targetstudy.cohort.measurements import BOTH_EVENTS, Measurement
from targetstudy.errors import StudyError, listing
from targetstudy.numerics.follow_up_codes import CENSORED, COMPETING_EVENT, EVENT

_STATUSES = (CENSORED, EVENT, COMPETING_EVENT)


def misfits(measurement: Measurement, frame: pd.DataFrame) -> np.ndarray:
    """The records whose outcome is known, and does not fit its type."""
    values = measurement.values(frame)
    if measurement.outcome.type == "continuous":
        return np.asarray(np.isinf(values))
    if measurement.outcome.is_rate:
        return np.asarray(np.isinf(values) | (values < 0))
    if measurement.outcome.type == "time_to_event":
        days = measurement.days(frame)
        fits = np.isin(values, _STATUSES) & (days >= 0) & np.isfinite(days)
    else:
        fits = np.isin(values, (0, 1))
    return np.asarray(~np.isnan(values) & ~fits)


def refuse_misfits(measurement: Measurement, frame: pd.DataFrame, among: np.ndarray) -> None:
    """Raises `StudyError` for the first misfit among the marked records."""
    outcome = measurement.outcome
    is_misfit = misfits(measurement, frame) & among
    if is_misfit.any():
        record = int(is_misfit.argmax())
        row = FrameColumns(frame).row[record]
        fault = _fault(measurement, frame, among, record)
        kind = "a rate" if outcome.is_rate else outcome.type
        raise StudyError(f'{measurement.key} "{outcome.name}" is {kind}, but in row {row} {fault}')
    if outcome.type == "time_to_event":
        _refuse_event_that_is_never_false(measurement, frame, among)


def _refuse_event_that_is_never_false(measurement: Measurement, frame: pd.DataFrame, among: np.ndarray) -> None:
    """`event: died <= day` is unknown, and not false, for everyone still alive."""
    has_time = ~np.isnan(measurement.days(frame))
    status = measurement.values(frame)[among & has_time]
    if np.isnan(status).any() and not (status == CENSORED).any():
        raise StudyError(
            f"{measurement.key}.event is unknown for some records that have a time, and false for none. If a "
            f"blank means no event, write coalesce({measurement.outcome.event}, false)."
        )


def _fault(measurement: Measurement, frame: pd.DataFrame, among: np.ndarray, record: int) -> str:
    values = measurement.values(frame)
    value = values[record]
    if measurement.outcome.type == "continuous":
        return "it is infinite. Correct it."
    if measurement.outcome.is_rate:
        return "its events are negative or infinite. Exclude or correct such records."
    if measurement.outcome.type == "binary":
        return _binary_fault(
            measurement, value, known_values=values[among & ~np.isnan(values)], is_of_counts=COUNT in frame
        )
    if value in _STATUSES:
        return f"its time is {measurement.days(frame)[record]:g}. Exclude or correct such records."
    if value == BOTH_EVENTS:
        return "event and competing are both true. They must rule each other out."
    return "event or competing is neither 0 nor 1. Write a comparison, such as status = 1."


def _binary_fault(measurement: Measurement, value: float, known_values: np.ndarray, *, is_of_counts: bool) -> str:
    (rule,) = measurement.sql.values()
    codes = [f"{code:g}" for code in np.unique(known_values)]
    # Surveys code yes as 1 and no as 2, and some registries the reverse.
    may_mean_yes = codes[:2]
    if len(codes) > 2:
        may_mean_yes = [code for code in may_mean_yes if code != "0"]
    choices = listing([f'"{rule} = {code}"' for code in may_mean_yes], "or")
    write = "Write"
    if is_of_counts:
        column = rule if value % 1 == 0 else "THEIR_COLUMN"
        write = f"To say how many of a row's persons had it, write events: {column} in place of value. Otherwise write"
    mend = f"{write} a comparison with the code that your codebook gives for yes, as in {choices}"
    return f"it is {value:g} (it holds {listing(codes, most=5)}), not 0 or 1. {mend}; or set type: continuous."
