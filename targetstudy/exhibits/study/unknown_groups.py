"""What a study's report says of the people whose group is not known."""

from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.allotted import GapWithUnknown, allotted_in_words, allotted_section
from targetstudy.exhibits.common.blocks import Block, TableBlock, led_by
from targetstudy.exhibits.common.known_share import KnownLine, known_table, percent_known
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView, is_about
from targetstudy.results.study import StudyAllottedRow


def unknown_groups_section(view: StudyView, heading_level: int) -> Iterator[Block]:
    """Only where they are allotted. Otherwise the table of how many they are is in an appendix."""
    gaps = []
    for topic in view.listed:
        if row := _allotted_row(view, topic):
            gap = GapWithUnknown(
                row,
                subject=topic.title,
                group=topic.group,
                reference=view.reference,
                scale=view.scale(topic),
                among_known=view.difference(topic),
                finding=view.gap(topic).finding_or_why_not,
            )
            gaps.append(gap)
    if gaps:
        yield from allotted_section(view.protocol, gaps, heading_level)
        yield study_known_table(view)


def study_known_table(view: StudyView) -> TableBlock | None:
    lines = []
    for row in view.results.known:
        topic = next(topic for topic in view.listed if topic.outcome.name == row.outcome)
        lines.append(KnownLine(wording.at_horizon(topic.outcome, row.horizon), row, view.scale(topic)))
    return known_table(view.protocol, "Outcome", lines)


def unknown_on_the_first_page(view: StudyView) -> str | None:
    topic = view.headline
    row = _allotted_row(view, topic)
    words = allotted_in_words(row, topic.group, view.reference, view.scale(topic)) if row else None
    if words is None:
        return None
    shares = [share for share in view.results.known if share.outcome == topic.outcome.name and share.percent_upper]
    if shares:
        words = f"The group is known for {percent_known(shares[0])}% of the records. {words}"
    return led_by("The finding is among those whose group is known.", words)


def _allotted_row(view: StudyView, topic: Topic) -> StudyAllottedRow | None:
    return next((row for row in view.results.allotted if is_about(row, topic)), None)
