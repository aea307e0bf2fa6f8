"""Keeps a PDF's pages full: a figure that would leave a large gap before it waits for the text that follows.

Typst's own floats would do that, but they land in the middle of tables. So report.lua cuts the source into parts, such
as a paragraph or a whole table, and a figure only ever moves from one boundary between parts to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

_END_OF_PART = "\n#end-of-part()\n"
_MOVABLE = "// a figure that may wait\n"
_LEAST_FILLED = 7.4
"""In inches from the top. The text runs from 0.8 to 10.1, so a page that reaches this is under 30% empty."""


class Position(NamedTuple):
    page: int
    y: float


@dataclass(frozen=True)
class _Part:
    text: str
    """With any headings before it. For a figure, those alone."""
    figure: str = ""


def paginated(source: str, ends_of_parts: Callable[[str], list[Position]]) -> str:
    """`ends_of_parts` typesets a source, and says where each of its parts ends."""
    if _MOVABLE not in source:
        return source
    *texts, rest = source.split(_END_OF_PART)
    parts = [_Part(*text.split(_MOVABLE, 1)) for text in texts]
    settled = 0
    while True:
        source = "".join(part.text + part.figure + _END_OF_PART for part in parts) + rest
        ends = ends_of_parts(source)
        if len(ends) != len(parts):  # The document has Typst of its own, which hides or repeats some.
            return source
        figure = _first_after_a_gap(parts, ends, settled)
        if figure is None:
            return source
        parts = _with_next_text_first(parts, figure)
        settled = figure


def _first_after_a_gap(parts: list[_Part], ends: list[Position], settled: int) -> int | None:
    for place in range(settled + 1, len(parts)):
        before = ends[place - 1]
        if parts[place].figure and ends[place].page > before.page and before.y < _LEAST_FILLED:
            return place
    return None


def _with_next_text_first(parts: list[_Part], figure: int) -> list[_Part]:
    """Figures keep their order, and so their numbers. Headings stay where they are."""
    text = next((place for place in range(figure, len(parts)) if not parts[place].figure), None)
    if text is None:
        return parts
    waiting = parts[figure:text]
    moved_up = _Part("".join(part.text for part in [*waiting, parts[text]]))
    return [*parts[:figure], moved_up, *(_Part("", part.figure) for part in waiting), *parts[text + 1 :]]
