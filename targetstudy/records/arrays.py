"""Brings every Arrow and pandas type down to the few that columns are typed from."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records.misreadings import note_misreading

# pandas cannot move a far date such as 9999-12-31 between zones, so its offset is that of the nearest that it can.
_FIRST_ZONED = np.datetime64("1800-01-01", "us")
_LAST_ZONED = np.datetime64("2200-01-01", "us")
_MOST_DECIMAL_DIGITS = 38
SECONDS_IN_A_DAY = 86_400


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


def plain(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The same values in one piece, with no encoding, and of a common type."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    kind = values.type
    if pa.types.is_dictionary(kind):
        return plain(values.dictionary).take(values.indices)
    if pa.types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(values))
    if isinstance(kind, pa.BaseExtensionType):
        return pa.array([None if value is None else str(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_timestamp(kind) and kind.tz:
        return _zoned_as_instants(values)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return _of_a_common_width(values)
    return _bytes_as_text(values)


def _zoned_as_instants(values: pa.Array) -> pa.Array:
    zoned = pa.timestamp("us", values.type.tz)
    utc = values.cast(zoned, safe=False).view(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    near_utc = pa.array(np.where(np.isnat(utc), utc, utc.clip(_FIRST_ZONED, _LAST_ZONED)), from_pandas=True)
    near_wall = near_utc.view(zoned).to_pandas().dt.tz_localize(None).to_numpy()
    offsets = near_wall - near_utc.to_numpy(zero_copy_only=False)
    # A date that stands for "never" has no local time.
    return instants(np.where(utc > _LAST_ZONED, utc, utc + offsets), utc)


def _of_a_common_width(values: pa.Array) -> pa.Array:
    kind = values.type
    if pa.types.is_float16(kind):
        return pa.array(values.to_numpy(zero_copy_only=False).astype(str).astype(float), from_pandas=True)
    if not pa.types.is_decimal(kind) or pa.types.is_decimal128(kind):
        return values
    if kind.precision > _MOST_DECIMAL_DIGITS:
        return values.cast(pa.string())
    return values.cast(pa.decimal128(_MOST_DECIMAL_DIGITS, kind.scale))


def _bytes_as_text(values: pa.Array) -> pa.Array:
    """In hexadecimal, if they are not UTF-8. Values of any other kind are left as they are."""
    if pa.types.is_string_view(values.type):
        note_misreading("every Arrow string type is now read as text")
        return values.cast(pa.large_string())
    if "binary" not in str(values.type) or pa.types.is_nested(values.type):
        return values
    try:
        return values.cast(pa.large_binary()).cast(pa.large_string())
    except pa.ArrowInvalid:
        return pa.array([value and value.hex() for value in values.to_pylist()], pa.string())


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
    microseconds = pa.array(np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64), mask=np.isnan(seconds))
    is_outside_a_day = (seconds < 0) | (seconds >= SECONDS_IN_A_DAY)
    return microseconds.cast(pa.duration("us") if is_outside_a_day.any() else pa.time64("us"))
