"""Keeps pages full: a figure that would leave a large gap before it changes places with the text near it.

Word has no floats that wait for room, and Typst's land in the middle of tables. So parts.lua cuts the source into
parts, such as a paragraph or a whole table, and a figure only ever moves from one boundary between parts to another.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

_LEAST_FILLED = 7.15
"""In inches from the top. The text runs from about 0.8 to 10.1, so a page that reaches this is under a third empty."""
_FOOT = 10.15
_MOST_MOVES = 12


@dataclass(frozen=True)
class Format:
    """The marks in a format's source, and how well its pages are known."""

    end_of_part: str
    movable: str
    heading: str
    page_break: re.Pattern[str]
    doubt: float
    """How far a position may be out, in inches."""

    def parts_of(self, source: str) -> list[str]:
        return source.split(self.end_of_part)[:-1]


TYPST = Format(
    end_of_part="\n#end-of-part()",
    movable="// a figure that may wait\n",
    heading="\n=",
    page_break=re.compile(r"#(pagebreak|colbreak|page|set page)\("),
    doubt=0,
)
WORD = Format(
    end_of_part="<!--end of part-->",
    movable="<!--a figure that may wait-->",
    heading='"Heading',
    page_break=re.compile('w:type="(page|column)"|<w:pageBreakBefore|<w:sectPr'),
    doubt=0.3,
)


class Position(NamedTuple):
    page: int
    y: float


@dataclass(frozen=True)
class _Part:
    text: str
    """With any headings before it. For a figure, those alone."""
    figure: str = ""

    headings: int = 0
    ends_a_page: bool = False
    """Whether it has a page break of the author's, which no figure crosses."""


class _Order(NamedTuple):
    """The parts, and the place among them of the figure that is being moved."""

    parts: list[_Part]
    figure: int


def paginated(source: str, ends_of_parts: Callable[[str], list[Position]], format_: Format) -> str:
    """`ends_of_parts` typesets a source, and says where each of its parts ends, or nothing if it cannot."""
    if format_.movable not in source:
        return source
    *texts, rest = source.split(format_.end_of_part)
    parts = [_read_part(text, format_) for text in texts]

    def joined(parts: list[_Part]) -> str:
        return "".join(part.text + part.figure + format_.end_of_part for part in parts) + rest

    ends = ends_of_parts(joined(parts))
    if len(ends) != len(parts):  # The document has Typst of its own, which hides or repeats some.
        return source
    for place in range(1, len(parts)):
        if parts[place].figure and _may_follow_a_gap(ends, place, format_.doubt):
            for order in _other_orders(_Order(parts, place)):
                trial = ends_of_parts(joined(order.parts))
                if len(trial) == len(ends) and not _may_follow_a_gap(trial, order.figure, format_.doubt):
                    parts = order.parts
                    ends = trial
                    break
    return joined(parts)


def _read_part(source: str, format_: Format) -> _Part:
    text, mark, figure = source.partition(format_.movable)
    ends_a_page = format_.page_break.search(text) is not None
    return _Part(text, mark + figure, headings=text.count(format_.heading), ends_a_page=ends_a_page)


def _may_follow_a_gap(ends: list[Position], place: int, doubt: float) -> bool:
    before = ends[place - 1]
    may_not_fit = ends[place].page > before.page or ends[place].y > _FOOT - doubt
    return may_not_fit and before.y < _LEAST_FILLED + doubt


def _other_orders(order: _Order) -> Iterator[_Order]:
    """Later in its section, then earlier, and only then in the next: there it could be taken for that section's."""
    in_later_sections = []
    for later in _moved_later(order):
        passed = later.parts[order.figure : later.figure]
        # The first part that it passes takes over any headings of the figure's own.
        if sum(part.headings for part in passed) > order.parts[order.figure].headings:
            in_later_sections.append(later)
        else:
            yield later
    yield from _moved_earlier(order)
    yield from in_later_sections


def _moved_later(order: _Order) -> Iterator[_Order]:
    """One part at a time. Figures keep their order, and so their numbers. Headings stay where they are."""
    parts, figure = order
    for _ in range(_MOST_MOVES):
        text = next((place for place in range(figure, len(parts)) if not parts[place].figure), None)
        if text is None or parts[text].ends_a_page:
            return
        waiting = parts[figure:text]
        passed = parts[figure : text + 1]
        moved_up = _Part("".join(part.text for part in passed), headings=sum(part.headings for part in passed))
        parts = [*parts[:figure], moved_up, *(_Part("", part.figure) for part in waiting), *parts[text + 1 :]]
        figure += 1
        yield _Order(parts, figure)


def _moved_earlier(order: _Order) -> Iterator[_Order]:
    """One part at a time, but never before another figure or its section's first part."""
    parts, figure = order
    while figure > 1 and not parts[figure].text.strip():
        before = parts[figure - 1]
        if before.figure or before.headings or before.ends_a_page:
            return
        parts = [*parts[: figure - 1], parts[figure], before, *parts[figure + 1 :]]
        figure -= 1
        yield _Order(parts, figure)
