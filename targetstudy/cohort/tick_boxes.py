"""Reads groups from tick boxes, where each group has a column that says whether a person chose it."""

from collections.abc import Mapping

import numpy as np

from targetstudy.cohort.values import as_labels
from targetstudy.errors import StudyError, listing, start_of
from targetstudy.numerics.codes import patterns
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database
from targetstudy.records.labels import ticks
from targetstudy.records.required import fold
from targetstudy.records.sql import in_sql


def ticked_sets(database: Database, boxes: Mapping[str, str]) -> tuple[list[list[str]], np.ndarray]:
    """The distinct sets of groups that are ticked, and each record's place among those."""
    is_ticked = {group: _is_ticked(group, name, database.column(name)) for group, name in boxes.items()}
    set_of_record, examples = patterns(is_ticked.values(), database.records.size)
    return [[group for group in boxes if is_ticked[group][record]] for record in examples], set_of_record


def _is_ticked(group: str, name: str, column: TypedColumn) -> np.ndarray:
    """A blank is no tick. Some forms write the group's own name for one."""
    answers = as_labels(column, shown=False)
    shown = [column.labels.get(text, text) for text in answers.categories]
    meanings = ticks([*answers.categories, *shown])
    meanings |= {text: True for text in shown if fold(text) == fold(group)}
    by_answer = [meanings.get(label, meanings.get(text)) for text, label in zip(answers.categories, shown, strict=True)]
    if unreadable := [label for label, meaning in zip(shown, by_answer, strict=True) if meaning is None]:
        held = listing((f'"{start_of(text)}"' for text in unreadable), most=4)
        raise StudyError(
            f"has the box {name}, which holds {held}. That is neither a tick nor the lack of one. Say what a tick is "
            f"under data.derive, as in {name}: {in_sql(name)} = 1."
        )
    return np.asarray(np.array([*by_answer, False], bool)[answers.codes])
