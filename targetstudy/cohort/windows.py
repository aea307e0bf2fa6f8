"""Cuts calendar time into enrollment windows."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import FrameColumns
from targetstudy.errors import StudyError
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Windows

UNDATED = -2
OUTSIDE = -1
"""The window of a record whose date is outside the study's."""
POOLED = "all"
"""The label of the result for all windows together."""
_DAYS_IN_UNIT = {"day": 1, "week": 7}
_MONTHS_IN_UNIT = {"month": 1, "quarter": 3, "year": 12}
_PERIOD_FORMATS = ("%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%m %Y", "%b", "%B")


@dataclass(frozen=True)
class Calendar:
    window: np.ndarray
    """Each record's window, from 0; or UNDATED, or OUTSIDE."""
    labels: tuple[str, ...]
    """Empty for a study with no calendar time."""

    @property
    def window_count(self) -> int:
        """A study with no calendar time has one window."""
        return max(len(self.labels), 1)

    def of_records(self, kept: np.ndarray) -> "Calendar":
        """The same windows, for some of the records."""
        return Calendar(self.window[kept], self.labels)


def calendar(frame: pd.DataFrame, windows: Windows) -> Calendar:
    """Puts each record in a window: by its period or its date, or else all in one."""
    columns = FrameColumns(frame)
    if columns.has_period:
        return _by_period(columns.period)
    if columns.has_time:
        return _by_date(columns.time.astype("datetime64[D]"), windows)
    return Calendar(np.zeros(len(frame), np.int32), labels=())


def _by_period(period: pd.Series) -> Calendar:
    period = period.cat.remove_unused_categories()
    period = period.cat.reorder_categories(_in_time_order(period.cat.categories))
    labels = tuple(period.cat.categories)
    _check_count(len(labels), "data.period has")
    if POOLED in labels:
        raise StudyError(f'data.period holds "{POOLED}", which is the name of the pooled result. Rename it.')
    return Calendar(np.where(period.isna(), UNDATED, period.cat.codes).astype(np.int32), labels)


def _by_date(days: np.ndarray, windows: Windows) -> Calendar:
    is_dated = ~np.isnat(days)
    if not is_dated.any():
        return Calendar(np.full(len(days), UNDATED, np.int32), labels=())
    first_day = np.datetime64(windows.start or days[is_dated].min().astype("datetime64[Y]"), "D")
    last_day = np.datetime64(windows.end or days[is_dated].max(), "D")
    starts, labels = _starts_and_labels(first_day, max(first_day, last_day), windows.unit or "month")
    window = np.searchsorted(starts, days, side="right") - 1
    window[(days < first_day) | (days > last_day)] = OUTSIDE
    window[~is_dated] = UNDATED
    return Calendar(window.astype(np.int32), labels)


def _in_time_order(labels: pd.Index) -> pd.Index:
    """Labels such as `Jan 2020` or `Q1 2020` do not sort by their letters."""
    quarters_as_numbers = labels.str.replace(r"(?i)^Q([1-4])\W*(\d{4})$", r"\1 \2", regex=True)
    plain = quarters_as_numbers.str.replace(r"\W+", " ", regex=True)
    for date_format in _PERIOD_FORMATS:
        moments = pd.to_datetime(plain, format=date_format, errors="coerce")
        if moments.notna().all():
            return labels[moments.argsort()]
    return labels


def window_table(windows: Windows) -> dict[str, list[int] | list[str] | list[dt.date]]:
    """The table `windows` of a protocol's query. `window_end` is a window's last day."""
    if not (windows.start and windows.end):
        raise StudyError("uses the table windows, which needs both windows.from and windows.to. Add them.")
    first_day = np.datetime64(windows.start)
    last_day = np.datetime64(windows.end)
    starts, labels = _starts_and_labels(first_day, last_day, windows.unit or "month")
    return {
        "window_number": list(range(1, len(labels) + 1)),
        "window_label": list(labels),
        "window_start": starts.tolist(),
        "window_end": [*(starts[1:] - 1).tolist(), windows.end],
    }


def _starts_and_labels(
    first_day: np.datetime64, last_day: np.datetime64, unit: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each window's first day and label. Months, quarters and years are the calendar's, so the first may be short."""
    if unit in _DAYS_IN_UNIT:
        starts = np.arange(first_day, last_day + 1, _DAYS_IN_UNIT[unit])
    else:
        length = _MONTHS_IN_UNIT[unit]
        first_month = int(first_day.astype("datetime64[M]").astype(int))
        last_month = int(last_day.astype("datetime64[M]").astype(int))
        starts = np.arange(first_month - first_month % length, last_month + 1, length).astype("datetime64[M]")
    _check_count(len(starts), f"windows by {unit} from {first_day} to {last_day} make")
    labels = tuple(_label(str(start), unit) for start in starts)
    return np.maximum(starts.astype("datetime64[D]"), first_day), labels


def _label(start: str, unit: str) -> str:
    """`start` is a day, as 2015-04-01, or a month, as 2015-04."""
    if unit not in ("quarter", "year"):
        return start
    year, _, month = start.rpartition("-")
    return f"{year}-Q{int(month) // 3 + 1}" if unit == "quarter" else year


def _check_count(count: int, subject: str) -> None:
    if count > limits.WINDOWS:
        raise StudyError(
            f"{subject} {count:,} windows, over the limit of {limits.WINDOWS:,}. "
            "Use a longer unit, or set windows.from and windows.to."
        )


def unbroken_runs(numbers: np.ndarray) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive numbers: 1, 2, 3, 7 gives (1, 3) and (7, 7)."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


def from_to(first: str, last: str) -> str:
    """`January to March`, or `January` alone."""
    return first if first == last else f"{first} to {last}"
