"""Keeps a PDF's pages full: a figure that would leave a large gap before it changes places with the text near it.

Typst's own floats would do that, but they land in the middle of tables. So report.lua cuts the source into parts, such
as a paragraph or a whole table, and a figure only ever moves from one boundary between parts to another.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

_END_OF_PART = "\n#end-of-part()\n"
_MOVABLE = "// a figure that may wait\n"
_LEAST_FILLED = 7.15
"""In inches from the top. The text runs from 0.8 to 10.1, so a page that reaches this is under a third empty."""
_MOST_MOVES = 12


class Position(NamedTuple):
    page: int
    y: float


@dataclass(frozen=True)
class _Part:
    text: str
    """With any headings before it. For a figure, those alone."""
    figure: str = ""

    @property
    def starts_a_section(self) -> bool:
        return self.text.lstrip().startswith("=")


class _Order(NamedTuple):
    """The parts, and the place among them of the figure that is being moved."""

    parts: list[_Part]
    figure: int


def paginated(source: str, ends_of_parts: Callable[[str], list[Position]]) -> str:
    """`ends_of_parts` typesets a source, and says where each of its parts ends."""
    if _MOVABLE not in source:
        return source
    *texts, rest = source.split(_END_OF_PART)
    parts = [_Part(*text.split(_MOVABLE, 1)) for text in texts]

    def joined(parts: list[_Part]) -> str:
        return "".join(part.text + part.figure + _END_OF_PART for part in parts) + rest

    ends = ends_of_parts(joined(parts))
    if len(ends) != len(parts):  # The document has Typst of its own, which hides or repeats some.
        return source
    for place in range(1, len(parts)):
        if parts[place].figure and _follows_a_gap(ends, place):
            for order in _other_orders(_Order(parts, place)):
                trial = ends_of_parts(joined(order.parts))
                if not _follows_a_gap(trial, order.figure):
                    parts = order.parts
                    ends = trial
                    break
    return joined(parts)


def _follows_a_gap(ends: list[Position], place: int) -> bool:
    before = ends[place - 1]
    return ends[place].page > before.page and before.y < _LEAST_FILLED


def _other_orders(order: _Order) -> Iterator[_Order]:
    """Later in its section, then earlier, and only then in the next: there it could be taken for that section's."""
    in_later_sections = []
    has_left_its_section = False
    for later in _moved_later(order):
        has_left_its_section = has_left_its_section or _passed_a_heading(later, order)
        if has_left_its_section:
            in_later_sections.append(later)
        else:
            yield later
    yield from _moved_earlier(order)
    yield from in_later_sections


def _passed_a_heading(later: _Order, original: _Order) -> bool:
    passed = later.parts[later.figure - 1]
    # The first part that it passes takes over any heading of the figure's own.
    return _Part(passed.text.removeprefix(original.parts[original.figure].text)).starts_a_section


def _moved_later(order: _Order) -> Iterator[_Order]:
    """One part at a time. Figures keep their order, and so their numbers. Headings stay where they are."""
    parts, figure = order
    for _ in range(_MOST_MOVES):
        text = next((place for place in range(figure, len(parts)) if not parts[place].figure), None)
        if text is None:
            return
        waiting = parts[figure:text]
        moved_up = _Part("".join(part.text for part in [*waiting, parts[text]]))
        parts = [*parts[:figure], moved_up, *(_Part("", part.figure) for part in waiting), *parts[text + 1 :]]
        figure += 1
        yield _Order(parts, figure)


def _moved_earlier(order: _Order) -> Iterator[_Order]:
    """One part at a time, but never before another figure or its section's first part."""
    parts, figure = order
    while figure > 1 and not parts[figure].text.strip():
        before = parts[figure - 1]
        if before.figure or before.starts_a_section:
            return
        parts = [*parts[: figure - 1], parts[figure], before, *parts[figure + 1 :]]
        figure -= 1
        yield _Order(parts, figure)
