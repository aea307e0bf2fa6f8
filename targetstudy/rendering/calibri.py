"""How many lines Word needs for some words in Calibri."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from targetstudy.exhibits.common.letter_widths import START_OF_EAST_ASIAN_SCRIPTS

LINE_HEIGHT = 1.2207
"""In ems, as are the widths."""
_BOLD = 1.025
_LETTERS_OF_WIDTH = {
    0.228: " \u00a0'ilj",
    0.252: "I,.’·",
    0.267: ":;",
    0.305: "()f-[]{}J`",
    0.335: "t!",
    0.349: "r",
    0.391: 's/\\z"',
    0.423: "cxL“”",
    0.455: "kvyFS?|",
    0.475: "agZ",
    0.507: "0123456789$",
    0.525: "bdhnopquCKPX",
    0.56: "ABRV",
    0.64: "DGHNOQU&",
    0.715: "w%",
    0.799: "m",
    0.87: "MW@■△○",
}
_WIDTHS = {letter: width for width, letters in _LETTERS_OF_WIDTH.items() for letter in letters}
_OF_ANY_OTHER = 0.498
# A line may end after a space, or after a hyphen.
_WORD = re.compile(r"\n|[^ \n-]*[ -]|[^ \n-]+")


class Run(NamedTuple):
    words: str
    is_bold: bool


def count_lines(runs: Iterable[Run], room: float) -> int:
    """`room` is a line's length in ems."""
    lines = 1
    filled = 0.0
    for run in runs:
        weight = _BOLD if run.is_bold else 1
        for word in _WORD.findall(run.words):
            if word == "\n" or (filled and word != " " and filled + weight * _ems(word.rstrip(" ")) > room):
                lines += 1
                filled = 0
            if word == "\n":
                continue
            # A word that is longer than a line is cut.
            whole_lines, rest = divmod(weight * _ems(word.rstrip(" ")), room)
            lines += int(whole_lines)
            filled += rest + word.endswith(" ") * _WIDTHS[" "]
    return lines


@lru_cache(maxsize=4096)
def _ems(word: str) -> float:
    return sum(
        1 if ord(letter) > START_OF_EAST_ASIAN_SCRIPTS else _WIDTHS.get(letter, _OF_ANY_OTHER) for letter in word
    )
