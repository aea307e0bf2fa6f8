"""Makes a column meet the protocol's spelling, where a rule tests it for a value label or for yes and no."""

from dataclasses import replace

import pyarrow as pa

from targetstudy.errors import listing, start_of, suggestion, warn
from targetstudy.records.amounts import AMOUNTS
from targetstudy.records.arrays import is_number
from targetstudy.records.column_types.context import ColumnContext
from targetstudy.records.column_types.deciding import from_text
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct
from targetstudy.records.labels import asks_for_a_flag, truths
from targetstudy.records.required import fold

_MOST_FLAGS_TRIED = 20
_MOST_LEVELS = 30


def as_compared(column: TypedColumn, context: ColumnContext) -> TypedColumn:
    """With its file's value labels, too."""
    use = context.use
    if use.declared in AMOUNTS:
        return column
    value_labels = context.table.value_labels.get(use.name, {})
    if not use.compared_with or use.declared == "text" or pa.types.is_temporal(column.values.type):
        return replace(column, labels=value_labels)
    distinct = Distinct.of(column.values.cast(pa.string()))
    if _asks_for_labels(use.words, list(value_labels.values())):
        if use.is_compared_with_numbers:
            context.problems.add(f"column {use.name} is compared with both codes and labels. Use one or the other.")
        labelled = distinct.spread_texts([value_labels.get(text, text) for text in distinct.texts])
        return from_text(Distinct.of(labelled), context)
    flags = truths(distinct.texts[:_MOST_FLAGS_TRIED])
    constants = use.words if is_number(column.values) else use.compared_with
    if flags and len(flags) == len(distinct.texts) and asks_for_a_flag(constants, flags):
        shown = {str(truth).lower(): value_labels.get(text, text) for text, truth in flags.items()}
        return TypedColumn(distinct.spread(pa.array(list(flags.values()))), shown)
    if pa.types.is_string(column.values.type) and len(distinct.texts) <= _MOST_LEVELS:
        _warn_of_absent_words(column, sorted(distinct.texts), context)
    return replace(column, labels=value_labels)


def _asks_for_labels(words: list[str], value_labels: list[str]) -> bool:
    """Whether the protocol tests for a label, or for yes or no where the labels spell those another way."""
    if not words or not value_labels:
        return False
    if set(map(fold, words)) & set(map(fold, value_labels)):
        return True
    texts = {*words, *value_labels}
    return len(truths(texts)) == len(texts)


def _warn_of_absent_words(column: TypedColumn, levels: list[str], context: ColumnContext) -> None:
    for word in dict.fromkeys(context.use.words):
        is_present = word in levels or (column.any_case and fold(word) in map(fold, levels))
        if not is_present:
            warn(
                f"{context.table.source}: the protocol tests column {context.use.name} for '{word}', but it holds "
                f"only {listing(map(start_of, levels))}.{suggestion(word, levels)}"
            )
