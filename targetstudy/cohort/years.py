"""Which parameter is calendar time, and whether a year's records cover all of it."""

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import pdtr

from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.windows import from_to, unbroken_runs
from targetstudy.errors import listing
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.protocol.model import AnyProtocol, Protocol

NO_DAY = np.datetime64("NaT", "D")
_STRAY_SHARE = 0.1
_UNLIKELY = 0.001
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_YEAR_LABEL = re.compile(r"(?i)(FY|CY)? ?(\d{4}|(?<=\D)\d\d)")
"""Such as 2016, FY2016 or FY 16."""


def is_time(protocol: AnyProtocol, name: str) -> bool:
    """Whether a parameter is calendar time: it is called year, or its rule names the date's or the period's column."""
    if name.casefold() == "year":
        return True
    for column in (protocol.data.date, protocol.data.period):
        if column and re.search(rf"(?<!\w){re.escape(column)}(?!\w)", protocol.parameters[name], re.IGNORECASE):
            return True
    return False


def year_parameter(protocol: Protocol, parameters: dict[str, str]) -> str | None:
    """The parameter that picks one year, by the calendar or a fiscal one, unless another cuts it shorter."""
    time_parameters = [name for name in parameters if is_time(protocol, name)]
    if len(time_parameters) != 1:
        return None
    (name,) = time_parameters
    picks_a_year = _YEAR_LABEL.fullmatch(parameters[name]) or "year" in name.casefold()
    return name if picks_a_year else None


def year_number(label: str) -> int | None:
    """The year that a label such as 2016, FY16, 2015-16 or 2015-2016 ends in."""
    if span := re.fullmatch(r"\D*(?P<year>\d{4})\s*[-/–]\s*(?P<ending>\d\d)", label):
        year = int(span["year"])
        ends_in_next_year = int(span["ending"]) == (year + 1) % 100  # Otherwise it is a month, as 2015-03.
        return year + 1 if ends_in_next_year else year
    if full_years := re.findall(r"(?<!\d)\d{4}(?!\d)", label):
        return int(full_years[-1])
    if short := re.fullmatch(r"(?i)(?:FY|CY) ?(?P<year>\d\d)", label):
        return 2000 + int(short["year"])
    return None


def places_in_time(labels: Sequence[str]) -> np.ndarray:
    """Each label's place on a time axis, from 0. A missing year leaves a space; other labels are evenly spaced."""
    years = np.array([year_number(label) or np.nan for label in labels], float)
    if len(labels) > 1 and (np.diff(years) > 0).all():
        shortest_step = np.diff(years).min()
        return np.asarray((years - years[0]) / shortest_step)
    return np.arange(len(labels), dtype=float)


def last_day(protocol: Protocol, frame: pd.DataFrame) -> dt.date | None:
    """The last day of the last month that the records cover. `None` where they have no dates, or all bear one."""
    months = _months_of_dated_records(protocol, frame)
    if months is None:
        return None
    start_of_next_month = (months.max() + 1).astype("datetime64[D]")
    return dt.date.fromisoformat(str(start_of_next_month - 1))


def study_days(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    """Each record's day, or NO_DAY outside the study's dates."""
    days = FrameColumns(frame).time.astype("datetime64[D]")
    # No day is before or after NaT, so a bound that is not given leaves nothing out.
    start = np.datetime64(protocol.windows.start or "NaT", "D")
    end = np.datetime64(protocol.windows.end or "NaT", "D")
    return np.where((days < start) | (days > end), NO_DAY, days)


def months_covered(days: np.ndarray, tally: Tally = ONE_EACH) -> np.ndarray:
    """The months from the first record's to the last's, less those that hold only strays.

    Such a month has far fewer records than the three fullest, and than chance would leave.
    """
    months = days[~np.isnat(days)].astype("datetime64[M]")
    if not len(months):
        return np.asarray(months)
    counts = tally[~np.isnat(days)].by((months - months.min()).astype(int))
    usual_count = np.sort(counts)[-3:].mean()
    has_many = counts >= _STRAY_SHARE * usual_count
    could_be_chance = pdtr(counts, usual_count / 2) > _UNLIKELY  # The Poisson distribution's lower tail.
    return np.asarray(months.min() + np.flatnonzero(has_many | could_be_chance))


def months_in_words(months: np.ndarray) -> str:
    """Such as `January to March and June`. Days are not given, since the first and last are single patients'."""
    runs = unbroken_runs(months.astype(int))
    return listing(from_to(MONTH_NAMES[first % 12], MONTH_NAMES[last % 12]) for first, last in runs)


def short_year(protocol: Protocol, frame: pd.DataFrame, most_periods: int) -> str | None:
    """The part of a year that its records cover, where that is not all of it.

    `most_periods` is how many periods the file's fullest year has, for records that have no dates.
    """
    columns = FrameColumns(frame)
    if columns.has_period:
        period_count = len(columns.period.cat.remove_unused_categories().cat.categories)
        return f"{period_count} of {most_periods} periods" if 0 < period_count < most_periods else None
    months = _months_of_dated_records(protocol, frame)
    if months is None or len(months) >= 12 or _are_quarters(months):
        return None
    return months_in_words(months)


def _months_of_dated_records(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray | None:
    """The months covered. `None` where the records have no dates, or all bear one and so are dated by year alone."""
    if not FrameColumns(frame).has_time:
        return None
    days = study_days(protocol, frame)
    months = months_covered(days, FrameColumns(frame).tally)
    return months if len(months) and np.nanmin(days) < np.nanmax(days) else None


def _are_quarters(months: np.ndarray) -> bool:
    """Records that are dated by their quarter alone cover the year with four months."""
    return len(months) == 4 and bool((np.diff(months.astype(int)) == 3).all())
