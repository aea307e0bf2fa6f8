"""The weights that balance the groups, and the fitted probabilities that they come from."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FigureBlock, TableBlock
from targetstudy.exhibits.common.canvas import (
    LINE,
    Chart,
    Look,
    chart,
    label_rows,
    row_positions,
    series_look,
    styled,
    wrap,
)
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.numbers import cell, count_cell
from targetstudy.exhibits.common.plots import statistics_on_axis
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.study_checks import ChanceRow, WeightRow

_WEIGHT_COLUMNS = ("Mean", "SD", "Largest", "Effective persons")

_GroupRow = TypeVar("_GroupRow", WeightRow, ChanceRow)


def _row_of(view: StudyView, table: Sequence[_GroupRow], topic: Topic, design: str, group: str) -> _GroupRow | None:
    return next((row for row in view.check_rows(table, topic, design) if row.group == group), None)


def weights_table(view: StudyView, topic: Topic) -> TableBlock:
    results = view.results
    rows = []
    sections = []
    for group in view.groups(topic):
        for design in view.protocol.designs:
            weights = _row_of(view, results.weights, topic, design, group)
            overlap = _row_of(view, results.overlap, topic, design, group)
            positivity = _row_of(view, results.positivity, topic, design, group)
            rows.append([wording.design_cell(design), *_weight_cells(weights), _beyond(overlap), _beyond(positivity)])
            sections.append(group)
    heads = [Head("Design", 3, "left")]
    heads += [Head(label, 1, spanner="Weights") for label in _WEIGHT_COLUMNS]
    heads += [Head(label, 1, spanner="Share beyond, %") for label in ("Overlap", "Positivity")]
    caption = view.caption(f"{view.subject(topic)}: weights, overlap and positivity.")
    return grid(f"weights{topic.suffix}", caption, heads, rows, sections=sections, notes=_notes(view))


def _weight_cells(row: WeightRow | None) -> list[str]:
    if row is None:
        return [UNAVAILABLE] * len(_WEIGHT_COLUMNS)
    return [cell(row.mean, ".3f"), cell(row.sd, ".2f"), cell(row.largest, ",.1f"), count_cell(row.effective_persons)]


def _beyond(row: ChanceRow | None) -> str:
    return "" if row is None else cell(row.percent_beyond, ".1f")


def _notes(view: StudyView) -> list[str]:
    notes = [
        "The weights are not rescaled, so a mean near 1 is a real check. Beyond overlap: the share of the standard "
        "with no counterpart in the group, beyond what chance would explain."
    ]
    if view.results.positivity:
        notes.append("Beyond positivity: the share of the population with next to no chance of being selected.")
    rounded = ", and are rounded to tens" if view.protocol.privacy.min_count > 1 else ""
    notes.append(f"Effective persons count each person’s records as one{rounded}.")
    return notes


def chances_figure(view: StudyView, topic: Topic) -> FigureBlock:
    caption = (
        "The fitted probabilities behind the weights: median, middle half, and 5th to 95th percentile. "
        "Overlap is good where the groups share a range, and positivity where selection stays clear of 0."
    )
    alt = (
        "Box plots of fitted probabilities, by design and group. The table of weights gives the shares at the extremes."
    )
    return FigureBlock(f"chances{topic.suffix}", view.caption(caption), alt, _draw(view, topic))


def _panels(view: StudyView, topic: Topic) -> dict[str, list[ChanceRow]]:
    """Overlap and positivity, by their titles, if the topic has them."""
    selected = "Chance of being selected"
    if view.protocol.missing.outcome == "weight":
        selected += " and having an outcome"
    tables = {f"Chance of being in the {topic.group} group": view.results.overlap, selected: view.results.positivity}
    return {title: table for title, table in tables.items() if view.check_rows(table, topic)}


@styled()
def _draw(view: StudyView, topic: Topic) -> Chart:
    panels = _panels(view, topic)
    designs = view.protocol.designs
    labels = [wrap(wording.design_title(design), 24) for design in designs]
    positions, height = row_positions(labels, 2.2)
    figure, (all_axes,) = chart(0.9 + LINE * height, columns=len(panels), sharey=True)
    leftmost = all_axes[0]
    for axes, (title, table) in zip(all_axes, panels.items(), strict=True):
        for place, group in enumerate(view.groups(topic)):
            rows = [_row_of(view, table, topic, design, group) for design in designs]
            side_by_side = positions + 0.8 * (place - 0.5)
            _draw_boxes(axes, rows, side_by_side, series_look(place), name=group if axes is leftmost else None)
        label_rows(axes, labels, positions, height)
        axes.set(xlim=(-0.02, 1.02), title=wrap(title, 36, most=4))
    figure.legend_below(leftmost)
    return figure


def _draw_boxes(axes: Axes, rows: list[ChanceRow | None], positions: np.ndarray, look: Look, name: str | None) -> None:
    p5 = statistics_on_axis([row.p5 if row else None for row in rows])
    p25 = statistics_on_axis([row.p25 if row else None for row in rows])
    median = statistics_on_axis([row.p50 if row else None for row in rows])
    p75 = statistics_on_axis([row.p75 if row else None for row in rows])
    p95 = statistics_on_axis([row.p95 if row else None for row in rows])
    axes.hlines(positions, p5, p95, color=look.colour, linewidth=1)
    axes.hlines(positions, p25, p75, color=look.colour, linewidth=4.5)
    axes.plot(median, positions, gid=name, color=look.colour, marker=look.marker, linestyle="", markerfacecolor="white")
