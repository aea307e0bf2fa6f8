"""Which parameter is calendar time, and whether a year's records cover all of it."""

import re

import numpy as np
import pandas as pd

from targetstudy.protocol.model import Protocol

_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def is_time(protocol: Protocol, name: str) -> bool:
    columns = [re.escape(column) for column in (protocol.data.date, protocol.data.period) if column]
    return name.casefold() == "year" or any(
        re.search(rf"(?<!\w){c}(?!\w)", protocol.parameters[name], re.I) for c in columns
    )


def year_parameter(protocol: Protocol, parameters: dict[str, str]) -> str | None:
    """The parameter that picks one year, by the calendar or a fiscal one, unless another cuts it shorter."""
    times = [name for name in parameters if is_time(protocol, name)]
    if len(times) == 1 and re.fullmatch(r"(?i)(FY|CY)? ?(\d{4}|(?<=\D)\d\d)", parameters[times[0]]):
        return times[0]
    return times[0] if len(times) == 1 and "year" in times[0].casefold() else None


def study_days(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    """Each record's day; none outside the study's dates."""
    days, windows = frame["time"].to_numpy().astype("datetime64[D]"), protocol.windows
    outside = (days < np.datetime64(windows.start or "NaT", "D")) | (days > np.datetime64(windows.end or "NaT", "D"))
    return np.where(outside, np.datetime64("NaT", "D"), days)


def months_covered(days: np.ndarray) -> tuple[np.datetime64, np.datetime64] | None:
    months = days[~np.isnat(days)].astype("datetime64[M]")
    return (months.min(), months.max()) if len(months) else None


def months_in_words(first: np.datetime64, last: np.datetime64) -> str:
    """Months and not days, since the first and last day are single patients'."""
    return " to ".join(dict.fromkeys(_MONTHS[month.astype(int) % 12] for month in (first, last)))


def short_year(protocol: Protocol, frame: pd.DataFrame, most_periods: int) -> str | None:
    """The part of a year that its records cover, where that is not all of it.

    `most_periods` is how many periods the file's fullest year has, for records that have no dates.
    """
    if "period" in frame:
        held = frame["period"].cat.remove_unused_categories().cat.categories
        return f"{len(held)} of {most_periods} periods" if 0 < len(held) < most_periods else None
    if "time" not in frame or not (span := months_covered(days := study_days(protocol, frame))):
        return None
    # Records that all bear one date are dated by their year alone.
    is_short = (span[1] - span[0]).astype(int) < 11 and np.nanmin(days) < np.nanmax(days)
    return months_in_words(*span) if is_short else None
