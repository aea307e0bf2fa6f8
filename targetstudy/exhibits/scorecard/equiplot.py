"""The equiplot: a line for each stratifier, from its least rate to its greatest, with a dot for each group."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, INK, PALE, WIDTH, Chart, series_look, styled
from targetstudy.exhibits.scorecard.equiplot_layout import (
    LANE,
    LEFT,
    NAME_SIZE,
    RIGHT,
    Dot,
    RateAxis,
    StratifierLine,
    lay_out,
)
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure

_FOOT = 0.68
_TALLEST = 7.5
# Matplotlib's keywords, by the legend's label. They differ in shape and fill, so that the plot reads in grey.
_STYLES: dict[str, dict[str, Any]] = {
    "Reference": {"marker": "D", "color": INK},
    "Worse": {"marker": "s", "color": "#a52a1a"},
    "Better": {"marker": "^", "color": series_look(0).colour, "markerfacecolor": "white", "markersize": 5.5},
    "No finding": {"marker": "o", "color": GREY, "markerfacecolor": "white"},
}


@styled()
def equiplot(view: ScorecardView, measure: Measure, number: int) -> FigureBlock | None:
    dots_by_stratifier = _dots(view, measure)
    if not dots_by_stratifier:
        return None
    axis = RateAxis.around([dot.rate for dots in dots_by_stratifier.values() for dot in dots])
    lines = []
    height = 0.04
    for stratifier, dots in dots_by_stratifier.items():
        line = lay_out(view.stratifiers[stratifier].title, dots, axis, top=height)
        lines.append(line)
        height = line.bottom
        if height > _TALLEST:
            break
    whole_height = height + _FOOT
    figure = Chart(figsize=(WIDTH, whole_height))
    axes = figure.add_axes((LEFT / WIDTH, _FOOT / whole_height, 1 - (LEFT + RIGHT) / WIDTH, height / whole_height))
    for line in lines:
        _draw_line(axes, line, axis)
    _draw_overall_rate(axes, view, measure)
    axes.set_yticks([line.y for line in lines], [line.title for line in lines])
    axes.set(xlim=(axis.low, axis.high), ylim=(height, 0))
    _label(figure, axes, view, measure)
    caption = (
        f"{measure.title}: each group’s rate as counted, with the overall rate dotted. The findings are standardized, "
        "so they need not follow the dots."
    )
    spans = "; ".join(_span_in_words(view, dots) for dots in dots_by_stratifier.values())
    return FigureBlock(f"equiplot{number}", view.caption(caption), f"An equiplot. {spans}.", figure)


def _dots(view: ScorecardView, measure: Measure) -> dict[str, list[Dot]]:
    """For each stratifier that has any: the compared groups whose rates are shown, the least first."""
    factor = view.scale(measure.name).factor
    shown = [row for row in view.rows_of(measure.name) if row.reference and row.rate is not None]
    shown.sort(key=lambda row: row.rate_estimate.value)
    dots_by_stratifier = {}
    for stratifier in view.stratifiers:
        dots = [Dot(row, row.rate_estimate.value * factor) for row in shown if row.stratifier == stratifier]
        if dots:
            dots_by_stratifier[stratifier] = dots
    return dots_by_stratifier


def _legend_label(dot: Dot) -> str:
    if dot.is_reference:
        return "Reference"
    return {Standing.WORSE: "Worse", Standing.BETTER: "Better"}.get(standing_of(dot.row), "No finding")


def _draw_line(axes: Axes, line: StratifierLine, axis: RateAxis) -> None:
    rates = [dot.rate for dot in line.dots]
    axes.plot([min(rates), max(rates)], [line.y, line.y], color=GREY, linewidth=1)
    for dot in line.dots:
        axes.plot([dot.rate], [line.y], zorder=3, linestyle="", **_STYLES[_legend_label(dot)])
    for name in line.names:
        y = line.y - np.sign(name.lane) * (abs(name.lane) * LANE - 0.005)
        if abs(name.lane) > 1:  # A name that is far from its dot is tied to it.
            axes.plot([name.dot.rate, name.dot.rate], [line.y, y], color="#c9d1d9", linewidth=0.5, zorder=1)
        backing = {"color": "white", "pad": 0, "linewidth": 0}
        axes.text(axis.rate_at(name.centre), y, name.words, size=NAME_SIZE, ha="center", va="center", bbox=backing)


def _draw_overall_rate(axes: Axes, view: ScorecardView, measure: Measure) -> None:
    rate = view.overall(measure.name).rate
    if rate is not None:
        axes.axvline(rate * view.scale(measure.name).factor, color=GREY, linewidth=0.7, linestyle=":", zorder=0)


def _label(figure: Chart, axes: Axes, view: ScorecardView, measure: Measure) -> None:
    unit = view.scale(measure.name).mean_unit
    quantity = f"Rate, {unit}" if measure.has_events else unit
    better = "lower" if measure.adverse else "higher"
    axes.set_xlabel(f"{quantity}: {better} is better", labelpad=2)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], prune="both"))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color=PALE)
    samples = []
    for style in _STYLES.values():
        samples += axes.plot([], [], linestyle="", **style)
    figure.legend(samples, list(_STYLES), loc="lower center", ncols=4, borderaxespad=0, handletextpad=0.1)


def _span_in_words(view: ScorecardView, dots: list[Dot]) -> str:
    least = dots[0].row
    greatest = dots[-1].row
    scale = view.scale(least.measure)
    return (
        f"{view.stratifiers[least.stratifier].title}, from {scale.mean(least.rate_estimate.value)} ({least.level}) to "
        f"{scale.mean(greatest.rate_estimate.value)} ({greatest.level})"
    )
