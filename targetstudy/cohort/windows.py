"""Cuts calendar time into enrollment windows."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.errors import StudyError
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Windows

UNDATED = -2
OUTSIDE = -1
POOLED = "all"
_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Calendar:
    window: np.ndarray
    """Each record's window, from 0; or UNDATED, or OUTSIDE."""
    labels: tuple[str, ...]
    """Empty for a study with no calendar time."""


def calendar(frame: pd.DataFrame, windows: Windows) -> Calendar:
    if "period" in frame:
        period = frame["period"].cat.remove_unused_categories()
        period = period.cat.reorder_categories(_in_time_order(period.cat.categories))
        labels = tuple(period.cat.categories)
        _check_count(len(labels), "data.period has")
        if POOLED in labels:
            raise StudyError(f'data.period holds "{POOLED}", which is the name of the pooled result. Rename it.')
        return Calendar(np.where(period.isna(), UNDATED, period.cat.codes).astype(np.int32), labels)
    if "time" not in frame:
        return Calendar(np.zeros(len(frame), np.int32), ())
    days = frame["time"].to_numpy().astype("datetime64[D]")
    dated = ~np.isnat(days)
    if not dated.any():
        return Calendar(np.full(len(frame), UNDATED, np.int32), ())
    first = np.datetime64(windows.start or days[dated].min().astype("datetime64[Y]"), "D")
    last = np.datetime64(windows.end or days[dated].max(), "D")
    starts, labels = _starts(first, max(first, last), windows.unit or "month")
    window = np.where((days < first) | (days > last), OUTSIDE, np.searchsorted(starts, days, side="right") - 1)
    return Calendar(np.where(dated, window, UNDATED).astype(np.int32), labels)


def _in_time_order(labels: pd.Index) -> pd.Index:
    """Labels such as `Jan 2020` or `Q1 2020` do not sort by their letters."""
    plain = labels.str.replace(r"(?i)^Q([1-4])\W*(\d{4})$", r"\1 \2", regex=True).str.replace(r"\W+", " ", regex=True)
    for pattern in ("%b %Y", "%B %Y", "%b %y", "%Y %b", "%Y %B", "%m %Y", "%b", "%B"):
        if (moments := pd.to_datetime(plain, format=pattern, errors="coerce")).notna().all():
            return labels[moments.argsort()]
    return labels


def window_table(windows: Windows) -> dict[str, list[int] | list[str] | list[dt.date]]:
    """The table `windows` of a protocol's query. `window_end` is a window's last day."""
    if not (windows.start and windows.end):
        raise StudyError("uses the table windows, which needs both windows.from and windows.to. Add them.")
    starts, labels = _starts(np.datetime64(windows.start), np.datetime64(windows.end), windows.unit or "month")
    return {
        "window_number": list(range(1, len(labels) + 1)),
        "window_label": list(labels),
        "window_start": starts.tolist(),
        "window_end": [*(starts[1:] - 1).tolist(), windows.end],
    }


def _starts(first: np.datetime64, last: np.datetime64, unit: str) -> tuple[np.ndarray, tuple[str, ...]]:
    if unit in _DAYS:
        starts = np.arange(first, last + 1, _DAYS[unit])
    else:
        low, high = (int(day.astype("datetime64[M]").astype(int)) for day in (first, last))
        starts = np.arange(low - low % _MONTHS[unit], high + 1, _MONTHS[unit]).astype("datetime64[M]")
    _check_count(len(starts), f"windows by {unit} from {first} to {last} make")
    texts = [str(start) for start in starts]
    if unit == "quarter":
        texts = [f"{text[:-3]}-Q{int(text[-2:]) // 3 + 1}" for text in texts]
    elif unit == "year":
        texts = [text[:-3] for text in texts]
    return np.maximum(starts.astype("datetime64[D]"), first), tuple(texts)


def _check_count(count: int, subject: str) -> None:
    if count > limits.WINDOWS:
        raise StudyError(
            f"{subject} {count:,} windows, over the limit of {limits.WINDOWS:,}. "
            "Use a longer unit, or set windows.from and windows.to."
        )
