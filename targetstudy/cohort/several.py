"""Records that list several groups, as `Asian; White` does."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from targetstudy.cohort.values import as_labels
from targetstudy.errors import start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.records.columns import TypedColumn
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.required import fold

SEVERAL = "Two or more"
_SEPARATORS = ";|,"


def combined(
    column: TypedColumn, separator: str, labels: Mapping[str, str], unknown: Sequence[str], data: Data
) -> TypedColumn:
    """Each record's one level, or `SEVERAL`. Codes with one label are one level. A real level outweighs an unknown."""
    label_of = {fold(code): fold(label) for code, label in labels.items()}
    missing = ["", *(MISSING_WORDS if data.missing_values is None else data.missing_values)]
    stored = as_labels(column, shown=False)
    levels = []
    for text in stored.categories:
        parts = [part for part in _parts(text, separator, [*labels, *unknown]) if part not in missing]
        levels.append(_level(parts, label_of, unknown))
    places = pa.array(stored.codes, mask=stored.codes < 0)
    return TypedColumn(pa.array(levels, pa.string()).take(places), column.labels)


def _parts(text: str, separator: str, named: Sequence[str]) -> list[str]:
    """A name that the protocol lists stays whole, though it has the separator in it."""
    whole_names = [re.escape(name) for name in sorted(named, key=len, reverse=True) if separator in name]
    any_part = "|".join([*whole_names, ".*?"])
    end = rf"(?:{re.escape(separator)}|$)"
    return [part.strip() for part in re.findall(rf"(?is)\s*({any_part})\s*{end}", text)]


def _level(parts: list[str], label_of: Mapping[str, str], unknown: Sequence[str]) -> str | None:
    part_by_label = {label_of.get(fold(part), fold(part)): part for part in parts}
    folded_unknown = set(map(fold, unknown))
    known = [part for label, part in part_by_label.items() if folded_unknown.isdisjoint({label, fold(part)})]
    if len(known) > 1:
        return SEVERAL
    if known:
        return known[0]
    return next(iter(part_by_label.values()), None)


def warn_of_lists(name: str, levels: Sequence[str]) -> bool:
    """Warns if some of a column's levels look like lists, and says whether it did."""
    folded_levels = set(map(fold, levels))
    for separator in _SEPARATORS:
        parts_of = {level: tuple(map(fold, level.split(separator))) for level in levels if separator in level}
        lists = _lists_among(parts_of, folded_levels, separator)
        if not lists:
            continue
        message = (
            f'column {name} holds lists, such as "{start_of(lists[0])}", and each is read as a level of its own. '
            f'To make them one level, {SEVERAL}, set separator: "{separator}" beside the column\'s name.'
        )
        single_names = [
            level for level, parts in parts_of.items() if level not in lists and folded_levels.isdisjoint(parts)
        ]
        if single_names:
            message += f' List "{start_of(single_names[0])}" under labels, if it is one name, and it stays whole.'
        warn(message)
        return True
    return False


def _lists_among(parts_of: dict[str, tuple[str, ...]], folded_levels: set[str], separator: str) -> list[str]:
    """A level is a list if its parts are levels too, or if another has the same parts in reverse.

    A comma is also found in a single name, so there every part must be a level.
    """
    all_parts = set(parts_of.values())
    lists = []
    for level, parts in parts_of.items():
        parts_are_levels = folded_levels.issuperset(parts) if separator == "," else not folded_levels.isdisjoint(parts)
        reverse = parts[::-1]
        if parts_are_levels or (reverse != parts and reverse in all_parts):
            lists.append(level)
    return lists
