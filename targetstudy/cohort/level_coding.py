"""Finds a stratifier's levels in the data, puts them in order, chooses the reference, and codes each record.

Until it has a code, a level goes by a key: its name without letter case or spacing.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL, Level, StratifierLevels
from targetstudy.cohort.lists import warn_of_lists
from targetstudy.cohort.overlapping import overlapping_levels
from targetstudy.cohort.recorded_groups import SEVERAL, WHY_SOME_MUST_BE_KNOWN, RecordedGroups
from targetstudy.cohort.values import as_labels
from targetstudy.errors import StudyError, listing, start_of, suggestion, warn
from targetstudy.protocol import limits
from targetstudy.protocol.data import Data
from targetstudy.protocol.scorecard import ALL, BEST, UNKNOWN, Stratifier
from targetstudy.records.columns import TypedColumn
from targetstudy.records.required import fold
from targetstudy.records.spellings import is_vouched_for, warn_of_two_spellings, warn_of_unmatched
from targetstudy.records.sql import in_sql

_BLANK = ""
"""The key of the records that have no value."""


class _KeyedFile(NamedTuple):
    keys: list[str]
    """The key of each distinct value in one file's column."""
    places: np.ndarray
    """Each entry's place among those."""

    def coded(self, code_of: dict[str, int]) -> np.ndarray:
        codes = [code_of.get(key, NO_LEVEL) for key in self.keys]
        # NO_LEVEL indexes from the end, and so stays as it is.
        return np.asarray(np.array([*codes, NO_LEVEL], np.int8)[self.places])


class _LevelTally:
    """The levels that have been met, by key."""

    def __init__(self, stratifier: Stratifier) -> None:
        self._labels = {fold(code): label for code, label in stratifier.labels.items()}
        self.names: dict[str, str] = {}
        self.spellings: dict[str, set[str]] = {}
        self.sizes: Counter[str] = Counter()
        """Of the eligible records."""

    def add_file(self, recorded: RecordedGroups | None, eligible: np.ndarray) -> _KeyedFile:
        if recorded is None:
            return _KeyedFile([], np.full(len(eligible), NO_LEVEL))
        column = recorded.entries
        eligible = eligible[recorded.record_of_entry]
        stored = as_labels(column, shown=False)
        keys = [self._add_value(text, shown=column.labels.get(text, text)) for text in stored.categories]
        keys.append(_BLANK)
        places = np.where(stored.codes < 0, len(stored.categories), stored.codes)
        for key, size in zip(keys, np.bincount(places, eligible, len(keys)), strict=True):
            self.sizes[key] += int(size)
        return _KeyedFile(keys, places)

    def _add_value(self, text: str, shown: str) -> str:
        """The protocol's label names a value, or else the file's label for it, `shown`."""
        name = self._labels.get(fold(text)) or self._labels.get(fold(shown)) or shown
        key = fold(name)
        self.names.setdefault(key, name)
        self.spellings.setdefault(key, set()).update(map(fold, (text, shown, name)))
        return key

    def add_empty_level(self, name: str) -> str:
        key = fold(name)
        self.names[key] = name
        self.spellings[key] = {key}
        return key

    def key_of(self, name: str) -> str | None:
        return next((key for key, spellings in self.spellings.items() if fold(name) in spellings), None)

    @property
    def occupied(self) -> list[str]:
        """The keys that some eligible record has, the blank included."""
        return [key for key, size in self.sizes.items() if size > 0]

    def level(self, key: str, unknown_keys: set[str]) -> Level:
        if key == _BLANK:
            return Level(UNKNOWN, "blank")
        name = self.names[key]
        if key in (fold(ALL), fold(UNKNOWN)):  # The scorecard has rows of its own by those names.
            name += " (as recorded)"
        return Level(name, "listed as unknown" if key in unknown_keys else "compared", frozenset(self.spellings[key]))


def code_levels(
    stratifier: Stratifier, recorded: Sequence[RecordedGroups | None], eligible: Sequence[np.ndarray], data: Data
) -> tuple[StratifierLevels, list[np.ndarray]]:
    """The stratifier's levels, and each file's records as codes of them.

    For each file, `recorded` has the stratifier's values if it is there, and `eligible` how many records in each row
    some measure may count.
    """
    tally = _LevelTally(stratifier)
    files = [tally.add_file(groups, among) for groups, among in zip(recorded, eligible, strict=True)]
    _refuse_if_none_is_known(stratifier, tally)
    _check_values(stratifier, [groups.entries for groups in recorded if groups], tally, data)

    named_keys = _keys_of_named_levels(stratifier, tally, data)
    unknown_keys = {named_keys[name] for name in stratifier.unknown if name in named_keys} | {fold(UNKNOWN)}
    keys = _keys_in_order(stratifier, tally, named_keys, unknown_keys)
    compared_keys = [key for key in keys if key != _BLANK and key not in unknown_keys]
    reference_key = _reference_key(stratifier, tally, named_keys, compared_keys, unknown_keys)
    if not is_vouched_for(data, stratifier.column):
        _warn_if_nothing_to_compare(stratifier, tally, unknown_keys)

    code_of = {key: code for code, key in enumerate(keys)}
    levels = StratifierLevels(
        stratifier,
        levels=tuple(tally.level(key, unknown_keys) for key in keys),
        reference=None if reference_key is None else code_of[reference_key],
    )
    codes = [file.coded(code_of) for file in files]
    return overlapping_levels(levels, recorded, codes) if stratifier.overlaps else (levels, codes)


