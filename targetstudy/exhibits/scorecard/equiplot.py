"""The equiplot: a row a stratifier, a dot a group, and a line from the least to the greatest."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import (
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Chart,
    lines_in,
    look,
    styled,
    text_width,
    wrap,
)
from targetstudy.exhibits.scorecard.view import ScorecardView, verdict
from targetstudy.protocol.scorecard import ALL, Measure
from targetstudy.results.scorecard import BETTER, WORSE, ScorecardRow
from targetstudy.results.tables import matching

_LEFT = 1.25
_RIGHT = 0.1
_FOOT = 0.68
_SIZE = 7
_LANE = 0.125
_MOST_NAMED = 8
_TALLEST = 7.5


def _style(kind: str) -> dict[str, Any]:
    """Told apart by shape and fill, so that it reads in grey."""
    return {
        WORSE: {"marker": "s", "color": "#a52a1a"},
        BETTER: {"marker": "^", "color": look(0)["color"], "markerfacecolor": "white", "markersize": 5.5},
        "reference": {"marker": "D", "color": INK},
    }.get(kind, {"marker": "o", "color": GREY, "markerfacecolor": "white"}) | {"linestyle": ""}


def _kind(row: ScorecardRow) -> str:
    return "reference" if row["level"] == row["reference"] else verdict(row)


def _lanes(centres: list[float], names: list[str]) -> list[tuple[float, int]]:
    """Each name's centre in inches, and its lane: 1 above the line, −1 below, and so on outward."""
    ends: dict[int, float] = {}
    placed = []
    for centre, name in zip(centres, names, strict=True):
        half = text_width(name, _SIZE) / 2 + 0.04
        centre = float(np.clip(centre, _LEFT + half, WIDTH - half))
        lanes = (side * step for step in range(1, len(names) + 1) for side in (1, -1))
        lane = next(lane for lane in lanes if ends.get(lane, 0) <= centre - half)
        ends[lane] = centre + half
        placed.append((centre, lane))
    return placed


@styled()
def equiplot(view: ScorecardView, measure: Measure, number: int) -> FigureBlock | None:
    scale = view.scale(measure.name)
    every = matching(view.rows, measure=measure.name)
    lines = {
        stratifier: sorted(own, key=lambda row: row["rate"] or 0)
        for stratifier in view.stratifiers
        if (
            own := [
                row for row in matching(every, stratifier=stratifier) if row["reference"] and row["rate"] is not None
            ]
        )
    }
    if not lines:
        return None
    rates = {name: np.array([row["rate"] for row in own]) * scale.factor for name, own in lines.items()}
    low, high = (end(np.concatenate(list(rates.values()))) for end in (np.min, np.max))
    margin = 0.08 * (high - low or abs(high) or 1)
    low, high, per_inch = low - margin, high + margin, (high - low + 2 * margin) / (WIDTH - _LEFT - _RIGHT)
    layout = []
    top = 0.04
    for name, own in lines.items():
        # With many groups, only the ends and the reference are named. The table has them all.
        named = [
            n
            for n, row in enumerate(own)
            if len(own) <= _MOST_NAMED or n in (0, len(own) - 1) or _kind(row) == "reference"
        ]
        names = [wrap(own[n]["level"], 28, most=1) for n in named]
        placed = _lanes([_LEFT + (rates[name][n] - low) / per_inch for n in named], names)
        title = wrap(view.stratifiers[name].title, 17, most=3)
        above, below = (
            max(max(side * lane for _, lane in placed) * _LANE, LINE * lines_in(title) / 2 - 0.07) + 0.09
            for side in (1, -1)
        )
        layout.append((name, title, top + above, list(zip(named, names, placed, strict=True))))
        top += above + below
        if top > _TALLEST:
            break
    figure = Chart(figsize=(WIDTH, top + _FOOT))
    axes = figure.add_axes((_LEFT / WIDTH, _FOOT / (top + _FOOT), 1 - (_LEFT + _RIGHT) / WIDTH, top / (top + _FOOT)))
    for name, _, y, labels in layout:
        axes.plot(rates[name][[0, -1]], [y, y], color=GREY, linewidth=1)
        for row, x in zip(lines[name], rates[name], strict=True):
            axes.plot([x], [y], zorder=3, **_style(_kind(row)))
        for place, label, (centre, lane) in labels:
            at = y - np.sign(lane) * (abs(lane) * _LANE - 0.005)
            if abs(lane) > 1:
                axes.plot([rates[name][place]] * 2, [y, at], color="#c9d1d9", linewidth=0.5, zorder=1)
            axes.text(
                low + (centre - _LEFT) * per_inch,
                at,
                label,
                size=_SIZE,
                ha="center",
                va="center",
                bbox={"color": "white", "pad": 0, "linewidth": 0},
            )
    if (overall := matching(every, level=ALL)[0]["rate"]) is not None:
        axes.axvline(overall * scale.factor, color=GREY, linewidth=0.7, linestyle=":", zorder=0)
    axes.set_yticks([one[2] for one in layout], [one[1] for one in layout])
    axes.set(xlim=(low, high), ylim=(top, 0))
    axes.set_xlabel(
        f"{'Rate, ' * measure.is_proportion}{scale.mean_unit}: {'lower' if measure.adverse else 'higher'} is better",
        labelpad=2,
    )
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], prune="both"))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x", color=PALE)
    kinds = {"Reference": "reference", "Worse": WORSE, "Better": BETTER, "No finding": ""}
    figure.legend(
        [axes.plot([], [], **_style(kind))[0] for kind in kinds.values()],
        list(kinds),
        loc="lower center",
        ncols=4,
        borderaxespad=0,
        handletextpad=0.1,
    )
    caption = (
        f"{measure.title}: each group’s rate as counted, with the overall rate dotted. The findings are standardized, "
        "so they need not follow the dots."
    )
    spans = "; ".join(
        f"{view.stratifiers[name].title}, from {scale.mean(own[0]['rate'] or 0)} ({own[0]['level']}) to "
        f"{scale.mean(own[-1]['rate'] or 0)} ({own[-1]['level']})"
        for name, own in lines.items()
    )
    return FigureBlock(f"equiplot{number}", view.caption(caption), f"An equiplot. {spans}.", figure)
