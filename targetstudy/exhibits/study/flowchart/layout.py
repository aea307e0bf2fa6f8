"""Measures a flowchart's boxes, places its columns and divides it into pages. Every length is in inches."""

from dataclasses import dataclass, replace

from targetstudy.exhibits.common.canvas import WIDTH, wrap_to
from targetstudy.exhibits.study.flowchart.stages import Flowchart, Stage

LINE_HEIGHT = 0.14
PADDING = 0.06
"""Between a box's edge and its text."""
MARGIN = 0.02
"""Around the chart."""
GAP = 0.11
"""Between one box and the next."""
BRANCH_HEAD = 0.52
"""From the foot of the trunk to the foot of the box that names a branch."""
_TYPE_SIZE = 8
_PAGE_HEIGHT = 7.6
_SHORTEST_ARROW = 0.2
_BULLET_WIDTH = 0.12
_TRUNK_WIDTH = 3.0
_TRUNK_REASONS_WIDTH = 3.2
_BRANCH_REASONS_INDENT = 0.3


@dataclass(frozen=True)
class TextLine:
    words: str
    is_bold: bool = False
    is_indented: bool = False


@dataclass(frozen=True)
class ChartColumn:
    """Where the trunk's stages lie across the page, or one branch's."""

    left: float
    width: float
    arrow: float
    """Where the arrow from one box to the next runs down."""
    reasons_left: float
    reasons_width: float
    clearance: float = 0
    """More room for the box of reasons, where that lies between two boxes and not beside them."""

    @property
    def centre(self) -> float:
        return self.left + self.width / 2

    def box_lines(self, stage: Stage) -> list[TextLine]:
        room = self.width - 2 * PADDING
        title = wrap_to(stage.title, room / 1.15, _TYPE_SIZE)  # Bold type is wider.
        lines = [TextLine(words, is_bold=True) for words in title]
        for count in stage.counts:
            lines += [TextLine(words) for words in wrap_to(count.words, room, _TYPE_SIZE)]
        return lines

    def reason_lines(self, stage: Stage) -> list[TextLine]:
        room = self.reasons_width - 2 * PADDING - _BULLET_WIDTH
        lines = [TextLine("Records excluded", is_bold=True)]
        for reason in stage.reasons:
            first, *rest = wrap_to(reason.words, room, _TYPE_SIZE)
            lines.append(TextLine(f"• {first}"))
            lines += [TextLine(words, is_indented=True) for words in rest]
        return lines

    def drop(self, stage: Stage, *, opens_the_page: bool = False) -> float:
        """The length of the arrow down to a stage's box, which must leave room for its reasons."""
        if stage.reasons:
            return box_height(self.reason_lines(stage)) + GAP + self.clearance
        return 0 if opens_the_page else _SHORTEST_ARROW

    def height(self, stage: Stage, *, opens_the_page: bool = False) -> float:
        return self.drop(stage, opens_the_page=opens_the_page) + box_height(self.box_lines(stage))


def box_height(lines: list[TextLine]) -> float:
    return len(lines) * LINE_HEIGHT + 2 * PADDING


_TRUNK_LEFT = WIDTH - _TRUNK_REASONS_WIDTH - _TRUNK_WIDTH - 0.25
TRUNK = ChartColumn(
    left=_TRUNK_LEFT,
    width=_TRUNK_WIDTH,
    arrow=_TRUNK_LEFT + _TRUNK_WIDTH / 2,
    reasons_left=WIDTH - _TRUNK_REASONS_WIDTH - MARGIN,
    reasons_width=_TRUNK_REASONS_WIDTH,
)


def branch_columns(count: int) -> list[ChartColumn]:
    """So many columns of equal width, across the page."""
    if not count:
        return []
    width = (WIDTH - 2 * MARGIN - GAP * (count - 1)) / count
    lefts = [MARGIN + place * (width + GAP) for place in range(count)]
    return [
        ChartColumn(
            left=left,
            width=width,
            arrow=left + 0.13,
            reasons_left=left + _BRANCH_REASONS_INDENT,
            reasons_width=width - _BRANCH_REASONS_INDENT,
            clearance=GAP,
        )
        for left in lefts
    ]


def height_of(chart: Flowchart) -> float:
    """Without its margins."""
    trunk = sum(TRUNK.height(stage, opens_the_page=place == 0) for place, stage in enumerate(chart.trunk))
    columns = zip(branch_columns(len(chart.branches)), chart.branches.values(), strict=True)
    branches = [sum(map(column.height, stages)) + BRANCH_HEAD for column, stages in columns]
    return trunk + max(branches, default=0)


def pages_of(chart: Flowchart) -> list[Flowchart]:
    """A long list of reasons runs on to the next page. The branches are on the last, under the trunk's last box."""
    pages = []
    stages: list[Stage] = []
    for stage in chart.trunk:
        rest = stage
        while len(rest.reasons) > 1 and not _fits(Flowchart([*stages, rest])):
            taken = _most_reasons_that_fit(stages, rest)
            pages.append(Flowchart([*stages, Stage("Continued", [], rest.reasons[:taken])]))
            stages = []
            rest = replace(rest, reasons=rest.reasons[taken:])
        stages.append(rest)
    if chart.branches and not _fits(Flowchart(stages, chart.branches)):
        pages.append(Flowchart(stages))
        stages = [replace(stages[-1], reasons=[])]
    return [*pages, Flowchart(stages, chart.branches)]


def _fits(page: Flowchart) -> bool:
    return height_of(page) <= _PAGE_HEIGHT


def _most_reasons_that_fit(above: list[Stage], stage: Stage) -> int:
    """At least one, and never all."""
    fitting = [
        count
        for count in range(1, len(stage.reasons))
        if _fits(Flowchart([*above, replace(stage, reasons=stage.reasons[:count])]))
    ]
    return max(fitting, default=1)
