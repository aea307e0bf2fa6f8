"""Brings every Arrow and pandas type down to the few that columns are typed from."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records.misreadings import note_misreading

# pandas cannot move a far date such as 9999-12-31 between zones, so its offset is that of the nearest that it can.
_ZONED_SPAN = np.array(["1800-01-01", "2200-01-01"], "datetime64[us]")


def instants(wall: np.ndarray, utc: np.ndarray) -> pa.Array:
    """Times that came with an offset: as the clock on the wall showed them, and in UTC."""
    parts = [pa.array(times, from_pandas=True) for times in (utc, wall)]
    return pa.StructArray.from_arrays(parts, ["utc", "wall"], mask=pa.array(np.isnat(wall)))


def are_instants(values: pa.Array) -> bool:
    return pa.types.is_struct(values.type) and [field.name for field in values.type] == ["utc", "wall"]


def is_number(values: pa.Array) -> bool:
    return bool(
        pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
    )


def can_be_text(values: pa.Array) -> bool:
    return not (pa.types.is_nested(values.type) or pa.types.is_interval(values.type))


def plain(values: Any) -> pa.Array:
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    kind = values.type
    if pa.types.is_dictionary(kind):
        return plain(values.dictionary).take(values.indices)
    if pa.types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(values))
    if isinstance(kind, pa.BaseExtensionType):
        return pa.array([None if value is None else str(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_string_view(kind):
        note_misreading("every Arrow string type is now read as text")
        return values.cast(pa.large_string())
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        try:
            return values.cast(pa.large_binary()).cast(pa.large_string())
        except pa.ArrowInvalid:
            return pa.array([value and value.hex() for value in values.to_pylist()], pa.string())
    if pa.types.is_float16(kind):
        return pa.array(values.to_numpy(zero_copy_only=False).astype(str).astype(float), from_pandas=True)
    if pa.types.is_decimal(kind) and not pa.types.is_decimal128(kind):
        return values.cast(pa.decimal128(38, kind.scale)) if kind.precision <= 38 else values.cast(pa.string())
    if pa.types.is_timestamp(kind) and kind.tz:
        utc = (
            values.cast(pa.timestamp("us", kind.tz), safe=False).view(pa.timestamp("us")).to_numpy(zero_copy_only=False)
        )
        near = pa.array(np.where(np.isnat(utc), utc, utc.clip(*_ZONED_SPAN)), from_pandas=True)
        wall = near.view(pa.timestamp("us", kind.tz)).to_pandas().dt.tz_localize(None).to_numpy()
        # A date that stands for "never" has no local time.
        return instants(np.where(utc > _ZONED_SPAN[1], utc, utc + (wall - near.to_numpy(zero_copy_only=False))), utc)
    return values


def from_pandas(series: pd.Series) -> pa.Array:
    try:
        # Arrow would move timestamps of mixed zones into the first one's zone.
        if series.dtype != object or pd.api.types.infer_dtype(series) != "datetime":
            values = pa.array(series, from_pandas=True)
            if not isinstance(values.type, pa.BaseExtensionType):
                return plain(values)
    except (pa.ArrowException, OverflowError):
        pass  # Values of mixed kinds are read as a text file's would be.
    return pa.array([None if pd.isna(value) else str(value) for value in series], pa.string())


def counted_from(origin: str, counts: np.ndarray, seconds_each: float) -> pa.Array:
    """Times from a count of days, seconds or milliseconds, to the millisecond or finer as a double allows."""
    known = np.isfinite(counts)
    seconds = np.where(known, counts, 0) * seconds_each
    whole = np.floor(seconds)
    elapsed = whole.astype(np.int64) * 10**6 + np.round((seconds - whole) * 1e4).astype(np.int64) * 100
    return pa.array(np.datetime64(origin, "us") + elapsed.astype("timedelta64[us]"), mask=~known)


def durations(seconds: np.ndarray) -> pa.Array:
    """Times of day where all could be, and otherwise lengths of time."""
    micro = pa.array(np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64), mask=np.isnan(seconds))
    return micro.cast(pa.duration("us") if ((seconds < 0) | (seconds >= 86_400)).any() else pa.time64("us"))
