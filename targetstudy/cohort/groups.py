"""Which of a study's groups each record is in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.frame import GROUP, member_column
from targetstudy.cohort.lists import warn_of_lists
from targetstudy.cohort.recorded_groups import WHY_SOME_MUST_BE_KNOWN, read_groups
from targetstudy.cohort.values import as_labels
from targetstudy.errors import Problems, StudyError, listing, start_of, suggestion
from targetstudy.numerics.tally import Tally
from targetstudy.protocol import limits
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import Groups
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.required import fold
from targetstudy.records.spellings import is_vouched_for, warn_of_slips, warn_of_unmatched

NO_GROUP = -2
"""The code of a record whose group is not known."""
OTHER_GROUP = -1
"""The code of a record whose group is known, and is none of those compared."""


class UnknownShare(NamedTuple):
    """The share of some records that have no known group."""

    share: float
    records: int
    """Known or not."""

    @classmethod
    def of(cls, is_unknown: np.ndarray, among: np.ndarray, tally: Tally) -> "UnknownShare":
        return cls(tally[among].mean(is_unknown[among]), tally.of(among))


def group_columns(database: Database, groups: Groups, problems: Problems) -> dict[str, np.ndarray]:
    """The frame's column of groups. Where they overlap, each also has a column that marks its members."""
    recorded = read_groups(database, groups, groups.names, groups.unknown)
    entry_codes = _code_groups(recorded.entries, groups, database.data, problems)
    if not groups.overlaps:
        return {GROUP: entry_codes}
    record = np.arange(recorded.record_count)[recorded.record_of_entry]
    has_known_group = np.bincount(record, entry_codes != NO_GROUP) > 0
    columns: dict[str, np.ndarray] = {GROUP: np.where(has_known_group, OTHER_GROUP, NO_GROUP).astype(np.int8)}
    for code in range(len(groups.codes)):
        is_member = np.bincount(record, entry_codes == code) > 0
        if code == len(groups.marginalized):  # The privileged are those who have no other group.
            is_member &= np.bincount(record) == 1
        columns[member_column(code)] = is_member
        columns[GROUP][is_member] = code
    return columns


def _code_groups(column: TypedColumn, groups: Groups, data: Data, problems: Problems) -> np.ndarray:
    """Each entry's place among the protocol's groups, which may be named by code or by value label."""
    values = as_labels(column, shown=False)
    stored = list(values.categories)
    shown = [column.labels.get(text, text) for text in stored]
    _warn_of_groups(column, groups, data, stored, shown)
    spellings = [_spellings(groups, text, label) for text, label in zip(stored, shown, strict=True)]

    group_of_value = np.full(len(shown), OTHER_GROUP, np.int8)
    group_of_value[_values_named(groups.unknown, spellings)] = NO_GROUP
    if (group_of_value == NO_GROUP).all():
        raise StudyError(f"holds no known group for any record. {WHY_SOME_MUST_BE_KNOWN}")
    for place, written in enumerate(groups.codes):
        matches = _values_named([written, groups.label_of(written)], spellings)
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
    warn_of_lists(groups, stored[: limits.LEVELS])
    labels = [groups.label_of(code) for code in groups.codes]
    pooled = [code for code, label in groups.names.items() if label in labels]
    compared = [*groups.codes, *labels, *pooled]
    warn_of_slips(groups.column, column.values, compared, data, [*groups.names, *groups.unknown])
    if groups.holds_sets:  # A code may be in lists alone, which are one level by now.
        return
    held = [*stored, *shown]
    warn_of_unmatched("groups.labels", groups.names, held, data)
    warn_of_unmatched("groups.unknown", groups.unknown, [*held, *map(groups.label_of, held)], data)
