"""The box that an annual report opens with, which must leave room on its page for a picture."""

from typing import Protocol

from targetstudy.exhibits.common.blocks import callout
from targetstudy.exhibits.common.page_room import lines_in_a_box

_MOST_LINES = 19


class OpeningParagraphs(Protocol):
    """Writes the box's paragraphs, in full or in brief."""

    def __call__(self, *, is_brief: bool) -> list[str]: ...


def opening_box(paragraphs: OpeningParagraphs) -> str:
    """In full if that leaves room for the picture, and otherwise in brief."""
    in_full = paragraphs(is_brief=False)
    if lines_in_a_box(in_full) <= _MOST_LINES:
        return callout("note", *in_full)
    return callout("note", *paragraphs(is_brief=True))
