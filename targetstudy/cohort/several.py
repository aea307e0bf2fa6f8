"""Records that list several groups, as `Asian; White` does."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from targetstudy.cohort.values import as_labels
from targetstudy.errors import start_of, warn
from targetstudy.records.columns import TypedColumn
from targetstudy.records.required import fold

SEVERAL = "Two or more"
_SEPARATORS = ";|,"


def combined(column: TypedColumn, separator: str, labels: Mapping[str, str], unknown: Sequence[str]) -> TypedColumn:
    """Each record's one level, or `SEVERAL`. Codes with one label are one level. A real level outweighs an unknown."""
    label_of = {fold(code): fold(label) for code, label in labels.items()}
    stored, levels = as_labels(column, shown=False), []
    for text in stored.categories:
        listed = {label_of.get(fold(part), fold(part)): part.strip() for part in text.split(separator) if part.strip()}
        known = [part for key, part in listed.items() if not {key, fold(part)} & set(map(fold, unknown))]
        levels.append(SEVERAL if len(known) > 1 else next(iter(known or listed.values()), None))
    return TypedColumn(pa.array(levels, pa.string()).take(pa.array(stored.codes, mask=stored.codes < 0)), column.labels)


def warn_of_lists(name: str, levels: Sequence[str]) -> bool:
    """A level is a list if its parts are levels too, or if another has the same parts in another order."""
    held = set(map(fold, levels))
    for separator in _SEPARATORS:
        lists = {level: tuple(map(fold, level.split(separator))) for level in levels if separator in level}
        orders = set(lists.values())
        for level, parts in lists.items():
            if set(parts) <= held or (parts[::-1] in orders and parts[::-1] != parts):
                warn(
                    f'column {name} holds lists, such as "{start_of(level)}", and each is read as a level of its own. '
                    f'To make them one level, {SEVERAL}, set separator: "{separator}" beside the column\'s name.'
                )
                return True
    return False
