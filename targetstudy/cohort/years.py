"""Which parameter is calendar time, and whether a year's records cover all of it."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import pdtr

from targetstudy.errors import listing
from targetstudy.protocol.model import AnyProtocol, Protocol

_STRAY = 0.1
_UNLIKELY = 0.001
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def is_time(protocol: AnyProtocol, name: str) -> bool:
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


def year_number(label: str) -> int | None:
    """The year that a label such as 2016, FY16, 2015-16 or 2015-2016 ends in."""
    if both := re.fullmatch(r"\D*(\d{4})\s*[-/–]\s*(\d\d)", label):
        # 2015-03 is a month.
        return int(both[1]) + 1 if int(both[2]) == (int(both[1]) + 1) % 100 else int(both[1])
    if full := re.findall(r"(?<!\d)\d{4}(?!\d)", label):
        return int(full[-1])
    short = re.fullmatch(r"(?i)(?:FY|CY) ?(\d\d)", label)
    return 2000 + int(short[1]) if short else None


def places_in_time(labels: Sequence[str]) -> np.ndarray:
    """In steps from one to the next, so that a missing year leaves a space. Other labels are evenly spaced."""
    numbers = np.array([year_number(label) or np.nan for label in labels], float)
    if len(labels) > 1 and (np.diff(numbers) > 0).all():
        return np.asarray((numbers - numbers[0]) / np.diff(numbers).min())
    return np.arange(len(labels), dtype=float)


def last_day(protocol: Protocol, frame: pd.DataFrame) -> dt.date | None:
    """That of the last month that the records cover. `None` where they have no dates, or all bear one."""
    if "time" not in frame or not len(months := months_covered(days := study_days(protocol, frame))):
        return None
    end = (months[-1] + 1).astype("datetime64[D]") - 1
    return dt.date.fromisoformat(str(end)) if np.nanmin(days) < np.nanmax(days) else None


def study_days(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    """Each record's day; none outside the study's dates."""
    days = frame["time"].to_numpy().astype("datetime64[D]")
    windows = protocol.windows
    outside = (days < np.datetime64(windows.start or "NaT", "D")) | (days > np.datetime64(windows.end or "NaT", "D"))
    return np.where(outside, np.datetime64("NaT", "D"), days)


def months_covered(days: np.ndarray) -> np.ndarray:
    """From the first record's to the last's, less those that hold only strays: far fewer than chance would leave."""
    months = days[~np.isnat(days)].astype("datetime64[M]")
    if not len(months):
        return months
    counts = np.bincount((months - months.min()).astype(int))
    usual = np.sort(counts)[-3:].mean()
    return np.asarray(months.min() + np.flatnonzero((counts >= _STRAY * usual) | (pdtr(counts, usual / 2) > _UNLIKELY)))


def months_in_words(months: np.ndarray) -> str:
    """Months and not days, since the first and last day are single patients'."""
    runs = np.split(numbers := months.astype(int), np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listing(" to ".join(dict.fromkeys(_MONTHS[end % 12] for end in run[[0, -1]])) for run in runs)


def short_year(protocol: Protocol, frame: pd.DataFrame, most_periods: int) -> str | None:
    """The part of a year that its records cover, where that is not all of it.

    `most_periods` is how many periods the file's fullest year has, for records that have no dates.
    """
    if "period" in frame:
        held = frame["period"].cat.remove_unused_categories().cat.categories
        return f"{len(held)} of {most_periods} periods" if 0 < len(held) < most_periods else None
    if "time" not in frame or not len(months := months_covered(days := study_days(protocol, frame))):
        return None
    # Records that all bear one date are dated by their year alone.
    return (
        months_in_words(months)
        if len(months) < 12 and np.nanmin(days) < np.nanmax(days) and not _are_quarters(months)
        else None
    )


def _are_quarters(months: np.ndarray) -> bool:
    """Records that are dated by their quarter alone cover the year with four months."""
    return len(months) == 4 and bool((np.diff(months.astype(int)) == 3).all())
