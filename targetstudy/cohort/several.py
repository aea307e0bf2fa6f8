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
        listed = {label_of.get(fold(part), fold(part)): part for part in parts}
        known = [part for key, part in listed.items() if not {key, fold(part)} & set(map(fold, unknown))]
        levels.append(SEVERAL if len(known) > 1 else next(iter(known or listed.values()), None))
    return TypedColumn(pa.array(levels, pa.string()).take(pa.array(stored.codes, mask=stored.codes < 0)), column.labels)


def _parts(text: str, separator: str, named: Sequence[str]) -> list[str]:
    """A name that the protocol lists stays whole, though it has the separator in it."""
    whole = [re.escape(name) for name in sorted(named, key=len, reverse=True) if separator in name]
    end = rf"(?:{re.escape(separator)}|$)"
    return [part.strip() for part in re.findall(rf"(?is)\s*({'|'.join([*whole, '.*?'])})\s*{end}", text)]


def warn_of_lists(name: str, levels: Sequence[str]) -> bool:
    """A level is a list if its parts are levels too, or if another has the same parts in another order.

    A comma is also found in a single name, so there every part must be a level.
    """
    held = set(map(fold, levels))
    for separator in _SEPARATORS:
        lists = {level: tuple(map(fold, level.split(separator))) for level in levels if separator in level}
        orders = set(lists.values())
        enough = all if separator == "," else any
        found = [
            level
            for level, parts in lists.items()
            if enough(part in held for part in parts) or (parts[::-1] in orders and parts[::-1] != parts)
        ]
        if found:
            names = [level for level, parts in lists.items() if level not in found and not set(parts) & held]
            keep = f' List "{start_of(names[0])}" under labels, if it is one name, and it stays whole.' if names else ""
            warn(
                f'column {name} holds lists, such as "{start_of(found[0])}", and each is read as a level of its own. '
                f'To make them one level, {SEVERAL}, set separator: "{separator}" beside the column\'s name.{keep}'
            )
            return True
    return False
