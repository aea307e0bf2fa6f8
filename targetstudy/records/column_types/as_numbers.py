"""Reads a column as numbers, and refuses any value that is none, or whose decimal mark or unit is in doubt."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records import numbers
from targetstudy.records.amounts import AMOUNTS, Amounts, kind_suggested_by, warn_of_fractions
from targetstudy.records.column_types.context import ColumnContext
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct, agreed_decimal_mark
from targetstudy.records.labels import are_flags
from targetstudy.records.required import Use

_EXACT_DIGITS = 15
"""As many as a float keeps."""
_INTEGER_DIGITS = 18
"""As many as always fit in 64 bits."""


def holds_numbers(distinct: Distinct, use: Use) -> bool:
    # 007 is a code, and so is a number too long to hold exactly.
    if use.is_matched or distinct.match(rf"{numbers.PADDED}|{numbers.INTEGER}\d{{18}}(?:\.0+)?").any():
        return False
    # Quotes round 401.10 say that it is a code, and not the number 401.1.
    is_quoted = bool(use.words)
    if (use.is_identifier or use.is_label or is_quoted) and not use.is_ordered:
        return bool(distinct.match(r"-?\d+(?:\.0)?").all())
    if are_flags(distinct.texts):
        return bool(distinct.match(r"[01](?:\.0)?").all())
    return distinct.mostly(numbers.readable(distinct.texts, ".") | distinct.match(numbers.DECORATED))


def read_numbers(distinct: Distinct, context: ColumnContext) -> pa.Array:
    if distinct.match(r"-?\d{1,18}(?:\.0)?").all():
        whole = pa.array(distinct.texts.str.removesuffix(".0"), pa.string()).cast(pa.int64())
        return plain_numbers(distinct.spread(whole), context.missing_words)
    mark = context.options.decimal or distinct.decimal_mark or agreed_decimal_mark(context.text_columns)
    if mark is None:
        _check_needs_no_mark(distinct, context)
    values = numbers.parse(distinct.texts, mark or ".")
    is_unread = ~np.isfinite(values)
    if is_unread.any():
        _refuse_as_no_number(distinct, np.flatnonzero(is_unread), context)
    return plain_numbers(distinct.spread(pa.array(values, mask=is_unread)), context.missing_words)


def read_amounts(distinct: Distinct, kind: str, context: ColumnContext) -> TypedColumn:
    """Lab results, money or percents, as `kind` says."""
    written = Amounts.of(distinct.texts, kind)
    values = read_numbers(distinct.with_texts(written.numbers), context)
    odd_place = written.odd_unit(distinct, values, kind)
    if odd_place is not None:
        context.refuse_text(distinct, odd_place, "has another unit than the rest. Export the column in one unit.")
    if kind == "percent":
        without_sign = pc.if_else(distinct.spread(pa.array(written.units == "")), values, None)
        warn_of_fractions(context.table, context.use.name, without_sign, context.options)
    values, labels = written.past_their_bounds(values, distinct)
    return TypedColumn(values, labels, unit=written.units.max())


def _check_needs_no_mark(distinct: Distinct, context: ColumnContext) -> None:
    is_doubtful = numbers.two_ways(distinct.texts)
    if context.table.delimiter != ";" and context.use.declared != "money":
        is_doubtful = is_doubtful & distinct.match(".*,.*")
    if is_doubtful.any():
        fault = 'could hold a decimal mark or a thousands mark. Set data.decimal to "." or ",".'
        context.refuse_text(distinct, int(is_doubtful.argmax()), fault)


def _refuse_as_no_number(distinct: Distinct, places: np.ndarray, context: ColumnContext) -> None:
    """Names one of the texts at those places: by preference, one that shows what type would read it."""
    use = context.use
    place = int(places[0])
    mend = "Correct it, or list it under data.missing_values."
    if use.declared not in AMOUNTS:
        mend = f"Correct it, list it under data.missing_values, or declare data.types: {{{use.name}: text}}."
        for candidate in places[:100].tolist():
            if kind := kind_suggested_by(distinct.texts[candidate]):
                place = candidate
                mend = f"To read such values, declare data.types: {{{use.name}: {kind}}}."
                break
    context.refuse_text(distinct, place, f"is not a number, though the column holds numbers. {mend}")


def check_keeps_its_digits(identifiers: pa.Array, context: ColumnContext) -> None:
    """For identifiers that are stored as floats."""
    is_too_long = pc.greater_equal(pc.abs(identifiers), 10.0**_EXACT_DIGITS)
    row = pc.index(is_too_long, value=True).as_py()
    if row >= 0:
        fault = "is too long for the way it is stored, and has lost digits. Export the column as text."
        context.refuse(row, identifiers[row].as_py(), fault)


def plain_numbers(values: pa.Array, missing: tuple[str, ...]) -> pa.Array:
    """Integers where every value is whole, so that `age // 10` means the same from every format.

    Integers too long for 64 bits become text.
    """
    if (pa.types.is_decimal(values.type) and values.type.scale == 0) or pa.types.is_uint64(values.type):
        longest = pc.max(pc.utf8_length(values.cast(pa.string()))).as_py() or 0
        if longest > _INTEGER_DIGITS:
            return values.cast(pa.string())
        values = values.cast(pa.int64())
    if not pa.types.is_integer(values.type):
        if not pa.types.is_float64(values.type):
            values = values.cast(pa.string()).cast(pa.float64())  # By way of text, so that a 32-bit 25.1 stays 25.1.
        values = pc.if_else(pc.is_nan(values), None, values)
    values = _without_missing_codes(values, missing)
    largest = pc.max(pc.abs(values.cast(pa.float64(), safe=False))).as_py() or 0
    if pa.types.is_integer(values.type) or (largest < 10**_EXACT_DIGITS and pc.floor(values).equals(values)):
        return values.cast(pa.int32() if largest < 2**31 else pa.int64())
    return values


def _without_missing_codes(values: pa.Array, missing: tuple[str, ...]) -> pa.Array:
    codes = numbers.parse(pd.Series(missing, dtype="str"), ".")
    codes = codes[~np.isnan(codes)]
    if not len(codes):
        return values
    return pc.if_else(pc.is_in(values.cast(pa.float64(), safe=False), pa.array(codes)), None, values)
