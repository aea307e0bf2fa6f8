"""R's .rds and .rda files. They are parsed as data, and nothing in them is run."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError, warn
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.arrays import counted_from, from_pandas, plain
from targetstudy.records.formats.choosing import Choice
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.running.corrections import Correction

_STORED_AS_NUMBERS = ("factor", "Date", "POSIXct", "integer64", "difftime")
_LABELLED = ("haven_labelled", "labelled")
# The bits by which R marks a string's encoding.
_LATIN_1 = 1 << 2
_UTF_8 = 1 << 3


@dataclass(frozen=True)
class _Object:
    """An R object, as rdata's parser gives it. Only a column that is in use is converted."""

    parsed: Any
    encoding: str
    """Of a string that does not say."""

    @property
    def storage(self) -> str:
        return str(self.parsed.info.type.name)

    def _inner(self, parsed: Any) -> "_Object":
        return _Object(parsed.referenced_object or parsed, self.encoding)

    def _pairs(self, link: Any) -> Iterator[tuple[str, "_Object"]]:
        while link is not None and link.info.type.name == "LIST":
            value, following = link.value
            yield self._text(self._inner(link.tag).parsed.value) or "", self._inner(value)
            link = following

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(self._pairs(self.parsed.attributes))

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values().tolist() if name in self.attributes else []

    def members(self) -> list[tuple[str, "_Object"]]:
        """A data frame's columns, a list's items, or the objects of an .rda file."""
        if self.storage != "VEC":
            return list(self._pairs(self.parsed))
        return [
            (str(name), self._inner(item))
            for name, item in zip(self.attribute("names"), self.parsed.value, strict=False)
        ]

    def values(self) -> pd.Series:
        if self.storage == "STR":
            return pd.Series([self._text(item) for item in self.parsed.value], dtype=object)
        if self.storage not in ("INT", "REAL", "LGL") or np.prod(self.attribute("dim")[1:]) > 1:
            raise StudyError("is a matrix or a list. Flatten it; or if it is a POSIXlt, use as.POSIXct().")
        values = self.parsed.value
        return pd.Series(values.tolist(), dtype=object) if np.ma.is_masked(values) else pd.Series(np.ma.getdata(values))

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        content: bytes = string.value
        if string.info.gp & _LATIN_1:
            # R takes latin1 to mean Windows' code page, which has dashes and quotes where latin1 has controls.
            is_windows = any(0x80 <= byte < 0xA0 for byte in content) and Correction.R_FILES.applies()
            return content.decode("cp1252" if is_windows else "latin-1", errors="replace")
        return content.decode("utf-8" if string.info.gp & _UTF_8 else self.encoding)


def read_r(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    import rdata

    with file.open() as stream, warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(stream.read())
    held = _Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
    candidates = [(file.name, held)] if "data.frame" in held.attribute("class") else held.members()
    frames: dict[str, list[tuple[str, _Object]]] = {}
    for name, frame in candidates:
        if "data.frame" in frame.attribute("class"):
            frames[f"{name} ({len(frames) + 1})" if name in frames else name] = frame.members()
    if not frames:
        raise StudyError(f"{file.name} holds no data frame. Save one with saveRDS().")
    asked = options.member if len(frames) > 1 or options.member == ALL_PARTS else None
    chosen = Choice(file.name, "data.member", required).pick(
        asked, list(frames), lambda name: [column for column, _ in frames[name]]
    )
    return [_table(file, frames[name], name if len(chosen) > 1 else "", required) for name in chosen]


def _table(file: File, members: list[tuple[str, _Object]], title: str, required: RequiredColumns) -> RawTable:
    source = f"{file.name} ({title})" if title else file.name
    if len(dict(members)) < len(members) and not Correction.R_FILES.applies():
        members = list(dict(members).items())
    header = [name for name, _ in members]
    columns = {}
    labels = {}
    places = required.positions(header, source)
    for name, place in places.items():
        try:
            columns[name], labels[name] = _column(source, name, members[place][1]), _value_labels(members[place][1])
        except UnicodeDecodeError:
            raise StudyError(
                f"{source}: column {name} is not UTF-8 text. Name its code page in data.encoding."
            ) from None
        except StudyError as error:
            raise StudyError(f"{source}: column {name} {error}") from None
    units = {name: unit for name, place in places.items() for unit in members[place][1].attribute("units")[:1]}
    return RawTable(source, header, columns, labels, units=units, title=title)


def _kind(column: _Object) -> str | None:
    """Of its several classes, the one that says what its stored values mean. Hmisc puts `labelled` before any."""
    classes = [name for name in column.attribute("class") if name in (*_STORED_AS_NUMBERS, *_LABELLED)]
    meaning = next((name for name in classes if name in _STORED_AS_NUMBERS), None)
    if meaning and (classes[0] == meaning or Correction.R_FILES.applies()):
        return str(meaning)
    return "labelled" if classes else None


def _column(source: str, name: str, column: _Object) -> pa.Array:
    values = column.values()
    kind = _kind(column)
    if kind is None:
        return from_pandas(values)
    if kind == "labelled":
        missing = values.isin(column.attribute("na_values"))
        if limits := column.attribute("na_range"):
            missing |= values.between(*limits)
        return from_pandas(values.mask(missing))
    numbers = values.to_numpy(float, na_value=np.nan)
    numbers = np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that arithmetic complains of.
    if kind == "factor":
        codes = pa.array(np.nan_to_num(numbers, nan=1).astype(np.int32) - 1, mask=np.isnan(numbers))
        return pa.array(column.attribute("levels"), pa.string()).take(codes)
    if kind == "integer64":
        whole = values.to_numpy(float).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if kind == "Date":
        return counted_from("1970-01-01", np.floor(numbers), 86_400)
    if kind == "POSIXct":
        if not (zone := next(iter(column.attribute("tzone")), "")):
            warn(f'{source}: column {name} names no time zone, so its days are those of UTC. In R, set its "tzone".')
        return plain(counted_from("1970-01-01", numbers, 1).view(pa.timestamp("us", zone or "UTC")))
    return pa.array(numbers, from_pandas=True)


def _value_labels(column: _Object) -> dict[str, str]:
    labels = column.attributes.get("labels")
    if labels is None or _kind(column) != "labelled" or (labels.storage == "STR" and not Correction.R_FILES.applies()):
        return {}
    pairs = zip(labels.values().tolist(), labels.attribute("names"), strict=False)
    return {
        code if isinstance(code, str) else number_text(code): str(label) for code, label in pairs if not pd.isna(code)
    }
