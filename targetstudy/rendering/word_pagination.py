"""Keeps a Word file's pages full. Word cannot be asked where they will break, so that is estimated.

No page break is written. Where the estimate is wrong, a figure has only changed places with the text near it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

from targetstudy.rendering.pagination import WORD, Position, paginated
from targetstudy.rendering.word import PAGE_SETTINGS, packed, unpacked
from targetstudy.rendering.word_lines import Line, LineEstimator, W

_BODY = "<w:body>"
# Of the text, in points, as PAGE_SETTINGS has them.
_WIDTH = 482.4
_TOP = 60.0
_FOOT = 732.0
_POINTS_IN_AN_INCH = 72


def with_figures_placed(document: bytes) -> bytes:
    parts = unpacked(document)
    opening, body = parts["word/document.xml"].decode().split(_BODY, 1)
    styles = ElementTree.fromstring(parts["word/styles.xml"])
    if _is_set_as_ours(styles, body):
        estimator = LineEstimator(styles, _WIDTH)

        @cache
        def lines_of(part: str) -> list[Line]:
            return estimator.lines(ElementTree.fromstring(f"{opening}{part}</w:document>"))

        # A document's own XML may open in one part and close in another, or give lengths in other units.
        with suppress(ElementTree.ParseError, ValueError):
            body = paginated(body, lambda trial: _ends([lines_of(part) for part in WORD.parts_of(trial)]), WORD)
    body = body.replace(WORD.end_of_part, "").replace(WORD.movable, "")
    return packed(parts | {"word/document.xml": (opening + _BODY + body).encode()})


def _is_set_as_ours(styles: ElementTree.Element, body: str) -> bool:
    """The estimate knows no other font or page, such as those of a user's own reference document."""
    font = styles.find(f"{W}style[@{W}styleId='Normal']/{W}rPr/{W}rFonts[@{W}ascii='Calibri']")
    return font is not None and _lengths_of_page(body) == _lengths_of_page(PAGE_SETTINGS)


def _lengths_of_page(xml: str) -> set[str]:
    return {length for setting in re.findall(r"<w:pg(?:Sz|Mar) ([^>]*)/>", xml) for length in setting.split()}


def _ends(parts: list[list[Line]]) -> list[Position]:
    ends = [Position(1, _TOP / _POINTS_IN_AN_INCH), *_ends_of_lines([line for part in parts for line in part])]
    ends_of_parts = []
    count = 0
    for part in parts:
        count += len(part)
        ends_of_parts.append(ends[count])
    return ends_of_parts


def _ends_of_lines(lines: list[Line]) -> Iterator[Position]:
    page = 1
    y = _TOP
    for run in _kept_together(_with_spaces_merged(lines)):
        needed = sum(line.space_before + line.height for line in run)
        for line in run:
            # Lines that would not fit on a page of their own are parted after all.
            is_first = line is run[0] and needed <= _FOOT - _TOP
            room = needed if is_first else line.space_before + line.height
            if line.starts_a_page or y + room > _FOOT:
                page += 1
                y = _TOP + line.repeated_head + line.height
            else:
                y += line.space_before + line.height
            yield Position(page, y / _POINTS_IN_AN_INCH)


def _with_spaces_merged(lines: list[Line]) -> Iterator[Line]:
    """Between two paragraphs, Word leaves the larger of their spaces."""
    space_after = 0.0
    for line in lines:
        yield replace(line, space_before=max(space_after, line.space_before))
        space_after = line.space_after


def _kept_together(lines: Iterator[Line]) -> Iterator[list[Line]]:
    run = []
    for line in lines:
        run.append(line)
        if not line.stays_with_next:
            yield run
            run = []
    yield run
