"""The plots of estimates that several reports draw: a forest plot, and estimates along an axis of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from targetstudy.exhibits.common.canvas import (
    GREY,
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
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.results.counts import MASKED, Statistic
from targetstudy.results.estimate import Estimate

_MOST_BARS = 15


@dataclass(frozen=True)
class Coordinates:
    """Where some estimates and their bounds lie on an axis, in the outcome's unit. NaN stands for none."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def coordinates(estimates: Sequence[Estimate | None], scale: Scale) -> Coordinates:
    figures = [Estimate() if figure is None else figure for figure in estimates]
    return Coordinates(
        estimate=np.array([figure.estimate for figure in figures], float) * scale.factor,
        lower=np.array([figure.lower for figure in figures], float) * scale.factor,
        upper=np.array([figure.upper for figure in figures], float) * scale.factor,
    )


def statistics_on_axis(statistics: Sequence[Statistic]) -> np.ndarray:
    """NaN stands for one that is masked or unavailable, and is not drawn."""
    return np.array([None if statistic is MASKED else statistic for statistic in statistics], float)


def spoken(labels: Sequence[str], differences: Sequence[Estimate], scale: Scale) -> str:
    """Lists labelled differences, for the text that stands in for a figure."""
    return "; ".join(
        f"{label}, {scale.with_interval(difference, Quantity.DIFFERENCE)}"
        for label, difference in zip(labels, differences, strict=True)
    )


@styled()
def forest(labels: Sequence[str], series: Mapping[str, Sequence[Estimate]], scale: Scale, title: str) -> Chart:
    """A forest plot of differences, with a row for each label and a mark for each series.

    The first series' numbers stand at the right.
    """
    labels = [wrap(label, 38, most=4) for label in labels]
    positions, height = row_positions(labels, 0.7 + 0.55 * len(series))
    figure, ((axes,),) = chart(0.75 + LINE * height)
    axes.axvline(0, color=GREY, linewidth=0.8)
    middle = (len(series) - 1) / 2
    for number, (name, differences) in enumerate(series.items()):
        at = positions + 0.6 * (number - middle)
        look = series_look(number)
        drawn = coordinates(differences, scale)
        axes.hlines(at, drawn.lower, drawn.upper, color=look.colour)
        name_in_legend = name if len(series) > 1 else None
        axes.plot(drawn.estimate, at, gid=name_in_legend, color=look.colour, marker=look.marker, linestyle="")
    label_rows(axes, labels, positions, height)
    if all(difference.estimate is None for differences in series.values() for difference in differences):
        axes.set_xticks([0])  # With nothing to draw, a scale would be an invented one.
    first_series = next(iter(series.values()))
    _label_right(axes, positions, [scale.with_interval(row, Quantity.DIFFERENCE) for row in first_series])
    if len(series) > 1:
        axes.set_xlabel(wrap(title, 55))
        figure.legend_below(axes)
    else:
        figure.supxlabel(wrap(title, 95), size=8)
    return figure


def _label_right(axes: Axes, positions: np.ndarray, labels: list[str]) -> None:
    right = axes.secondary_yaxis("right")
    right.set_yticks(positions, labels)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def trace(axes: Axes, at: np.ndarray, drawn: Coordinates, look: Look, name: str | None = None) -> None:
    """Draws estimates along an axis, with bars where they are few and a band where they are many.

    A trace that has a name goes in the legend.
    """
    if len(at) > _MOST_BARS:
        axes.fill_between(at, drawn.lower, drawn.upper, color=look.colour, alpha=0.18, linewidth=0)
        # A value with no neighbour has no line or band to show it.
        alone = _has_no_neighbour(drawn.estimate)
        axes.vlines(at[alone], drawn.lower[alone], drawn.upper[alone], color=look.colour, alpha=0.3, linewidth=1)
        _draw_line(axes, at, drawn.estimate, look, name).set(markevery=list(alone), markersize=2.5)
    else:
        axes.vlines(at, drawn.lower, drawn.upper, color=look.colour, linewidth=0.9)
        _draw_line(axes, at, drawn.estimate, look, name)
    axes.grid(axis="y")


def _draw_line(axes: Axes, at: np.ndarray, values: np.ndarray, look: Look, name: str | None) -> Line2D:
    (line,) = axes.plot(at, values, gid=name, color=look.colour, marker=look.marker, linestyle=look.line)
    return line


def _has_no_neighbour(values: np.ndarray) -> np.ndarray:
    is_known = np.isfinite(values)
    padded = np.pad(is_known, 1)
    is_previous_known = padded[:-2]
    is_next_known = padded[2:]
    is_alone: np.ndarray = is_known & ~is_previous_known & ~is_next_known
    return is_alone


def label_steps(axes: Axes, at: np.ndarray, labels: Sequence[str], room: int = 84) -> None:
    """Labels the horizontal axis with as many labels as fit side by side in `room` characters."""
    labels = [wrap(label, 14, most=3) for label in labels]
    widest = max(len(line) for label in labels for line in label.splitlines() or [""]) + 2
    span = at[-1] - at[0] + 1
    least_apart = span * widest / room
    shown = [0]
    for place in range(1, len(at)):
        if at[place] - at[shown[-1]] >= least_apart:
            shown.append(place)
    axes.set_xticks(at[shown], [labels[place] for place in shown])
