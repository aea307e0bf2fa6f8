"""Draws one page of a flowchart. Lengths are in inches, from its top left corner."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from targetstudy.exhibits.common.canvas import GREY, INK, PALE, WIDTH, Chart, styled
from targetstudy.exhibits.study.flowchart.layout import (
    BRANCH_HEAD,
    GAP,
    LINE_HEIGHT,
    MARGIN,
    PADDING,
    TRUNK,
    ChartColumn,
    TextLine,
    box_height,
    branch_columns,
    height_of,
)
from targetstudy.exhibits.study.flowchart.stages import Flowchart, Stage

_ARROWHEAD = 0.035
_INDENT = 0.11
_BASELINE = 0.78
"""As a share of a line's height, from its top."""
_NAME_HEIGHT = 0.26
"""That of the box that names a branch, which is also how far below the trunk it starts."""


class _Rectangle(NamedTuple):
    left: float
    top: float
    width: float
    height: float


@styled()
def draw(page: Flowchart) -> Chart:
    height = height_of(page) + 2 * MARGIN
    figure = Chart(figsize=(WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0), xticks=[], yticks=[])
    axes.axis("off")
    top = MARGIN
    for place, stage in enumerate(page.trunk):
        top = _draw_stage(axes, stage, TRUNK, top, opens_the_page=place == 0)
    if page.branches:
        _draw_branches(axes, page.branches, top)
    return figure


def _draw_branches(axes: Axes, branches: dict[str, list[Stage]], foot_of_trunk: float) -> None:
    columns = branch_columns(len(branches))
    fork = foot_of_trunk + GAP
    across = [TRUNK.arrow, TRUNK.arrow, columns[0].centre, columns[-1].centre]
    axes.plot(across, [foot_of_trunk, fork, fork, fork], color=GREY, linewidth=0.9)
    for column, (name, stages) in zip(columns, branches.items(), strict=True):
        name_box = _Rectangle(column.left, foot_of_trunk + _NAME_HEIGHT, column.width, _NAME_HEIGHT)
        _arrow_down(axes, column.centre, fork, name_box.top)
        _draw_box(axes, name_box, fill=INK, edge=INK)
        middle = foot_of_trunk + 1.5 * _NAME_HEIGHT
        axes.text(column.centre, middle, name, color="white", weight="bold", ha="center", va="center")
        top = foot_of_trunk + BRANCH_HEAD
        for stage in stages:
            top = _draw_stage(axes, stage, column, top)


def _draw_stage(axes: Axes, stage: Stage, column: ChartColumn, top: float, *, opens_the_page: bool = False) -> float:
    """Draws the arrow down, the reasons beside it, and the box. Gives the box's foot."""
    drop = column.drop(stage, opens_the_page=opens_the_page)
    if drop:
        _arrow_down(axes, column.arrow, top, top + drop)
    if stage.reasons:
        reasons = column.reason_lines(stage)
        height = box_height(reasons)
        beside = _Rectangle(column.reasons_left, top + (drop - height) / 2, column.reasons_width, height)
        _draw_box(axes, beside, fill="white", edge=GREY)
        _write(axes, beside, reasons)
        _arrow_right(axes, top + drop / 2, column.arrow, beside.left)
    lines = column.box_lines(stage)
    box = _Rectangle(column.left, top + drop, column.width, box_height(lines))
    _draw_box(axes, box, fill=PALE if stage.is_final else "white", edge=INK)
    _write(axes, box, lines)
    return box.top + box.height


def _arrow_down(axes: Axes, x: float, top: float, bottom: float) -> None:
    axes.plot([x, x], [top, bottom - _ARROWHEAD], color=GREY, linewidth=0.9, marker="v", markevery=[1], markersize=3.5)


def _arrow_right(axes: Axes, y: float, left: float, right: float) -> None:
    axes.plot([left, right - _ARROWHEAD], [y, y], color=GREY, linewidth=0.9, marker=">", markevery=[1], markersize=3.5)


def _draw_box(axes: Axes, box: _Rectangle, fill: str, edge: str) -> None:
    shape = "round,pad=0,rounding_size=0.04"
    corner = (box.left, box.top)
    axes.add_artist(FancyBboxPatch(corner, box.width, box.height, shape, facecolor=fill, edgecolor=edge, linewidth=0.8))


def _write(axes: Axes, box: _Rectangle, lines: list[TextLine]) -> None:
    for place, line in enumerate(lines):
        left = box.left + PADDING + (_INDENT if line.is_indented else 0)
        baseline = box.top + PADDING + (place + _BASELINE) * LINE_HEIGHT
        axes.text(left, baseline, line.words.strip(), weight="bold" if line.is_bold else "normal")
