"""Reads dates as people write them. Day and month are never guessed, nor is a century, and no zone moves a day."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

_CLOCK = (
    r"(?i)^(?P<day>.*?)(?:(?:T|:|,?\s+)(?P<hour>\d{1,2}):(?P<minute>\d{2})(?::(?P<second>\d{2}(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP]\.?M\.?)?\s*(?P<zone>Z|[A-Z]{3,4})?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d{2})(?::?(?P<minutes>\d{2}))?)?(?:\[[\w/+-]+\])?)?$"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_FIRST = r"\d{4}[-/.] ?\d{1,2}[-/.] ?\d{1,2}"
_YEAR_LAST = r"\d{1,2}[-/.] ?\d{1,2}[-/.] ?\d{4}"
_NAMED = rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,2}}(?:st|nd|rd|th)?\W*{_MONTH}\W*|{_MONTH}\W*\d{{1,2}}(?:st|nd|rd|th)?\W+)"
_SHORT_YEAR = rf"\d{{1,2}}[-/.]\d{{1,2}}[-/.]\d{{2}}|{_NAMED}\d{{2}}"
COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
DATE_LIKE = rf"(?i)(?:{_YEAR_FIRST}|{_YEAR_LAST}|{_NAMED}\d{{4}}|{_SHORT_YEAR})(?:[T:, ].*)?"
# Hours ahead of UTC. A name that two zones share does no harm, since only differences are used.
_ZONES = (
    {"Z": 0.0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
    | {"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
    | {"AKST": -9, "AKDT": -8, "HST": -10, "NST": -3.5, "NDT": -2.5, "AWST": 8, "ACST": 9.5, "ACDT": 10.5}
    | {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
)
NO_TIME = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Unsettled(Exception):
    """A value that can be read in more than one way."""

    place: int
    doubt: str


@dataclass(frozen=True)
class Times:
    wall: np.ndarray
    """Local times, with NaT where a text is no date."""
    offsets: np.ndarray
    """Hours ahead of UTC, with NaN where a text does not say."""
    short_years: np.ndarray
    """Where the year had two digits."""


def parse(texts: pd.Series, date_format: str | None, latest_year: int | None = None) -> Times:
    fields = texts.str.extract(_CLOCK)
    codes, day_texts = pd.factorize(fields["day"].fillna(""))
    try:
        days, short_years = _parse_days(pd.Series(day_texts, dtype="str"), date_format)
    except Unsettled as unsettled:
        raise Unsettled(int(np.argmax(codes == unsettled.place)), unsettled.doubt) from None
    if latest_year and short_years.any():
        days = np.where(short_years, _in_century(days, latest_year), days)
    return Times(_with_time_of_day(days[codes], fields), _offsets(fields), short_years[codes])


def _with_time_of_day(days: np.ndarray, fields: pd.DataFrame) -> np.ndarray:
    hour, minute, second = (
        fields[name].str.replace(",", ".").astype(float).fillna(0).to_numpy() for name in ("hour", "minute", "second")
    )
    half = fields["half"].str[:1].str.upper()
    hour = np.where(half.isin(["A", "P"]), hour % 12 + np.where(half == "P", 12, 0), hour)
    clock = np.round((hour * 3600 + minute * 60 + second) * 1e6).astype("timedelta64[us]")
    return np.where((hour < 24) & (minute < 60) & (second < 61), days + clock, NO_TIME)


def _offsets(fields: pd.DataFrame) -> np.ndarray:
    """From digits such as -05:00, or else from a zone's name."""
    hours = fields["hours"].astype(float) + fields["minutes"].astype(float).fillna(0) / 60
    signed = hours * np.where(fields["sign"] == "-", -1, 1)
    return np.asarray(signed.fillna(fields["zone"].str.upper().map(_ZONES).astype(float)).to_numpy())


def _in_century(days: np.ndarray, latest_year: int) -> np.ndarray:
    """Moves each by whole centuries, to the last year that it can be in."""
    months = days.astype("datetime64[M]")
    centuries = (latest_year - 1970 - days.astype("datetime64[Y]").astype(float)) // 100
    moved = months + np.where(np.isnat(days), 0, 1200 * centuries).astype(np.int64)
    return np.asarray(moved.astype("datetime64[us]") + (days - months))


def _parse_days(texts: pd.Series, date_format: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The days, and which of them had a two-digit year. The first way that reads a text stands."""
    days = np.full(len(texts), NO_TIME)

    def fill(candidates: np.ndarray) -> None:
        np.copyto(days, candidates, where=np.isnat(days))

    if date_format:
        day_format = re.split("%[HI]", date_format)[0].rstrip(" T:,")
        fill(_formatted(texts, day_format))
    short_years = ~np.isnat(days) & bool(re.search("%[yDx]", date_format or ""))
    dashed = texts.str.replace(r"[-/.] ?", "-", regex=True)
    fill(_formatted(dashed.where(texts.str.fullmatch(_YEAR_FIRST)), "%Y-%m-%d"))
    fill(_formatted(texts.where(texts.str.fullmatch(COMPACT)), "%Y%m%d"))
    named = texts.where(texts.str.fullmatch(rf"(?i){_NAMED}\d{{4}}"))
    fill(_formatted(named.str.replace(r"(?i)(\d)([a-z]{3})(\d)", r"\1 \2 \3", regex=True), "mixed"))
    if not date_format:
        is_short = texts.str.fullmatch(f"(?i){_SHORT_YEAR}")
        if is_short.any():
            raise Unsettled(int(is_short.argmax()), "has a two-digit year")
        fill(_in_proven_order(dashed.where(texts.str.fullmatch(_YEAR_LAST))))
    return days, short_years


def _in_proven_order(year_last: pd.Series) -> np.ndarray:
    """Day first or month first, as those with a day past 12 show."""
    day_first = _formatted(year_last, "%d-%m-%Y")
    month_first = _formatted(year_last, "%m-%d-%Y")
    only_day_first = np.isnat(month_first) & ~np.isnat(day_first)
    only_month_first = np.isnat(day_first) & ~np.isnat(month_first)
    if only_day_first.any() and only_month_first.any():
        rarer = min(only_day_first, only_month_first, key=np.count_nonzero)
        raise Unsettled(int(rarer.argmax()), "has day and month in the other order from the rest")
    either = ~np.isnat(day_first) & ~np.isnat(month_first) & (day_first != month_first)
    # One date with a day past 12 could be a slip; the order is settled only where such dates are common.
    if np.count_nonzero(only_day_first | only_month_first) * 4 < either.sum():
        raise Unsettled(int(either.argmax()), "can be read day first or month first")
    return day_first if only_day_first.any() else month_first


def _formatted(texts: pd.Series, pattern: str) -> np.ndarray:
    return np.asarray(pd.to_datetime(texts, format=pattern, errors="coerce").to_numpy("datetime64[us]"))
