"""Warns of values that are read as they stand but probably mean something else: a code for missing, or a slip."""

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, start_of, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.column_types.missing_codes import codes_for_missing, placeholders
from targetstudy.records.columns import TypedColumn
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.numbers import value_text
from targetstudy.records.required import Use, fold
from targetstudy.records.spellings import IF_REAL, is_vouched_for, warn_of_slips
from targetstudy.records.sql.parsing import in_sql

_MOST_SHOWN = 6


def warn_of_suspects(source: str, column: TypedColumn, use: Use, options: Reading) -> None:
    """A value that the protocol names has been thought about, and draws no warning."""
    values = column.values
    labels = column.labels
    wanted = [*use.groups, *map(value_text, use.compared_with)]
    named = {fold(text) for text in (*wanted, *map(value_text, use.nulled), *options.real_values)}
    if use.separator and pa.types.is_string(values.type):
        values = pc.utf8_trim_whitespace(pc.split_pattern(pc.unique(values), use.separator.strip() or " ").flatten())
        named |= set(map(fold, options.missing_values or MISSING_WORDS))
    suspects = placeholders(values) if use.is_identifier else codes_for_missing(values, labels)
    suspects = [text for text in suspects if not named & {fold(text), fold(labels.get(text, text))}]
    if suspects and not is_vouched_for(options, use.name):
        shown = listing((_with_label(text, labels) for text in suspects), most=_MOST_SHOWN)
        warn(
            f"{source}: column {use.name} holds {shown}, which is read as a value. If it means missing, set "
            f"{_mend(suspects, column, use, options)}. {IF_REAL}"
        )
    if not use.is_identifier:
        warn_of_slips(use.name, values, use.words, options, wanted)


def _with_label(text: str, labels: dict[str, str]) -> str:
    return f'"{start_of(text)}" ({start_of(labels[text])})' if text in labels else f'"{start_of(text)}"'


def _mend(suspects: list[str], column: TypedColumn, use: Use, options: Reading) -> str:
    """The setting that would make them missing."""
    missing_already = ["NA", "NULL"] if options.missing_values is None else options.missing_values
    listed = ", ".join(f'"{start_of(text)}"' for text in [*missing_already, *suspects[:_MOST_SHOWN]])
    for_every_column = f"data.missing_values: [{listed}]"
    first = suspects[0]
    if pa.types.is_string(column.values.type) and not (use.is_identifier and first.isdigit()):
        return for_every_column
    return f"data.derive.{use.name} to nullif({in_sql(use.name)}, {first}); or for every column, {for_every_column}"
