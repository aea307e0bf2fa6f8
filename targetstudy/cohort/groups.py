"""Which of a study's groups each record is in."""

from collections.abc import Sequence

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
"""The code of a record whose group is not known."""
OTHER_GROUP = -1
"""The code of a record whose group is known, and is none of those compared."""


def code_groups(column: TypedColumn, groups: Groups, data: Data, problems: Problems) -> np.ndarray:
    """Each record's place among the protocol's groups, which may be named by code or by value label."""
    if groups.separator:
        column = combined(column, groups.separator, groups.names, groups.unknown, data)
    values = as_labels(column, shown=False)
    stored = list(values.categories)
    shown = [column.labels.get(text, text) for text in stored]
    _warn_of_groups(column, groups, data, stored, shown)
    spellings = [_spellings(groups, text, label) for text, label in zip(stored, shown, strict=True)]

    group_of_value = np.full(len(shown), OTHER_GROUP, np.int8)
    group_of_value[_values_named(groups.unknown, spellings)] = NO_GROUP
    for place, (written, label) in enumerate(zip(groups.codes, groups.labels, strict=True)):
        matches = _values_named([written, label], spellings)
        key = "groups.privileged" if written == groups.privileged else "groups.marginalized"
        if not matches:
            held = listing(map(start_of, shown))
            problems.add(f'{key} is "{written}", but column {groups.column} holds {held}.{_hint(written, shown)}')
        elif (group_of_value[matches] != OTHER_GROUP).any():
            problems.add(f'{key} is "{written}", which is the same group as another. Keep one.')
        group_of_value[matches] = place
    has_value = values.notna()
    group = np.full(len(values), NO_GROUP, np.int8)
    group[has_value] = group_of_value[values.codes[has_value]]
    return group


def _spellings(groups: Groups, stored: str, shown: str) -> set[str]:
    """The ways to name one value: as stored, by the file's label, and by the protocol's label for either."""
    return {fold(text) for text in (stored, shown, groups.label_of(stored), groups.label_of(shown))}


def _values_named(names: Sequence[str], spellings: list[set[str]]) -> list[int]:
    """The places of the distinct values that go by any of the names."""
    folded = set(map(fold, names))
    return [place for place, of_value in enumerate(spellings) if of_value & folded]


def _hint(written: str, shown: list[str]) -> str:
    if written in MISSING_WORDS:
        return f' "{written}" is read as missing unless data.missing_values lists other spellings.'
    return suggestion(written, shown)


def _warn_of_groups(column: TypedColumn, groups: Groups, data: Data, stored: list[str], shown: list[str]) -> None:
    if is_vouched_for(data, groups.column):
        return
    warn_of_lists(groups.column, stored[: limits.LEVELS])
    pooled = [code for code, label in groups.names.items() if label in groups.labels]
    compared = [*groups.codes, *groups.labels, *pooled]
    warn_of_slips(groups.column, column.values, compared, data, [*groups.names, *groups.unknown])
    if groups.separator:  # A code may be in lists alone, which are one level by now.
        return
    held = [*stored, *shown]
    warn_of_unmatched("groups.labels", groups.names, held, data)
    warn_of_unmatched("groups.unknown", groups.unknown, [*held, *map(groups.label_of, held)], data)
