"""R's .rds and .rda files. They are parsed as data, and nothing in them is run."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError, listing, suggestion, warn
from targetstudy.protocol.sections import Data
from targetstudy.records.arrays import counted_from, from_pandas, plain
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

_CLASSES = ("data.frame", "factor", "Date", "POSIXct", "integer64", "difftime", "haven_labelled", "labelled")


@dataclass(frozen=True)
class _Classed:
    """An R object with one of `_CLASSES`, left as it is stored until it is known to be in use."""

    kind: str
    value: Any
    attributes: Mapping[str, Any]


def read_r(file: File, options: Data, required: RequiredColumns) -> RawTable:
    import rdata

    classes: dict[Any, Callable[..., Any]] = {kind: partial(_Classed, kind) for kind in _CLASSES}
    with file.open() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of each class that it has no constructor for, such as a tibble's.
        parsed = rdata.parser.parse_data(stream.read())
        held = rdata.conversion.convert(
            parsed, classes, default_encoding=options.encoding or parsed.extra.encoding or "utf-8"
        )
    frames = {
        str(name): one
        for name, one in (held if isinstance(held, dict) else {file.name: held}).items()
        if isinstance(one, _Classed) and one.kind == "data.frame"
    }
    if not frames:
        raise StudyError(f"{file.name} holds no data frame. Save one with saveRDS().")
    columns = frames[_chosen(file, frames, options, required)].value
    header = list(map(str, columns))
    used = {name: columns[header[place]] for name, place in required.positions(header, file.name).items()}
    labels = {name: _value_labels(column) for name, column in used.items()}
    return RawTable(file.name, header, {name: _column(file, name, column) for name, column in used.items()}, labels)


def _chosen(file: File, frames: dict[str, _Classed], options: Data, required: RequiredColumns) -> str:
    if options.member in frames or len(frames) == 1:
        return options.member if options.member in frames else next(iter(frames))
    if options.member:
        raise StudyError(
            f'data.member is "{options.member}", but {file.name} holds {listing(frames)}.'
            + suggestion(options.member, frames)
        )
    return required.best_fit(
        {name: list(map(str, one.value)) for name, one in frames.items()}, file.name, "data.member"
    )


def _values(column: Any) -> pd.Series:
    """rdata gives a vector with names as an xarray, and one with NA as a masked array."""
    values = np.ma.asanyarray(getattr(column, "values", column))
    if values.ndim != 1:
        raise StudyError("a column of the data frame is a matrix or a list. Flatten it.")
    return pd.Series(values.tolist(), dtype=object) if np.ma.is_masked(values) else pd.Series(np.ma.getdata(values))


def _column(file: File, name: str, column: Any) -> pa.Array:
    if not isinstance(column, _Classed):
        values = _values(column)
        if any(isinstance(value, bytes) for value in values.unique()):
            raise StudyError(f"{file.name}: column {name} is not UTF-8 text. Name its code page in data.encoding.")
        return from_pandas(values)
    values, attributes = _values(column.value), column.attributes
    if column.kind in ("haven_labelled", "labelled"):
        missing = values.isin(_values(attributes.get("na_values", [])))
        if "na_range" in attributes:
            missing |= values.between(*_values(attributes["na_range"]))
        return from_pandas(values.mask(missing))
    numbers = values.to_numpy(float, na_value=np.nan)
    numbers = np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that arithmetic complains of.
    if column.kind == "factor":
        codes = pa.array(np.nan_to_num(numbers, nan=1).astype(np.int32) - 1, mask=np.isnan(numbers))
        return pa.array(_values(attributes["levels"]).tolist(), pa.string()).take(codes)
    if column.kind == "integer64":
        whole = values.to_numpy(float).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if column.kind == "Date":
        return counted_from("1970-01-01", np.floor(numbers), 86_400)
    if column.kind == "POSIXct":
        if not (zone := str(next(iter(attributes.get("tzone", [""]))))):
            warn(f'{file.name}: column {name} names no time zone, so its days are those of UTC. In R, set its "tzone".')
        return plain(counted_from("1970-01-01", numbers, 1).view(pa.timestamp("us", zone or "UTC")))
    return pa.array(numbers, from_pandas=True)


def _value_labels(column: Any) -> dict[str, str]:
    labels = column.attributes.get("labels") if isinstance(column, _Classed) else None
    if not hasattr(labels, "coords"):
        return {}
    assert labels is not None
    pairs = zip(labels.values.tolist(), labels.coords[labels.dims[0]].values.tolist(), strict=True)
    return {code if isinstance(code, str) else number_text(code): str(label) for code, label in pairs}
