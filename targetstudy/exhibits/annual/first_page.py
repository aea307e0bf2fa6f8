"""The box that an annual report opens with, which must leave room on its page for a picture."""

from typing import Protocol

from targetstudy.exhibits.common.blocks import callout
from targetstudy.exhibits.common.page_room import printed_lines

_LETTERS_A_LINE = 88
_MOST_LINES = 19


class OpeningParagraphs(Protocol):
    """Writes the box's paragraphs, in full or in brief."""

    def __call__(self, *, is_brief: bool) -> list[str]: ...


def opening_box(paragraphs: OpeningParagraphs) -> str:
    """In full if that leaves room for the picture, and otherwise in brief."""
    in_full = paragraphs(is_brief=False)
    if printed_lines(in_full, _LETTERS_A_LINE) <= _MOST_LINES:
        return callout("note", *in_full)
    return callout("note", *paragraphs(is_brief=True))
