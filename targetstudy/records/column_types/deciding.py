"""Decides whether a column holds dates, numbers or words, by its values and by what the protocol does with it."""

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records.amounts import AMOUNTS, warn_of_fractions
from targetstudy.records.arrays import are_instants, is_number
from targetstudy.records.column_types.as_dates import holds_dates, plain_dates, plain_instants, read_dates
from targetstudy.records.column_types.as_numbers import (
    check_keeps_its_digits,
    holds_numbers,
    plain_numbers,
    read_amounts,
    read_numbers,
)
from targetstudy.records.column_types.context import ColumnContext
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct
from targetstudy.records.labels import SPREADSHEET_ERROR, are_flags, common_spellings
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.required import Use
from targetstudy.records.spellings import warn_of_mixed_flags


def from_text(distinct: Distinct, context: ColumnContext) -> TypedColumn:
    """A column whose source holds it as text."""
    if distinct.texts.empty:
        return TypedColumn(pa.nulls(len(distinct.codes)))
    is_an_error = distinct.match(SPREADSHEET_ERROR)
    if is_an_error.any():
        note_misreading("error cells are now refused")
        fault = "is a spreadsheet's error. Correct it, or list it under data.missing_values."
        context.refuse_text(distinct, int(is_an_error.argmax()), fault)
        return TypedColumn(pa.nulls(len(distinct.codes)))
    if context.use.declared == "text":
        return TypedColumn(distinct.spread(pa.array(distinct.texts, pa.string())))
    return _dates_or_numbers(distinct.with_plain_digits(), context) or _words(distinct, context)


def _dates_or_numbers(distinct: Distinct, context: ColumnContext) -> TypedColumn | None:
    """`None` where it holds neither."""
    use = context.use
    if use.declared and use.declared in AMOUNTS:
        return read_amounts(distinct, use.declared, context)
    if use.declared != "number" and holds_dates(distinct, use):
        return read_dates(distinct, context)
    if use.declared == "number" or holds_numbers(distinct, use):
        return TypedColumn(read_numbers(distinct, context))
    return None


def _words(distinct: Distinct, context: ColumnContext) -> TypedColumn:
    """With one spelling for each, unless they are identifiers."""
    use = context.use
    texts = list(distinct.texts)
    if use.is_identifier:
        return TypedColumn(distinct.spread_texts(texts))
    if are_flags(texts):
        warn_of_mixed_flags(context.table.source, use.name, texts, context.options)
    chosen = common_spellings(dict(zip(texts, distinct.counts, strict=True)), use.words)
    spellings = {*use.words, *texts}
    cases_differ = len(spellings) > len(set(map(str.casefold, spellings)))
    return TypedColumn(distinct.spread_texts([chosen[text] for text in texts]), any_case=cases_differ)


def from_stored(values: pa.Array, context: ColumnContext) -> TypedColumn:
    """A column whose source gave it a type."""
    if are_instants(values):
        return plain_instants(values)
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        return TypedColumn(plain_dates(values))
    return _from_stored_numbers(values, context) if is_number(values) else TypedColumn(values)


def _from_stored_numbers(values: pa.Array, context: ColumnContext) -> TypedColumn:
    use = context.use
    values = plain_numbers(values, context.missing_words)
    if use.is_identifier and pa.types.is_floating(values.type):
        check_keeps_its_digits(values, context)
    if not is_number(values):  # They were too long to be anything but codes.
        return TypedColumn(values)
    if use.declared == "percent":
        warn_of_fractions(context.table, use.name, values, context.options)
    if use.declared in AMOUNTS:
        return TypedColumn(values)
    if use.declared in ("text", "date") or use.is_date or use.is_matched or _may_be_compact_dates(values, use):
        return from_text(Distinct.of(values.cast(pa.string())), context)
    return TypedColumn(values)


def _may_be_compact_dates(values: pa.Array, use: Use) -> bool:
    """Such as 20240131."""
    ends = pc.min_max(values).as_py()
    return not (use.is_identifier or use.is_label) and 19e6 < (ends["min"] or 0) <= ends["max"] < 21e6
