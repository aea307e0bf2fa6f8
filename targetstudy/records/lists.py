"""Tells whether a column's values are lists, as `Asian; White` is."""

from collections.abc import Sequence
from typing import NamedTuple

from targetstudy.records.required import fold

_SEPARATORS = ";|,/+&^"
_FOUND_IN_NAMES = ",/+&"
"""As in `Asian/Pacific Islander`."""


class FoundLists(NamedTuple):
    separator: str
    lists: list[str]


def lists_among(values: Sequence[str], codes: Sequence[str] = ()) -> FoundLists | None:
    """Those of a column's distinct values that look like lists, by the first separator that makes any.

    Some of the values may be labels, which stand for `codes`.
    """
    for separator in _SEPARATORS:
        if lists := _lists_by(separator, values, codes):
            return FoundLists(separator, lists)
    return None


def _lists_by(separator: str, values: Sequence[str], codes: Sequence[str]) -> list[str]:
    """A value is a list if one of its parts is a value too, or if another has the same parts in reverse.

    Where the separator is also found in single names, every part must be a value.
    """
    folded_values = set(map(fold, [*values, *codes]))
    parts_of = {value: tuple(map(fold, value.split(separator))) for value in values if separator in value}
    all_parts = set(parts_of.values())
    enough = all if separator in _FOUND_IN_NAMES else any
    lists = []
    for value, parts in parts_of.items():
        reverse = parts[::-1]
        if enough(part in folded_values for part in parts) or (reverse != parts and reverse in all_parts):
            lists.append(value)
    return lists
