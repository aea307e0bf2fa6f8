"""The rows of a stratifier whose levels overlap: each level alone or in combination, and the reference alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL, Level, StratifierLevels
from targetstudy.cohort.recorded_groups import SEVERAL, RecordedGroups
from targetstudy.errors import StudyError
from targetstudy.numerics.codes import patterns
from targetstudy.protocol.groups import alone

_Rule = tuple[Level, np.ndarray]
"""A row, and whether it counts each combination of the recorded levels."""


def overlapping_levels(
    recorded: StratifierLevels, files: Sequence[RecordedGroups | None], entry_codes: Sequence[np.ndarray]
) -> tuple[StratifierLevels, list[np.ndarray]]:
    """The rows, and each file's records as codes of their combinations. `entry_codes` are of the `recorded` levels."""
    by_file = [_holds(recorded, file, codes) for file, codes in zip(files, entry_codes, strict=True)]
    holds = np.hstack(by_file)
    has_a_level = np.asarray(holds.any(axis=0))
    combination, examples = patterns(holds[:, has_a_level], int(has_a_level.sum()))
    codes = np.full(len(has_a_level), NO_LEVEL, np.int32)
    codes[has_a_level] = combination

    in_combination = holds[:, np.flatnonzero(has_a_level)[examples]]
    levels, counts = zip(*_shown_rows(recorded, in_combination), *_implied_rows(recorded, in_combination), strict=True)
    overlapping = replace(
        recorded,
        levels=levels,
        reference=None if recorded.reference is None else recorded.reference + 1,
        combinations=tuple(tuple(np.flatnonzero(rows).tolist()) for rows in np.transpose(counts)),
    )
    return overlapping, np.split(codes, np.cumsum([of_file.shape[1] for of_file in by_file])[:-1])


def _holds(recorded: StratifierLevels, file: RecordedGroups | None, entry_codes: np.ndarray) -> np.ndarray:
    """Levels by records."""
    if file is None:
        return np.zeros((len(recorded.levels), len(entry_codes)), bool)
    holds = np.zeros((len(recorded.levels), file.record_count), bool)
    record = np.arange(file.record_count)[file.record_of_entry]
    has_level = entry_codes != NO_LEVEL
    holds[entry_codes[has_level], record[has_level]] = True
    return holds


def _shown_rows(recorded: StratifierLevels, in_combination: np.ndarray) -> list[_Rule]:
    """`in_combination` is levels by combinations. The reference alone follows the reference."""
    is_single = in_combination.sum(axis=0) == 1
    rows = []
    for code, level in enumerate(recorded.levels):
        if code != recorded.reference:
            rows.append((level, in_combination[code]))
            continue
        name = alone(level.name)
        if recorded.find(name) is not None:
            raise StudyError(f'has the levels "{level.name}" and "{name}". Give them one name under labels.')
        rows.append((replace(level, kind="reference in combination"), in_combination[code]))
        rows.append((Level(name, "compared"), in_combination[code] & is_single))
    return rows


def _implied_rows(recorded: StratifierLevels, in_combination: np.ndarray) -> list[_Rule]:
    """The counts that a reader could get by subtracting rows that overlap. They are never shown, but are protected.

    White less White alone is those who are White and something else. All the levels less All is nearly all those of
    several, and that less the first is those of several who are not White. Those of three are counted once more.
    """
    level_count = in_combination.sum(axis=0)
    is_several = level_count > 1
    counts = {SEVERAL: is_several, "Three or more": level_count > 2}
    for code in recorded.compared:
        name = recorded.levels[code].name
        has_level = in_combination[code]
        counts[f"{name} with another"] = has_level & is_several
        if code != recorded.reference:
            counts[alone(name)] = has_level & ~is_several
        counts[f"{SEVERAL}, without {name}"] = ~has_level & is_several
        counts[f"{SEVERAL} besides {name}"] = level_count - has_level > 1
    first_name_of_each: dict[bytes, str] = {}
    for name, is_counted in counts.items():
        if is_counted.any():
            first_name_of_each.setdefault(is_counted.tobytes(), name)
    return [(Level(name, "implied"), counts[name]) for name in first_name_of_each.values()]
