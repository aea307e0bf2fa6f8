"""A typed column as what the protocol needs from it: labels, flags, numbers or times."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError, listing, start_of
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn
from targetstudy.records.labels import truths
from targetstudy.records.numbers import number_text

MISSING = -1
"""The code of a record that has no value. It indexes the last entry of an array, which is set aside for it."""
# What a rule gives for a record.
TRUE = 1
FALSE = 0
UNKNOWN = -1


def natural_order(text: str) -> list[tuple[str, int]]:
    """A key that sorts `week 2` before `week 10`."""
    pieces = re.findall(r"(\D*)(\d{0,18})", text)
    return [(word.casefold(), int(digits) if digits else -1) for word, digits in pieces]


def _distinct(column: TypedColumn) -> tuple[np.ndarray, pa.Array]:
    """Each record's place among the column's distinct values, or MISSING; and those values."""
    values = column.values
    if pa.types.is_nested(values.type) or pa.types.is_interval(values.type):
        raise StudyError("gives a list or an interval, and not a plain value. For days, use date_diff('day', a, b).")
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_null(values.type) or pa.types.is_binary(values.type):
        values = values.cast(pa.string())
    encoded = values.dictionary_encode()
    return encoded.indices.fill_null(MISSING).to_numpy(), encoded.dictionary


def as_identifiers(column: TypedColumn) -> np.ndarray:
    """A number for each distinct value, in the order of their text, whatever type stored it; or MISSING."""
    codes, distinct = _distinct(column)
    rank = pc.rank(distinct.cast(pa.string()), tiebreaker="dense").to_numpy().astype(np.int32) - 1
    return np.asarray(np.append(rank, np.int32(MISSING))[codes])


def as_labels(column: TypedColumn, *, shown: bool = True) -> pd.Categorical:
    """Text in a natural order. With `shown`, a value label stands in for its code."""
    codes, distinct = _distinct(column)
    stored = distinct.to_pylist()
    are_numbers = is_number(distinct)
    texts = [_as_text(value, is_a_number=are_numbers) for value in stored]
    # The order is that of the stored values, even where their labels are shown.
    order = sorted(range(len(stored)), key=lambda place: _sort_key(stored[place]))
    if shown:
        texts = [column.labels.get(text, text) for text in texts]
    categories = list(dict.fromkeys(texts[place] for place in order if texts[place].strip()))
    code_of = {text: code for code, text in enumerate(categories)}
    new_codes = [code_of.get(text, MISSING) for text in texts]
    recoded = np.array([*new_codes, MISSING], np.int32)[codes]
    return pd.Categorical.from_codes(recoded, pd.Index(categories, dtype="str"))


# Arrow gives a column's values as Python objects of whatever type it holds.
def _as_text(value: Any, *, is_a_number: bool) -> str:
    if is_a_number and not isinstance(value, int):
        return number_text(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _sort_key(value: Any) -> Any:
    return (natural_order(value), value) if isinstance(value, str) else value


def as_numbers(column: TypedColumn) -> np.ndarray:
    """Numbers, with NaN for missing. Yes and no count as 1 and 0."""
    values = column.values
    if is_number(values) or pa.types.is_boolean(values.type) or pa.types.is_null(values.type):
        return np.array(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if pa.types.is_temporal(values.type):
        raise StudyError("gives dates, times or intervals, and not numbers. For days, use date_diff('day', a, b).")
    texts = as_labels(column, shown=False)
    meanings = truths(texts.categories)
    if unreadable := [text for text in texts.categories if text not in meanings]:
        raise StudyError(
            f"holds text such as {listing(map(start_of, unreadable[:3]))}, where numbers or yes and no are needed. "
            "Write a comparison, list what is missing under data.missing_values, or declare its type under data.types."
        )
    return np.asarray(np.array([*(meanings[text] for text in texts.categories), np.nan], float)[texts.codes])


def as_flags(column: TypedColumn) -> np.ndarray:
    """TRUE, FALSE or UNKNOWN for each record."""
    numbers = as_numbers(column)
    is_no_flag = (numbers != FALSE) & (numbers != TRUE) & ~np.isnan(numbers)
    if is_no_flag.any():
        example = numbers[is_no_flag.argmax()]
        raise StudyError(f"gives {example:g}, where true or false is needed. Write a comparison, such as x = 1.")
    return np.asarray(np.nan_to_num(numbers, nan=UNKNOWN).astype(np.int8))


def as_times(column: TypedColumn) -> np.ndarray:
    """Moments to the microsecond, with NaT for missing."""
    values = column.values
    if not (pa.types.is_date(values.type) or pa.types.is_timestamp(values.type) or pa.types.is_null(values.type)):
        raise StudyError("does not hold dates. Declare it under data.types as a date, or cast it in SQL.")
    return np.asarray(values.cast(pa.timestamp("us"), safe=False).to_numpy(zero_copy_only=False))
