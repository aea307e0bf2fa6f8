"""Outcomes that are no value of their declared type."""

import numpy as np
import pandas as pd

from targetstudy.cohort.measurements import Measurement
from targetstudy.errors import StudyError, listing

_STATUSES = (0, 1, 2)
_BOTH_EVENTS = 3


def misfits(measurement: Measurement, frame: pd.DataFrame) -> np.ndarray:
    values = measurement.values(frame)
    kind = measurement.outcome.type
    if kind == "continuous":
        return np.isinf(values)
    fits = np.isin(values, (0, 1))
    if kind == "time_to_event":
        days = measurement.days(frame)
        fits = np.isin(values, _STATUSES) & (days >= 0) & np.isfinite(days)
    return ~np.isnan(values) & ~fits


def refuse_misfits(measurement: Measurement, frame: pd.DataFrame, among: np.ndarray) -> None:
    outcome = measurement.outcome
    if (odd := misfits(measurement, frame) & among).any():
        place = int(odd.argmax())
        subject = f'{measurement.key} "{outcome.name}" is {outcome.type}, but in row {frame["row"].iloc[place]}'
        raise StudyError(f"{subject} {_fault(measurement, frame, among, place)}")
    if outcome.type == "time_to_event":
        # `event: died <= day` is unknown, and not false, for everyone still alive.
        status = measurement.values(frame)[among & ~np.isnan(measurement.days(frame))]
        if np.isnan(status).any() and not (status == 0).any():
            raise StudyError(
                f"{measurement.key}.event is unknown for some records that have a time, and false for none. If a "
                f"blank means no event, write coalesce({measurement.sql['event']}, false)."
            )


def _fault(measurement: Measurement, frame: pd.DataFrame, among: np.ndarray, place: int) -> str:
    values = measurement.values(frame)
    kind = measurement.outcome.type
    value = values[place]
    rule = next(iter(measurement.sql.values()))
    if kind == "continuous":
        return "it is infinite. Correct it."
    if kind == "binary":
        codes = [f"{code:g}" for code in np.unique(values[among & ~np.isnan(values)])]
        # Surveys code yes as 1 and no as 2, and some registries the reverse.
        choices = listing((f'"{rule} = {code}"' for code in codes[:2] if len(codes) < 3 or code != "0"), "or")
        mend = f"Write a comparison with the code that your codebook gives for yes, as in {choices}"
        return f"it is {value:g} (it holds {listing(codes, most=5)}), not 0 or 1. {mend}; or set type: continuous."
    if value in _STATUSES:
        return f"its time is {measurement.days(frame)[place]:g}. Exclude or correct such records."
    if value == _BOTH_EVENTS:
        return "event and competing are both true. They must rule each other out."
    return "event or competing is neither 0 nor 1. Write a comparison, such as status = 1."
