"""What a scorecard says of the people whose level is not known: how they fare, and each gap with them allotted."""

from collections.abc import Iterator

from targetstudy.exhibits.common.allotted import GapWithUnknown, allotted_section
from targetstudy.exhibits.common.blocks import Block, TableBlock
from targetstudy.exhibits.common.known_share import KnownLine, known_table
from targetstudy.exhibits.scorecard.view import ScorecardView


def scorecard_known_table(view: ScorecardView) -> TableBlock | None:
    lines = []
    for column, stratifier in view.stratifiers.items():
        for row in view.results.known:
            if row.stratifier == column:
                lines.append(
                    KnownLine(view.measures[row.measure].title, row, view.scale(row.measure), stratifier.title)
                )
    return known_table(view.protocol, "Measure", lines)


def scorecard_allotted_section(view: ScorecardView, heading_level: int) -> Iterator[Block]:
    gaps = []
    for row in view.comparisons:
        if figures := view.allotted(row):
            gap = GapWithUnknown(
                figures,
                subject=view.subject(row),
                group=row.level,
                reference=figures.reference,
                scale=view.scale(row.measure),
                among_known=view.printed_difference(row),
                finding=row.finding,
            )
            gaps.append(gap)
    return allotted_section(view.protocol, gaps, heading_level)