def _refuse_if_none_is_known(stratifier: Stratifier, tally: _LevelTally) -> None:
    """A stratifier that asks for no particular comparison only draws a warning."""
    unknown_keys = {_BLANK, fold(UNKNOWN), *map(tally.key_of, stratifier.unknown)}
    among_the_eligible = tally.occupied and unknown_keys.issuperset(tally.occupied)
    if stratifier.predictors and among_the_eligible:
        raise StudyError(f"has no known level for any eligible record. {WHY_SOME_MUST_BE_KNOWN}")
    if (stratifier.reference_level or stratifier.order) and unknown_keys.issuperset(tally.names):
        raise StudyError(f"has no known level for any record. {WHY_SOME_MUST_BE_KNOWN}")


def _check_values(stratifier: Stratifier, columns: list[TypedColumn], tally: _LevelTally, data: Data) -> None:
    """Refuses too many levels, and warns of values that look like slips."""
    is_vouched = is_vouched_for(data, stratifier.column)
    names = list(tally.names.values())
    if not is_vouched:
        codes = [code for spellings in tally.spellings.values() for code in spellings]
        holds_lists = warn_of_lists(stratifier, names[: limits.LEVELS], codes)
        if not holds_lists:
            occupied_names = [tally.names[key] for key in tally.occupied if key != _BLANK]
            warn_of_two_spellings(stratifier.column, occupied_names, data)
    level_count = len(tally.occupied)
    if level_count > limits.GROUPS:
        raise StudyError(
            f"has {level_count:,} levels, over the limit of {limits.GROUPS}. Merge them into bands under data.derive."
        )
    # A code may be in lists alone, which are one level by now.
    if not is_vouched and not stratifier.holds_sets:
        _warn_of_unmatched_keys(stratifier, columns, names, data)


def _warn_of_unmatched_keys(stratifier: Stratifier, columns: list[TypedColumn], names: list[str], data: Data) -> None:
    held: list[str] = []
    for column in columns:
        held.extend(as_labels(column, shown=False).categories)
        held.extend(as_labels(column, shown=True).categories)
    warn_of_unmatched(f"the stratifier {stratifier.column}, under labels,", stratifier.labels, held, data)
    warn_of_unmatched(f"the stratifier {stratifier.column}, under unknown,", stratifier.unknown, held + names, data)


def _keys_of_named_levels(stratifier: Stratifier, tally: _LevelTally, data: Data) -> dict[str, str]:
    """The key of each level that the protocol names. One of `order` that no record has is added, and stays empty."""
    named_keys = {}
    held = list(tally.names.values())
    must_be_held = stratifier.reference_level or stratifier.most_advantaged
    for name in dict.fromkeys(stratifier.named_levels):
        if key := tally.key_of(name):
            named_keys[name] = key
            continue
        problem = f'names "{name}", but its column holds {listing(map(start_of, held))}.{suggestion(name, held)}'
        if name == must_be_held:
            raise StudyError(problem)
        if name in stratifier.order:
            if not is_vouched_for(data, name, stratifier.column):
                warn(f"the stratifier {stratifier.column} {problem}")
            named_keys[name] = tally.add_empty_level(name)
    return named_keys


def _keys_in_order(
    stratifier: Stratifier, tally: _LevelTally, named_keys: dict[str, str], unknown_keys: set[str]
) -> list[str]:
    """The levels of `order` come first, then the rest, then the unknown, and last the blank.

    A level that no eligible record has is left out, unless the protocol names it.
    """
    ordered = [named_keys[name] for name in stratifier.order]
    rest = list(tally.names)
    if stratifier.holds_sets:
        rest.sort(key=lambda key: key == fold(SEVERAL))
    candidates = dict.fromkeys([*ordered, *rest])
    kept = [key for key in candidates if tally.sizes[key] or key in named_keys.values()]
    keys = [key for key in kept if key not in unknown_keys] + [key for key in kept if key in unknown_keys]
    if tally.sizes[_BLANK]:
        keys.append(_BLANK)
    return keys


def _reference_key(
    stratifier: Stratifier,
    tally: _LevelTally,
    named_keys: dict[str, str],
    compared_keys: list[str],
    unknown_keys: set[str],
) -> str | None:
    """The level that the protocol asks for, or else the largest. `None` if it asks for each measure's best."""
    wanted = stratifier.reference or stratifier.most_advantaged
    if wanted == BEST:
        return None
    if wanted:
        if named_keys[wanted] in unknown_keys:
            raise StudyError(f'has the reference "{wanted}", which is not a known level. Name another.')
        return named_keys[wanted]
    if not compared_keys:
        return None
    largest = max(compared_keys, key=lambda key: tally.sizes[key])
    if len(compared_keys) > 1:
        warn(
            f"the stratifier {stratifier.column} names no reference, so its groups are compared with the largest, "
            f'"{tally.names[largest]}". That may be the one that fares worst. '
            "Name the most advantaged as its reference."
        )
    return largest


def _warn_if_nothing_to_compare(stratifier: Stratifier, tally: _LevelTally, unknown_keys: set[str]) -> None:
    compared = [tally.names[key] for key in tally.occupied if key != _BLANK and key not in unknown_keys]
    if len(compared) > 1:
        return
    held = f'only the level "{start_of(compared[0])}"' if compared else "no known level"
    if compared and tally.sizes[_BLANK]:
        mend = f"If a blank means no, derive it as coalesce(CAST({in_sql(stratifier.column)} AS VARCHAR), 'No')."
    else:
        mend = "Check its column, or remove it."
    warn(f"the stratifier {stratifier.column} has {held} among the eligible, so it compares nothing. {mend}")
