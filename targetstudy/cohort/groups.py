"""Which of a study's groups each record is in."""

import numpy as np

from targetstudy.cohort.several import combined, warn_of_lists
from targetstudy.cohort.values import as_labels
from targetstudy.errors import Problems, listing, start_of, suggestion
from targetstudy.protocol import limits
from targetstudy.protocol.data import Data
from targetstudy.protocol.sections import Groups
from targetstudy.records.columns import TypedColumn
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.required import fold
from targetstudy.records.spellings import is_vouched_for, warn_of_slips, warn_of_unmatched

NO_GROUP = -2
OTHER_GROUP = -1


def code_groups(column: TypedColumn, groups: Groups, data: Data, problems: Problems) -> np.ndarray:
    """Each record's place among the protocol's groups, which may be named by code or by value label."""
    if groups.separator:
        column = combined(column, groups.separator, groups.names, groups.unknown, data)
    stored = as_labels(column, shown=False)
    shown = [column.labels.get(text, text) for text in stored.categories]
    places = np.full(len(shown) + 1, OTHER_GROUP, np.int8)
    places[-1] = NO_GROUP
    _warn_of_groups(column, groups, data, list(stored.categories), shown)
    spellings = [
        {fold(own) for text in pair for own in (text, groups.label_of(text))}
        for pair in zip(stored.categories, shown, strict=True)
    ]
    places[[i for i, own in enumerate(spellings) if own & set(map(fold, groups.unknown))]] = NO_GROUP
    for place, (label, name) in enumerate(zip(groups.codes, groups.labels, strict=True)):
        matches = [i for i, own in enumerate(spellings) if own & {fold(label), fold(name)}]
        key = "privileged" if label == groups.privileged else "marginalized"
        if not matches:
            hint = suggestion(label, shown)
            if label in MISSING_WORDS:
                hint = f' "{label}" is read as missing unless data.missing_values lists other spellings.'
            held = listing(map(start_of, shown))
            problems.add(f'groups.{key} is "{label}", but column {groups.column} holds {held}.{hint}')
        elif (places[matches] != OTHER_GROUP).any():
            problems.add(f'groups.{key} is "{label}", which is the same group as another. Keep one.')
        places[matches] = place
    return places[stored.codes]


def _warn_of_groups(column: TypedColumn, groups: Groups, data: Data, stored: list[str], shown: list[str]) -> None:
    pooled = [code for code, label in groups.names.items() if label in groups.labels]
    compared = [*groups.codes, *groups.labels, *pooled]
    if is_vouched_for(data, groups.column):
        return
    warn_of_lists(groups.column, stored[: limits.LEVELS])
    warn_of_slips(groups.column, column.values, compared, data, [*groups.names, *groups.unknown])
    if groups.separator:  # A code may be in lists alone, which are one level by now.
        return
    held = [*stored, *shown]
    warn_of_unmatched("groups.labels", groups.names, held, data)
    warn_of_unmatched("groups.unknown", groups.unknown, [*held, *map(groups.label_of, held)], data)
