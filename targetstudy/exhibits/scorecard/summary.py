"""The scorecard's first page: its leading findings in words, their picture, and then the grid of all of them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from targetstudy.errors import counting, listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, callout, text
from targetstudy.exhibits.common.page_room import box_height, first_page_height, text_height
from targetstudy.exhibits.scorecard.comparison_in_words import Length
from targetstudy.exhibits.scorecard.findings_grid import findings_grid
from targetstudy.exhibits.scorecard.leading import most_telling_first
from targetstudy.exhibits.scorecard.picture import first_picture, has_room_for_all, how_many_fit
from targetstudy.exhibits.scorecard.sentences import largest_in_words
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

_LEAST_PICTURE = 2.2
"""In inches, with its caption."""
_UNCLEAR = "Unclear means that it could be chance, and not that there is no gap."


@dataclass(frozen=True)
class FirstPage:
    box: list[str]
    closing: list[str]
    room: float
    """What those leave for the picture and its caption, in inches."""
    findings: list[ScorecardRow]
    """All that have figures, the most telling first."""
    drawn: int
    """How many of them the picture holds."""

    @property
    def shows_every_finding(self) -> bool:
        return self.drawn == len(self.findings)


def first_page(view: ScorecardView) -> FirstPage:
    """In full if that leaves room to picture every finding, and otherwise as briefly as it must."""
    findings = most_telling_first(view)
    closing = list(_closing(view))
    height = first_page_height(view.protocol) - text_height(closing)
    box = largest_in_words(view)
    if not has_room_for_all(view, findings, height - box_height(box)):
        box = largest_in_words(view, Length.BRIEF)
        if height - box_height(box) < _LEAST_PICTURE:
            box = largest_in_words(view, Length.BRIEFEST)
    room = height - box_height(box)
    return FirstPage(box, closing, room, findings, drawn=how_many_fit(view, findings, room))


def summary(view: ScorecardView, page: FirstPage) -> Iterator[Block]:
    yield callout("note", *page.box)
    yield first_picture(view, page.findings, page.drawn, page.room)
    yield from page.closing
    yield from findings_grid(view)


def _closing(view: ScorecardView) -> Iterator[str]:
    standings = {standing_of(row) for row in view.comparisons}
    yield text(
        wording.sentences(
            f"This report makes {counted_in_words(view)}.",
            _UNCLEAR if Standing.UNCLEAR in standings else "",
            _like_for_like(view),
            "Causes are not shown." if any(standing.is_finding for standing in standings) else "",
            view.default_warning,
        )
    )
    if not all(view.protocol.data_of(measure).counts_persons for measure in view.measures.values()):
        yield (
            "Persons could not be told apart. If some have several records, the intervals are too narrow, and the "
            "findings less certain than they look."
        )
    if any(measure.is_rate and view.protocol.data_of(measure).count for measure in view.measures.values()):
        yield wording.INDEPENDENT_EVENTS


def _like_for_like(view: ScorecardView) -> str:
    compared = {(row.measure, row.stratifier) for row in view.comparisons}
    by_measure = {view.balanced(measure) for measure in {measure for measure, _ in compared}}
    if not any(by_measure):
        return "Rates are not adjusted for age or anything else." if compared else ""
    alike = by_measure.pop() if len(by_measure) == 1 else "what its measure’s section lists, if anything"
    has_an_exception = any(view.balanced(*pair) != view.balanced(pair[0]) for pair in compared)
    but = ", unless it is about that" if has_an_exception else ""
    return f"Each row compares people alike in {alike}{but}, so a rate can vary by row."


def counted_in_words(view: ScorecardView) -> str:
    """How many comparisons there are, and how they stand."""
    words = counting(len(view.comparisons), "comparison")
    if not view.comparisons:
        return f"{words}: none has data"
    standings = [standing_of(row) for row in view.comparisons]
    counts = Counter("clear" if standing.is_finding else standing.in_sentence for standing in standings)
    order = ["clear", *(standing.in_sentence for standing in Standing)]
    return f"{words}: {listing(f'{counts[name]:,} {name}' for name in order if counts[name])}"
