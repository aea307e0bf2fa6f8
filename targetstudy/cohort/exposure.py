"""A rate's events and exposure: what is refused, and what draws a warning."""

from contextlib import suppress

import numpy as np
import pandas as pd

from targetstudy.cohort.count_warnings import warn_of_a_rates_totals, warn_of_totals_as_records
from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.measurements import Measurement
from targetstudy.errors import StudyError, start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.sections import Outcome
from targetstudy.records.spellings import is_vouched_for
from targetstudy.records.sql import Node, Sql, arguments, walk

_MANY_EVENTS = 0.01
_MOST_LACKING = 0.5
_LARGE_PER = 100
_FEWEST_TO_JUDGE = 20
_NEARLY_ALL = 0.9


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


def warn_of_rate(measurement: Measurement, frame: pd.DataFrame, eligible: np.ndarray, data: Data) -> None:
    """Of what makes a rate wrong and is no fault of any one record."""
    outcome = measurement.outcome
    every_exposure = measurement.exposure(frame)
    if every_exposure is None or not eligible.any() or is_vouched_for(data, outcome.name, outcome.title):
        return
    events = measurement.events(frame)[eligible]
    exposure = every_exposure[eligible]
    columns = FrameColumns(frame)

    doubts = []
    if np.nansum(events[~(exposure > 0)]) > _MANY_EVENTS * np.nansum(events):
        doubts.append(
            f"over {_MANY_EVENTS:.0%} of the events of {outcome.name} are in records whose exposure is zero or "
            "missing, and are counted out with them. To keep them, give those records alone an exposure, with CASE."
        )
    if np.isnan(events[exposure > 0]).any() and not (events == 0).any():
        doubts.append(
            f"the events of {outcome.name} are sometimes missing, and never zero. Those records are counted out with "
            "their exposure, which raises the rate. If a blank means none, write coalesce(..., 0)."
        )
    if data.person and _repeats_exposure(events, exposure, columns.person[eligible]):
        doubts.append(
            f"persons with several records have the same events and exposure of {outcome.name} in each. If there is a "
            "row for each event, their exposure is counted again in every one: give each person one row, in data.query."
        )
    if outcome.threshold and looks_multiplied(outcome, outcome.threshold.difference):
        doubts.append(f"the threshold of {outcome.name} {in_one_unit(outcome)}")
    for doubt in doubts:
        warn(f'{doubt} If it is right as it is, list "{outcome.name}" under data.real_values.')

    warn_of_totals_as_records(outcome, events, data)
    if data.count:
        warn_of_a_rates_totals(outcome, events, exposure, columns.tally[eligible].each(len(events)), data)


def looks_multiplied(outcome: Outcome, amount: float | None) -> bool:
    """Whether an amount of a rate was likely written as the report would show it."""
    return outcome.is_rate and (outcome.per or 1) >= _LARGE_PER and abs(amount or 0) >= 1


def in_one_unit(rate: Outcome) -> str:
    example = f"20 {rate.difference_unit} as {20 / (rate.per or 1):g}"
    return f"is for one unit of exposure, whatever it is shown per. Write {example}."


def _repeats_exposure(events: np.ndarray, exposure: np.ndarray, person: np.ndarray) -> bool:
    """As when members are joined to their visits: only those with events have several rows, and those are alike."""
    rows = pd.DataFrame({"events": events, "exposure": exposure, "person": person})[person >= 0]
    of_repeated = rows[rows["person"].duplicated(keep=False)]
    persons = of_repeated["person"].nunique()
    if persons < _FEWEST_TO_JUDGE:
        return False
    are_alike = len(of_repeated.drop_duplicates()) <= persons / _NEARLY_ALL
    return bool(are_alike and (of_repeated["events"] > 0).mean() >= _NEARLY_ALL)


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
