"""Turns the numbers that SAS, Stata and SPSS store into dates and times, by the family of their display format."""

import re

import numpy as np
import pyarrow as pa

from targetstudy.records.arrays import SECONDS_IN_A_DAY, counted_from, durations

# A format's name, less its width. Whole names, since a site's own formats have names such as DAYFMT.
_ISO = "(?:[BE]|IS|ND)8601"
_LANGUAGE = "[A-Z]{3}DF"
_SAS_DATETIMES = (
    rf"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|NLDATM\w*|{_ISO}(?:D[NTXZ]|LX)|{_LANGUAGE}DT"
)
_SAS_TIMES = rf"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM\w*|{_ISO}(?:T[MXZ]|LZ)"
_SAS_DATES = (
    r"DATE|DAY|MONTH|YEAR|QTRR?|MONYY|YYMON|(?:DOW|MON)NAME|JUL(?:DAY|IAN)|PDJUL[GI]|(?:WEEK|WORD)DAT[EX]|WEEKDAY"
    r"|(?:YY)?WEEK[UVW]|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ[RZ]?)[BCDNPS]?|NENGO|MINGUO|H(?:EB)?DATE|NLDATE\w*"
    rf"|{_ISO}DA|{_LANGUAGE}(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}
# The months at whose start a leap second had just been added, which Stata's %tC counts.
_LEAP_SECONDS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[ms]",
)


def as_times(file_kind: str, display_format: str, values: np.ndarray) -> pa.Array | None:
    """`None` where the format is of no date or time."""
    if file_kind == "dta":
        return _stata_times(display_format, values)
    name = re.sub(r"\d*\.?\d*$", "", display_format.upper())
    return _spss_times(name, values) if file_kind == "sav" else _sas_times(name, values)


def _spss_times(format_name: str, values: np.ndarray) -> pa.Array | None:
    if re.fullmatch("[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS", format_name):
        return counted_from("1582-10-14", values, 1)
    return durations(values) if re.fullmatch("[DM]?TIME", format_name) else None


def _sas_times(format_name: str, values: np.ndarray) -> pa.Array | None:
    hides_a_date = format_name in ("TOD", "TIMEAMPM") and (np.abs(values) > 365 * SECONDS_IN_A_DAY).any()
    if hides_a_date or re.fullmatch(_SAS_DATETIMES, format_name):
        return counted_from("1960-01-01", values, 1)
    if re.fullmatch(_SAS_TIMES, format_name):
        return durations(values)
    if re.fullmatch(_SAS_DATES, format_name):
        return counted_from("1960-01-01", np.floor(values), SECONDS_IN_A_DAY)
    return None


def _stata_times(display_format: str, values: np.ndarray) -> pa.Array | None:
    """A week, month, quarter or half-year is its first day. A year stays a number."""
    match = re.match(r"%-?(?:t(?P<unit>[cCdwmqh])|d)(?P<pattern>.*)", display_format)
    if not match:
        return None
    unit = match["unit"] or "d"
    if unit == "C":
        return _stata_clock_times(match["pattern"], _without_leap_seconds(values))
    if unit == "c":
        return _stata_clock_times(match["pattern"], values)
    if unit == "d":
        return counted_from("1960-01-01", np.floor(values), SECONDS_IN_A_DAY)
    counts = np.floor(np.nan_to_num(values)).astype(np.int64)
    if unit == "w":  # Each of Stata's years has 52 weeks.
        days = _first_days(months=counts // 52 * 12) + counts % 52 * 7
    else:
        days = _first_days(months=counts * _STATA_MONTHS[unit])
    return pa.array(days, mask=np.isnan(values))


def _first_days(months: np.ndarray) -> np.ndarray:
    return np.asarray((np.datetime64("1960-01") + months).astype("datetime64[D]"))


def _without_leap_seconds(milliseconds: np.ndarray) -> np.ndarray:
    leaps = np.sort(_LEAP_SECONDS - np.datetime64("1960-01-01", "ms")).astype(float)
    as_counted = leaps + 1000 * np.arange(1, len(leaps) + 1)
    return np.asarray(milliseconds - 1000 * np.searchsorted(as_counted, milliseconds, side="right"))


def _stata_clock_times(pattern: str, milliseconds: np.ndarray) -> pa.Array:
    """Times of day, if the format shows no date and the values hold none."""
    shows_no_date = pattern and not re.search("[CcYyNnDdJj]|[Mm]on", pattern)
    if shows_no_date and not (np.abs(milliseconds) >= 1000 * SECONDS_IN_A_DAY).any():
        return durations(milliseconds / 1000)
    return counted_from("1960-01-01", milliseconds, 0.001)
