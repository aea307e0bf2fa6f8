"""About how much of a first page its words take, so that its picture can be given the rest. Heights are inches.

The figures are those of report.typ, rounded up. Word's page holds about the same.
"""

import math
import re
from collections.abc import Sequence

from targetstudy.exhibits.common.front_matter import notices
from targetstudy.protocol.model import AnyProtocol

_PAGE = 9.3
_TITLE_BLOCK = 0.65
"""But for the title's own lines."""
_LINE_OF_TITLE = 0.41
_LOGO = 0.65
_HEADING = 0.45
_AROUND_A_BOX = 0.3
_LINE = 0.185
_BETWEEN_PARAGRAPHS = 0.065


def printed_lines(paragraphs: Sequence[str], letters_a_line: int) -> int:
    without_markup = (re.sub(r"[\\*]|:::.*", "", paragraph).strip() for paragraph in paragraphs)
    return sum(math.ceil(len(paragraph) / letters_a_line) for paragraph in without_markup)


def text_height(paragraphs: Sequence[str], letters_a_line: int = 100) -> float:
    return _LINE * printed_lines(paragraphs, letters_a_line) + _BETWEEN_PARAGRAPHS * len(paragraphs)


def box_height(paragraphs: Sequence[str]) -> float:
    return _AROUND_A_BOX + text_height(paragraphs, letters_a_line=93)


def first_page_height(protocol: AnyProtocol) -> float:
    """What is left under the title block, its warnings and the first heading."""
    report = protocol.report
    taken = _TITLE_BLOCK + _LINE_OF_TITLE * printed_lines([protocol.title], letters_a_line=47) + _HEADING
    taken += _LINE * (printed_lines([", ".join([*report.authors, report.organization or "", "a date"])], 100) - 1)
    taken += sum(box_height([notice]) for notice in notices(protocol))
    if report.logo:
        taken += _LOGO
    return _PAGE - taken
