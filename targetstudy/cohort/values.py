"""A typed column as what the protocol needs from it: labels, flags, numbers or times."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError, listing, start_of
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn
from targetstudy.records.labels import truths
from targetstudy.records.numbers import number_text


def natural_order(text: str) -> list[tuple[str, int]]:
    """Sorts `week 2` before `week 10`."""
    return [(word.casefold(), int(digits or -1)) for word, digits in re.findall(r"(\D*)(\d{0,18})", text)]


def _distinct(column: TypedColumn) -> tuple[np.ndarray, pa.Array]:
    values = column.values
    if pa.types.is_nested(values.type) or pa.types.is_interval(values.type):
        raise StudyError("gives a list or an interval, and not a plain value. For days, use date_diff('day', a, b).")
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_null(values.type) or pa.types.is_binary(values.type):
        values = values.cast(pa.string())
    encoded = values.dictionary_encode()
    return encoded.indices.fill_null(-1).to_numpy(), encoded.dictionary


def as_identifiers(column: TypedColumn) -> np.ndarray:
    """A number for each distinct value, in the order of their text, whatever type stored it. -1 is missing."""
    codes, distinct = _distinct(column)
    rank = pc.rank(distinct.cast(pa.string()), tiebreaker="dense").to_numpy().astype(np.int32) - 1
    return np.append(rank, np.int32(-1))[codes]


def as_labels(column: TypedColumn, *, shown: bool = True) -> pd.Categorical:
    """Text in a natural order. With `shown`, a value label stands in for its code."""
    codes, distinct = _distinct(column)
    stored = distinct.to_pylist()
    if is_number(distinct):
        texts = [str(value) if isinstance(value, int) else number_text(value) for value in stored]
    else:
        texts = [str(value).lower() if isinstance(value, bool) else str(value) for value in stored]
    ordered = sorted(
        range(len(texts)),
        key=lambda i: (natural_order(texts[i]), texts[i]) if isinstance(stored[i], str) else stored[i],
    )
    texts = [column.labels.get(text, text) for text in texts] if shown else texts
    places = {text: place for place, text in enumerate(dict.fromkeys(texts[i] for i in ordered if texts[i].strip()))}
    recoded = np.array([*(places.get(text, -1) for text in texts), -1], np.int32)[codes]
    return pd.Categorical.from_codes(recoded, pd.Index(list(places), dtype="str"))


def as_numbers(column: TypedColumn) -> np.ndarray:
    """NaN is missing. Yes and no count as 1 and 0."""
    values = column.values
    if is_number(values) or pa.types.is_boolean(values.type) or pa.types.is_null(values.type):
        return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if pa.types.is_temporal(values.type):
        raise StudyError("gives dates, times or intervals, and not numbers. For days, use date_diff('day', a, b).")
    texts = as_labels(column, shown=False)
    meanings = truths(texts.categories)
    if other := [text for text in texts.categories if text not in meanings]:
        raise StudyError(
            f"holds text such as {listing(map(start_of, other[:3]))}, where numbers or yes and no are needed. "
            "Write a comparison, list what is missing under data.missing_values, or declare its type under data.types."
        )
    return np.array([*(meanings[text] for text in texts.categories), np.nan], float)[texts.codes]


def as_flags(column: TypedColumn) -> np.ndarray:
    """1 for true, 0 for false and -1 for unknown."""
    numbers = as_numbers(column)
    if (odd := (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)).any():
        raise StudyError(
            f"gives {numbers[odd][0]:g}, where true or false is needed. Write a comparison, such as x = 1."
        )
    return np.nan_to_num(numbers, nan=-1).astype(np.int8)


def as_times(column: TypedColumn) -> np.ndarray:
    values = column.values
    if not (pa.types.is_date(values.type) or pa.types.is_timestamp(values.type) or pa.types.is_null(values.type)):
        raise StudyError("does not hold dates. Declare it under data.types as a date, or cast it in SQL.")
    return values.cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False)
