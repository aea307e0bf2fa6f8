"""Reads R's .rds and .rda files. They are parsed as data, and nothing in them is run."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError, warn
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.arrays import SECONDS_IN_A_DAY, counted_from, from_pandas, plain
from targetstudy.records.formats.choosing import TableChoice
from targetstudy.records.formats.r_objects import RObject
from targetstudy.records.numbers import value_text
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.running.corrections import Correction

_STORED_AS_NUMBERS = ("factor", "Date", "POSIXct", "integer64", "difftime")
_LABELLED = ("haven_labelled", "labelled")


_NamedColumns = list[tuple[str, RObject]]
"""Not a dict, since a data frame can have two columns of one name."""


def read_r(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    frames = _data_frames(file, options.encoding)
    if not frames:
        raise StudyError(f"{file.name} holds no data frame. Save one with saveRDS().")
    asked = options.member if len(frames) > 1 or options.member == ALL_PARTS else None
    choice = TableChoice(file.name, "data.member", required)
    chosen = choice.pick(asked, list(frames), lambda name: _header(frames[name]))
    return [_table(file, frames[name], name if len(chosen) > 1 else "", required) for name in chosen]


def _data_frames(file: File, encoding: str | None) -> dict[str, _NamedColumns]:
    import rdata

    with file.open() as stream, warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(stream.read())
    content = RObject(parsed.object, encoding or parsed.extra.encoding or "utf-8")
    candidates = [(file.name, content)] if content.is_data_frame else content.members()
    frames: dict[str, _NamedColumns] = {}
    for name, candidate in candidates:
        if candidate.is_data_frame:
            unique_name = f"{name} ({len(frames) + 1})" if name in frames else name
            frames[unique_name] = candidate.members()
    return frames


def _header(frame: _NamedColumns) -> list[str]:
    return [name for name, _ in frame]


def _table(file: File, frame: _NamedColumns, title: str, required: RequiredColumns) -> RawTable:
    source = f"{file.name} ({title})" if title else file.name
    has_twin_names = len(dict(frame)) < len(frame)
    if has_twin_names and not Correction.R_FILES.applies():
        frame = list(dict(frame).items())
    header = _header(frame)
    every_column = [column for _, column in frame]
    used = {name: every_column[place] for name, place in required.positions(header, source).items()}
    columns = {}
    labels = {}
    for name, column in used.items():
        try:
            columns[name] = _column(source, name, column)
            labels[name] = _value_labels(column)
        except UnicodeDecodeError:
            raise StudyError(
                f"{source}: column {name} is not UTF-8 text. Name its code page in data.encoding."
            ) from None
        except StudyError as error:
            raise StudyError(f"{source}: column {name} {error}") from None
    units = {name: column.attribute("units")[0] for name, column in used.items() if column.attribute("units")}
    return RawTable(source, header, columns, labels, units=units, title=title)


def _kind(column: RObject) -> str | None:
    """Of its several classes, the one that says what its stored values mean. Hmisc puts `labelled` before any."""
    classes = [name for name in column.attribute("class") if name in (*_STORED_AS_NUMBERS, *_LABELLED)]
    meaning = next((name for name in classes if name in _STORED_AS_NUMBERS), None)
    if meaning and (classes[0] == meaning or Correction.R_FILES.applies()):
        return str(meaning)
    return "labelled" if classes else None


def _column(source: str, name: str, column: RObject) -> pa.Array:
    values = column.values()
    kind = _kind(column)
    if kind is None:
        return from_pandas(values)
    if kind == "labelled":
        is_missing = values.isin(column.attribute("na_values"))
        if limits := column.attribute("na_range"):
            is_missing |= values.between(*limits)
        return from_pandas(values.mask(is_missing))
    if kind == "POSIXct":
        return _times(source, name, column, seconds=_floats(values))
    return _from_stored_numbers(column, kind, values)


def _floats(values: pd.Series) -> np.ndarray:
    floats = values.to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(floats), np.nan, floats)  # R's NA is a NaN that arithmetic complains of.


def _times(source: str, name: str, column: RObject, seconds: np.ndarray) -> pa.Array:
    zone = next(iter(column.attribute("tzone")), "")
    if not zone:
        warn(f'{source}: column {name} names no time zone, so its days are those of UTC. In R, set its "tzone".')
    return plain(counted_from("1970-01-01", seconds, 1).view(pa.timestamp("us", zone or "UTC")))


def _from_stored_numbers(column: RObject, kind: str, values: pd.Series) -> pa.Array:
    floats = _floats(values)
    if kind == "factor":
        codes = pa.array(np.nan_to_num(floats, nan=1).astype(np.int32) - 1, mask=np.isnan(floats))
        return pa.array(column.attribute("levels"), pa.string()).take(codes)
    if kind == "integer64":
        whole = values.to_numpy(float).view(np.int64)  # R keeps their bits in doubles.
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if kind == "Date":
        return counted_from("1970-01-01", np.floor(floats), SECONDS_IN_A_DAY)
    return pa.array(floats, from_pandas=True)


def _value_labels(column: RObject) -> dict[str, str]:
    labels = column.attributes.get("labels")
    if labels is None or _kind(column) != "labelled":
        return {}
    if labels.storage == "STR" and not Correction.R_FILES.applies():
        return {}
    pairs = zip(labels.values().tolist(), labels.attribute("names"), strict=False)
    return {value_text(code): str(label) for code, label in pairs if not pd.isna(code)}
