"""About how much of a first page its words take, so that its picture can be given the rest. Heights are inches.

The figures are those of report.typ, rounded up. Word's page holds about the same.
"""

import math
import re
from collections.abc import Sequence

from targetstudy.exhibits.common.blocks import strong
from targetstudy.exhibits.common.front_matter import notices
from targetstudy.exhibits.common.letter_widths import BOLD, ems
from targetstudy.protocol.model import AnyProtocol

_PAGE = 9.3
_TITLE_BLOCK = 0.65
"""But for the title's own lines."""
_LINE_OF_TITLE = 0.41
_LOGO = 0.65
_HEADING = 0.45
_AROUND_A_BOX = 0.3
_AROUND_A_FIGURE = 0.22
_LINE = 0.185
_LINE_OF_A_CAPTION = 0.168
_BETWEEN_PARAGRAPHS = 0.065
# What a line holds.
_EMS_OF_TITLE = 22.5
_EMS_OF_TEXT = 44
_EMS_IN_A_BOX = 42
_EMS_OF_A_CAPTION = 48


def _lines(markdown: str, ems_a_line: float) -> int:
    plain_and_bold = re.sub(r"\\|:::.*", "", markdown).strip().split("**")
    width = sum(ems(words) * (BOLD if place % 2 else 1) for place, words in enumerate(plain_and_bold))
    return math.ceil(width / ems_a_line)


def lines_in_a_box(paragraphs: Sequence[str]) -> int:
    return sum(_lines(paragraph, _EMS_IN_A_BOX) for paragraph in paragraphs)


def box_height(paragraphs: Sequence[str]) -> float:
    return _AROUND_A_BOX + _LINE * lines_in_a_box(paragraphs) + _BETWEEN_PARAGRAPHS * len(paragraphs)


def text_height(paragraphs: Sequence[str]) -> float:
    return sum(_LINE * _lines(paragraph, _EMS_OF_TEXT) + _BETWEEN_PARAGRAPHS for paragraph in paragraphs)


def caption_height(words: str) -> float:
    """With the space around its figure."""
    return _AROUND_A_FIGURE + _LINE_OF_A_CAPTION * _lines(f"**Figure 1.** {words}", _EMS_OF_A_CAPTION)


def first_page_height(protocol: AnyProtocol) -> float:
    """What is left under the title block, its warnings and the first heading."""
    report = protocol.report
    taken = _TITLE_BLOCK + _LINE_OF_TITLE * _lines(strong(protocol.title), _EMS_OF_TITLE) + _HEADING
    taken += _LINE * (_lines(", ".join([*report.authors, report.organization or "", "2020-01-01"]), _EMS_OF_TEXT) - 1)
    taken += sum(box_height([notice]) for notice in notices(protocol))
    if report.logo:
        taken += _LOGO
    return _PAGE - taken
