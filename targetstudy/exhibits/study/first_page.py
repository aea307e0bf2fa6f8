"""A study's first page: the finding, its figure, whom it is about, and how far to trust it."""

from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, callout, strong, text
from targetstudy.exhibits.study.concerns import how_far_to_trust
from targetstudy.exhibits.study.designs import across_designs, selection_contributions
from targetstudy.exhibits.study.finding import headline_sentences
from targetstudy.exhibits.study.finding_figure import finding_figure
from targetstudy.exhibits.study.people import gap_in_people, whom_it_is_about
from targetstudy.exhibits.study.unknown_groups import unknown_on_the_first_page
from targetstudy.exhibits.study.view import StudyView


def first_page(view: StudyView) -> Iterator[Block]:
    yield callout("note", *headline_sentences(view))
    yield finding_figure(view)
    yield gap_in_people(view)
    yield whom_it_is_about(view)
    yield unknown_on_the_first_page(view)
    yield how_far_to_trust(view)
    if not view.has_several_topics:
        yield _under_other_designs(view)


def _under_other_designs(view: StudyView) -> str | None:
    words = across_designs(view, view.headline)
    contributions = selection_contributions(view, view.headline)
    if contributions:
        first = contributions[0]
        words = wording.sentences(words, text(first.claim), text(first.numbers))
    return f"{strong('Under other designs.')} {words}" if words else None
