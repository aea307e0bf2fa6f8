"""Dates as people write them. Day and month are never guessed, and a zone never moves a day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:(?:T|:|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2}(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]\.?M\.?)?\s*(?:Z|[A-Z]{3,4})?\s*(?:[-+]\d{2}(?::?\d{2})?)?)?$"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = r"\d{4}[-/.] ?\d{1,2}[-/.] ?\d{1,2}"
_YEAR_LAST = r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?\d{4}"
_NAMED = rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,2}}(?:st|nd|rd|th)?\W*{_MONTH}\W*|{_MONTH}\W*\d{{1,2}}(?:st|nd|rd|th)?\W+)"
_SHORT_YEAR = rf"\d{{1,2}}[-/.]\d{{1,2}}[-/.]\d{{2}}|{_NAMED}\d{{2}}"
COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
DATE_LIKE = rf"(?i)(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED}\d{{4}}|{_SHORT_YEAR})(?:[T:, ].*)?"
NO_TIME = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Unsettled(Exception):
    """A value that can be read in more than one way."""

    place: int
    doubt: str


def parse(texts: pd.Series, date_format: str | None) -> np.ndarray:
    """Local times, with NaT where a text is no date."""
    parts = texts.str.extract(_CLOCK)
    codes, days = pd.factorize(parts["day"].fillna(""))
    try:
        dates = _parse_days(pd.Series(days, dtype="str"), date_format)
    except Unsettled as doubt:
        raise Unsettled(int(np.argmax(codes == doubt.place)), doubt.doubt) from None
    hour, minute, second = (
        parts[name].str.replace(",", ".").astype(float).fillna(0).to_numpy() for name in ("hour", "minute", "second")
    )
    half = parts["half"].str[:1].str.upper()
    hour = np.where(half.isin(["A", "P"]), hour % 12 + 12 * (half == "P"), hour)
    clock = np.round((hour * 3600 + minute * 60 + second) * 1e6).astype("timedelta64[us]")
    return np.where((hour < 24) & (minute < 60) & (second < 61), dates[codes] + clock, NO_TIME)


def _parse_days(days: pd.Series, date_format: str | None) -> np.ndarray:
    found = np.full(len(days), NO_TIME)

    def fill(candidates: np.ndarray) -> None:
        np.copyto(found, candidates, where=np.isnat(found))

    if date_format:
        day_format = date_format.split("%H")[0].split("%I")[0].rstrip(" T:,")
        fill(_formatted(days, day_format))
    digits = days.str.replace(r"[-/.] ?", "-", regex=True)
    fill(_formatted(digits.where(days.str.fullmatch(_YEAR_FIRST)), "%Y-%m-%d"))
    fill(_formatted(days.where(days.str.fullmatch(COMPACT)), "%Y%m%d"))
    named = days.where(days.str.fullmatch(rf"(?i){_NAMED}\d{{4}}"))
    fill(_formatted(named.str.replace(r"(?i)(\d)([a-z]{3})(\d)", r"\1 \2 \3", regex=True), "mixed"))
    if date_format:
        return found
    if (short := days.str.fullmatch(f"(?i){_SHORT_YEAR}")).any():
        raise Unsettled(int(short.argmax()), "has a two-digit year")
    year_last = digits.where(days.str.fullmatch(_YEAR_LAST))
    day_first, month_first = _formatted(year_last, "%d-%m-%Y"), _formatted(year_last, "%m-%d-%Y")
    only_day_first = np.isnat(month_first) & ~np.isnat(day_first)
    only_month_first = np.isnat(day_first) & ~np.isnat(month_first)
    if only_day_first.any() and only_month_first.any():
        rarer = min(only_day_first, only_month_first, key=np.count_nonzero)
        raise Unsettled(int(rarer.argmax()), "has day and month in the other order from the rest")
    either = ~np.isnat(day_first) & ~np.isnat(month_first) & (day_first != month_first)
    # One date with a day past 12 could be a slip; the order is settled only where such dates are common.
    if np.count_nonzero(only_day_first | only_month_first) * 4 < either.sum():
        raise Unsettled(int(either.argmax()), "can be read day first or month first")
    fill(day_first if only_day_first.any() else month_first)
    return found


def _formatted(texts: pd.Series, pattern: str) -> np.ndarray:
    return pd.to_datetime(texts, format=pattern, errors="coerce").to_numpy("datetime64[us]")
