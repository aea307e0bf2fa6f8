"""A study's gaps, each in two parts: that within sites, and that between them."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block
from targetstudy.exhibits.common.within_sites import GapInParts, parts_section
from targetstudy.exhibits.study.view import StudyView, is_about


def within_sites_section(view: StudyView, heading_level: int) -> Iterator[Block]:
    return parts_section(view.protocol, gaps_in_parts(view), heading_level)


def gaps_in_parts(view: StudyView) -> list[GapInParts]:
    """Empty for a report of one site."""
    gaps = []
    for topic in view.listed:
        for row in view.results.within_sites:
            if is_about(row, topic):
                gap = GapInParts(
                    row,
                    subject=topic.title,
                    group=topic.group,
                    reference=view.reference,
                    scale=view.scale(topic),
                    whole=row.whole,
                    finding=view.gap(topic).finding,
                )
                gaps.append(gap)
    return gaps
