"""Reads the groups that each record holds: one, or several from a list such as `Asian; White` or from tick boxes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from targetstudy.cohort.tick_boxes import ticked_sets
from targetstudy.cohort.values import MISSING, as_labels
from targetstudy.errors import StudyError
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import GroupColumn
from targetstudy.protocol.scorecard import UNKNOWN
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database
from targetstudy.records.labels import MISSING_WORDS, common_spellings
from targetstudy.records.required import fold
from targetstudy.records.spellings import warn_of_two_spellings

SEVERAL = "Two or more"
WHY_SOME_MUST_BE_KNOWN = (
    "People of no known group are shared out as those of a known group are, so some must be known. Probabilities such "
    "as BISG's cannot stand in for them, since weighting by those alone shrinks a gap."
)


@dataclass(frozen=True)
class RecordedGroups:
    entries: TypedColumn
    """One for each record. Where groups overlap, a record has one for each of its groups."""
    record_of_entry: np.ndarray | slice
    """It picks each entry's value from an array that runs over the records."""
    record_count: int


def read_groups(
    database: Database, keys: GroupColumn, labels: Mapping[str, str], unknown: Sequence[str]
) -> RecordedGroups:
    """`labels` and `unknown` are the protocol's, which decide whether a list holds one group or several."""
    record_count = database.records.size
    if keys.boxes:
        sets, set_of_record = ticked_sets(database, keys.boxes)
        value_labels = {}
    else:
        column = _column(database, keys)
        if not keys.separator:
            return RecordedGroups(column, slice(None), record_count)
        sets, set_of_record = _listed_sets(column, keys.separator, [*labels, *unknown], database.data)
        value_labels = column.labels
        _warn_of_parts(keys.column, sets, labels, database.data)

    groups = [_distinct_groups(parts, labels, unknown) for parts in sets]
    if keys.overlaps:
        entries, record_of_entry = _entry_for_each_group(groups, set_of_record)
        return RecordedGroups(TypedColumn(entries, value_labels), record_of_entry, record_count)
    combined = pa.array([SEVERAL if len(held) > 1 else held[0] for held in groups], pa.string())
    return RecordedGroups(TypedColumn(combined.take(set_of_record), value_labels), slice(None), record_count)


def _column(database: Database, keys: GroupColumn) -> TypedColumn:
    try:
        column = database.column(keys.column)
    except StudyError as error:
        if keys.predictors:
            raise StudyError(f"{error} {WHY_SOME_MUST_BE_KNOWN}") from None
        raise
    if not isinstance(column.values.type, pa.ListType | pa.LargeListType):
        return column
    if not keys.separator:
        raise StudyError('holds a list for each record. To read those as groups, set separator: ";" beside its name.')
    parts = column.values.cast(pa.list_(pa.string())).to_pylist()
    return TypedColumn(pa.array([keys.separator.join(filter(None, held or [])) or None for held in parts], pa.string()))


def _listed_sets(
    column: TypedColumn, separator: str, named: Sequence[str], data: Data
) -> tuple[list[list[str]], np.ndarray]:
    """The parts of each distinct list, and each record's place among those. The last has none."""
    missing = ["", *(MISSING_WORDS if data.missing_values is None else data.missing_values)]
    stored = as_labels(column, shown=False)
    sets = [[part for part in _parts(text, separator, named) if part not in missing] for text in stored.categories]
    sets = _without_decimal_points(sets, named)
    set_of_record = np.where(stored.codes == MISSING, len(sets), stored.codes.astype(np.int32))
    return _spelled_alike([*sets, []], set_of_record), set_of_record


def _without_decimal_points(sets: list[list[str]], named: Sequence[str]) -> list[list[str]]:
    """An export may write a lone code as a number, `2.0`, and the same code in a list as `1;2`."""
    codes = {*named, *chain.from_iterable(sets)}
    whole = {f"{code}.0": code for code in codes if code.isdigit()}
    return [[whole.get(part, part) for part in parts] for parts in sets]


def _spelled_alike(sets: list[list[str]], set_of_record: np.ndarray) -> list[list[str]]:
    """Parts that differ only in letter case all get the commonest spelling."""
    records: Counter[str] = Counter()
    for parts, size in zip(sets, np.bincount(set_of_record, minlength=len(sets)).tolist(), strict=True):
        records.update(dict.fromkeys(parts, size))
    spelling = common_spellings(records, wanted=[])
    return [[spelling[part] for part in parts] for parts in sets]


def _parts(text: str, separator: str, named: Sequence[str]) -> list[str]:
    """A name that the protocol lists stays whole, though it has the separator in it."""
    separator = separator.strip() or separator  # So that "; " also parts `Asian;White`.
    whole_names = [re.escape(name) for name in sorted(named, key=len, reverse=True) if separator in name]
    any_part = "|".join([*whole_names, ".*?"])
    end = rf"(?:{re.escape(separator)}|$)"
    return [part.strip() for part in re.findall(rf"(?is)\s*({any_part})\s*{end}", text)]


def _warn_of_parts(name: str, sets: list[list[str]], labels: Mapping[str, str], data: Data) -> None:
    """`White; White.` would pass for two groups, and the slip would show in no level."""
    labelled = set(map(fold, labels))
    parts = {fold(part): part for part in chain.from_iterable(sets) if fold(part) not in labelled}
    warn_of_two_spellings(name, parts.values(), data)


def _distinct_groups(parts: list[str], labels: Mapping[str, str], unknown: Sequence[str]) -> list[str | None]:
    """Codes with one label are one group, and a real group outweighs an unknown. With no part, it is `[None]`."""
    label_of = {fold(code): fold(label) for code, label in labels.items()}
    part_by_label = {label_of.get(fold(part), fold(part)): part for part in parts}
    folded_unknown = set(map(fold, [*unknown, UNKNOWN]))
    known: list[str | None] = []
    for label, part in part_by_label.items():
        if folded_unknown.isdisjoint({label, fold(part)}):
            known.append(part)
    return known or [min(parts, key=fold, default=None)]


def _entry_for_each_group(groups: list[list[str | None]], set_of_record: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """Every record's groups in one run, and whose each is. `groups` are those of each distinct set."""
    sizes = np.array([len(held) for held in groups], int)
    entries_of_record = sizes[set_of_record]
    record = np.repeat(np.arange(len(set_of_record)), entries_of_record)
    place_in_set = np.arange(len(record)) - _starts(entries_of_record)[record]
    of_every_set = pa.array(list(chain.from_iterable(groups)), pa.string())
    return of_every_set.take(_starts(sizes)[set_of_record[record]] + place_in_set), record


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.asarray(np.cumsum(sizes) - sizes)
