"""SAS, Stata and SPSS files. A date or time is known by the family of its display format."""

import re
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.arrays import counted_from, durations, from_pandas
from targetstudy.records.misreadings import misreadings_are_noted, note_misreading
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

STATISTICAL = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
_DAY = 86_400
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


def read_statistical(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    """Special and user-defined missing values arrive as missing."""
    kind = STATISTICAL[file.suffix]
    with file.open() as stream:
        try:
            return _read(file.name, stream, kind, options.encoding, required)
        except UnicodeDecodeError:
            raise StudyError(
                f"{file.name} holds text that is not UTF-8. Name its code page in data.encoding."
            ) from None


def _read(source: str, stream: IO[bytes], kind: str, given: str | None, required: RequiredColumns) -> RawTable:
    import pyreadstat

    def read(**options: Any) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        stream.seek(0)
        return getattr(pyreadstat, f"read_{kind}")(stream, **{"disable_datetime_conversion": True} | options)

    def library_knows(column: str, encoding: str | None) -> bool:
        with suppress(OverflowError, ValueError):
            return bool(
                read(usecols=[column], encoding=encoding, disable_datetime_conversion=False)[0][column].dtype != float
            )
        return False

    def table(encoding: str | None) -> RawTable:
        header = list(read(metadataonly=True, encoding=encoding)[1].column_names)
        names = {name: header[place] for name, place in required.positions(header, source).items()}
        frame, about = read(usecols=list(set(names.values())), encoding=encoding)
        columns = {}
        labels = {}
        for name, own in names.items():
            stored = about.readstat_variable_types[own]
            shown = about.original_variable_types.get(own) or ""
            times = None if stored == "string" else _times(kind, shown, frame[own].to_numpy(float, na_value=np.nan))
            single = stored == "float" and frame[own].dtype == float
            columns[name] = (
                from_pandas(frame[own].astype("float32") if single else frame[own]) if times is None else times
            )
            if times is not None and misreadings_are_noted() and not library_knows(own, encoding):
                note_misreading("dates and times of SAS, Stata and SPSS are now known by their family")
            labels[name] = {
                code if isinstance(code, str) else number_text(code): label
                for code, label in about.variable_value_labels.get(own, {}).items()
            }
        return RawTable(source, header, columns, labels)

    # What a file says of its encoding wins, unless its text cannot be read that way.
    with_own = (pyreadstat.ReadstatError, UnicodeDecodeError) if given else ()
    try:
        is_unicode_stata = re.match(rb"<stata_dta><header><release>(?!117)", stream.read(40))
        if given and (is_unicode_stata or read(metadataonly=True)[1].file_encoding):
            found = table(None)
            with suppress(*with_own, StudyError):
                if misreadings_are_noted() and table(given) != found:
                    note_misreading("a file's own encoding now wins")
            return found
    except with_own:
        pass
    return table(given)


def _times(kind: str, shown: str, values: np.ndarray) -> pa.Array | None:
    if kind == "dta":
        return _stata_times(shown, values)
    name = re.sub(r"\d*\.?\d*$", "", shown.upper())
    if kind == "sav":
        if re.fullmatch("[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS", name):
            return counted_from("1582-10-14", values, 1)
        return durations(values) if re.fullmatch("[DM]?TIME", name) else None
    if re.fullmatch(_SAS_DATETIMES, name) or (name in ("TOD", "TIMEAMPM") and (np.abs(values) > 365 * _DAY).any()):
        return counted_from("1960-01-01", values, 1)
    if re.fullmatch(_SAS_TIMES, name):
        return durations(values)
    return counted_from("1960-01-01", np.floor(values), _DAY) if re.fullmatch(_SAS_DATES, name) else None


def _stata_times(shown: str, values: np.ndarray) -> pa.Array | None:
    """A week, month, quarter or half-year is its first day. A year stays a number."""
    if not (found := re.match(r"%-?(?:t([cCdwmqh])|(d))(.*)", shown)):
        return None
    unit = found[1] or found[2]
    pattern = found[3]
    if unit == "C":
        leaps = np.sort(_LEAP_SECONDS - np.datetime64("1960-01-01", "ms")).astype(float)
        values = values - 1000 * np.searchsorted(leaps + 1000 * np.arange(1, len(leaps) + 1), values, side="right")
    if unit in "cC":
        is_clock = (
            pattern and not re.search("[CcYyNnDdJj]|[Mm]on", pattern) and not (np.abs(values) >= 1000 * _DAY).any()
        )
        return durations(values / 1000) if is_clock else counted_from("1960-01-01", values, 0.001)
    if unit == "d":
        return counted_from("1960-01-01", np.floor(values), _DAY)
    counts = np.floor(np.nan_to_num(values)).astype(np.int64)
    months, days = (counts // 52 * 12, counts % 52 * 7) if unit == "w" else (counts * _STATA_MONTHS[unit], 0)
    return pa.array((np.datetime64("1960-01") + months).astype("datetime64[D]") + days, mask=np.isnan(values))
