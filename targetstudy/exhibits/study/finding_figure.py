"""The first page's figure: the groups' rates, and the gap between them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common import plots, wording
from targetstudy.exhibits.common.blocks import FIRST_PAGE_FIGURE, FigureBlock
from targetstudy.exhibits.common.branding import accent
from targetstudy.exhibits.common.canvas import (
    GREY,
    INK,
    LINE,
    PALE,
    WIDTH,
    Chart,
    label_rows,
    relabel,
    row_positions,
    series_look,
    styled,
    wrap_to,
)
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.design_names import CRUDE

_MOST_GAPS = 6
_REFERENCE_COLOUR = "#9aa7b3"
_GAP_COLOUR = series_look(1).colour
_BAR_HEIGHT = 0.62
_ROW_OF_THE_GAP = 2
"""Below the two groups' rows."""


def finding_figure(view: StudyView) -> FigureBlock | None:
    topics = _topics_that_share_an_axis(view)
    if not topics:
        return None
    if len(topics) == 1:
        return _one_gap(view, topics[0])
    return _several_gaps(view, topics[:_MOST_GAPS])


def _topics_that_share_an_axis(view: StudyView) -> list[Topic]:
    """The first that has a difference, and the others whose differences can be drawn on its scale."""
    shown = [topic for topic in view.topics if view.difference(topic).estimate is not None]
    if not shown:
        return []
    leading = shown[0].outcome
    in_its_unit = [topic for topic in shown if topic.outcome.difference_unit == leading.difference_unit]
    return [topic for topic in in_its_unit if topic.outcome.is_proportion or topic.outcome is leading]


def _one_gap(view: StudyView, topic: Topic) -> FigureBlock:
    scale = view.scale(topic)
    difference = view.difference(topic)
    caption = f"The standardized {'rates' if topic.outcome.has_events else 'means'} and the gap between them"
    if difference.has_interval:
        caption += f", with its {wording.level(view.protocol)} interval"
    caption += ". Diamonds are as observed."
    means = plots.spoken(view.groups(topic), view.means(topic), scale)
    alt = f"The standardized figures: {means}. The gap: {scale.cell(difference)}."
    return FigureBlock(FIRST_PAGE_FIGURE, view.caption(caption), alt, _draw_one_gap(view, topic))


@dataclass(frozen=True)
class _GapOnAxis:
    """Where one comparison's marks lie along the axis. NaN stands for none."""

    means: np.ndarray
    """The marginalized group's and the privileged group's, standardized."""
    observed: np.ndarray
    """The same, with no balancing."""
    lower: float
    upper: float
    """The bounds of the gap, which is drawn from the privileged group's mean."""
    low: float
    high: float
    """The least and the most that the axis must take in."""

    @property
    def span(self) -> float:
        return self.high - self.low or 1


def _placed_on_axis(view: StudyView, topic: Topic) -> _GapOnAxis:
    scale = view.scale(topic)
    means = plots.coordinates(view.means(topic), scale).estimate
    observed = plots.coordinates(view.means(topic, CRUDE), scale).estimate
    gap = plots.coordinates([view.difference(topic)], scale)
    _, privileged = means
    lower = privileged + gap.lower.item()
    upper = privileged + gap.upper.item()
    low = np.nanmin([*means, *observed, lower, upper])
    high = np.nanmax([*means, *observed, lower, upper])
    # The bars of a proportion or a rate start at zero. Other means are dots, with some room to their left.
    low = min(low, 0) if topic.outcome.has_events else low - 0.6 * (high - low or 1)
    return _GapOnAxis(means, observed, lower, upper, low, high)


@styled()
def _draw_one_gap(view: StudyView, topic: Topic) -> Chart:
    """In large type, since it is not scrolled on a phone."""
    placed = _placed_on_axis(view, topic)
    figure = Chart(figsize=(WIDTH, 2.05))
    axes = figure.add_axes((0.23, 0.25, 0.75, 0.74))
    _draw_group_rows(axes, view, topic, placed)
    _draw_gap_row(axes, view, topic, placed)
    names = ["\n".join(wrap_to(name, 1.4, 10.5, most=3)) for name in (topic.group, view.reference, "The gap")]
    axes.set_yticks(range(len(names)), names, size=10.5 if max(map(len, names)) < 30 else 7.5)
    axes.set(ylim=(2.5, -0.5), xlim=(placed.low, placed.high + 0.3 * placed.span))
    axes.set_xlabel(_first_line(f"{topic.title}, {view.scale(topic).mean_unit}", inches=4.9, size=9), size=9)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return figure


def _draw_group_rows(axes: Axes, view: StudyView, topic: Topic, placed: _GapOnAxis) -> None:
    colours = (accent(view.protocol), _REFERENCE_COLOUR)
    labels = [view.scale(topic).mean_in_brief(mean.value) for mean in view.means(topic)]
    for row, (mean, observed) in enumerate(zip(placed.means, placed.observed, strict=True)):
        if topic.outcome.has_events:
            axes.barh(row, mean, _BAR_HEIGHT, color=colours[row])
        else:
            axes.plot([mean], [row], "o", markersize=10, color=colours[row])
        axes.plot([observed], [row], "D", markersize=6, markerfacecolor="white", color=INK)
        _write_large(axes, labels[row], max(mean, observed) + 0.025 * placed.span, row)


def _draw_gap_row(axes: Axes, view: StudyView, topic: Topic, placed: _GapOnAxis) -> None:
    marginalized, privileged = placed.means
    axes.barh(_ROW_OF_THE_GAP, marginalized - privileged, _BAR_HEIGHT, left=privileged, color=_GAP_COLOUR)
    axes.hlines([_ROW_OF_THE_GAP], [placed.lower], [placed.upper], color=INK, linewidth=1.4)
    # A dotted line from the foot of each group's bar to the top of the gap's.
    axes.vlines(placed.means, [0.3, 1.3], 1.7, color=GREY, linewidth=0.7, linestyle=":")
    right = np.nanmax([marginalized, privileged, placed.upper])
    label = view.scale(topic).number(view.difference(topic).value, Quantity.DIFFERENCE)
    _write_large(axes, label, right + 0.025 * placed.span, _ROW_OF_THE_GAP)


def _write_large(axes: Axes, label: str, left: float, row: int) -> None:
    axes.text(left, row, label, size=12, weight="bold", va="center")


def _first_line(label: str, inches: float, size: float) -> str:
    """As much of a label as fits."""
    return wrap_to(label, inches, size)[0]


def _several_gaps(view: StudyView, topics: list[Topic]) -> FigureBlock:
    if len(topics) == len(view.topics):
        caption = "Every comparison"
    else:
        caption = f"{len(topics)} of the {len(view.topics)} comparisons"
    if len({topic.outcome.name for topic in topics}) == 1:
        names = [topic.group for topic in topics]
        caption += f" of {in_sentence(topics[0].title)}"
    else:
        names = [f"{topic.title}: {topic.group}" for topic in topics]
    caption += f", the largest clear gaps first{view.with_intervals}."
    differences = [view.difference(topic) for topic in topics]
    alt = f"The rates and gaps. {plots.spoken(names, differences, view.scale(topics[0]))}."
    return FigureBlock(FIRST_PAGE_FIGURE, view.caption(caption), alt, _draw_several_gaps(view, topics, names))


@styled()
def _draw_several_gaps(view: StudyView, topics: list[Topic], names: list[str]) -> Chart:
    """A row for each topic, with its two rates in one panel and its gap in the next."""
    scale = view.scale(topics[0])
    labels = ["\n".join(wrap_to(name, 1.9, 8, most=4)) for name in names]
    positions, lines = row_positions(labels, 1.8)
    inches = 0.72 + LINE * 0.92 * lines
    figure = Chart(figsize=(WIDTH, inches))
    bottom = 0.7 / inches
    height = 1 - 0.72 / inches
    rates_panel = figure.add_axes((0.3, bottom, 0.26, height))
    gaps_panel = figure.add_axes((0.6, bottom, 0.2, height))

    marks = _draw_rates(rates_panel, view, topics, positions)
    label_rows(rates_panel, labels, positions, lines)
    _draw_gaps(gaps_panel, view, topics, positions)
    label_rows(gaps_panel, [view.scale(topic).cell(view.difference(topic)) for topic in topics], positions, lines)
    gaps_panel.yaxis.tick_right()
    gaps_panel.tick_params(axis="y", length=0)

    _label_axis(rates_panel, f"Standardized, {scale.mean_unit}")
    _label_axis(gaps_panel, f"Gap, {scale.difference_unit}".strip(", "))
    legend = figure.legend(marks, ["x", "x"], loc="lower center", ncols=2, borderaxespad=0)
    relabel(legend, ["The group", _first_line(view.reference, inches=3, size=8)])
    return figure


def _draw_rates(axes: Axes, view: StudyView, topics: list[Topic], positions: np.ndarray) -> list[Line2D]:
    """Gives the marginalized groups' marks and the reference's, for the legend."""
    scale = view.scale(topics[0])
    marginalized = plots.coordinates([view.means(topic).marginalized for topic in topics], scale).estimate
    privileged = plots.coordinates([view.means(topic).privileged for topic in topics], scale).estimate
    axes.hlines(positions, marginalized, privileged, color=GREY, linewidth=1)
    (squares,) = axes.plot(marginalized, positions, "s", color=accent(view.protocol))
    (circles,) = axes.plot(privileged, positions, "o", color=GREY, markerfacecolor="white")
    return [squares, circles]


def _draw_gaps(axes: Axes, view: StudyView, topics: list[Topic], positions: np.ndarray) -> None:
    gaps = plots.coordinates([view.difference(topic) for topic in topics], view.scale(topics[0]))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(positions, gaps.lower, gaps.upper, color=INK)
    axes.plot(gaps.estimate, positions, "o", color=INK)


def _label_axis(axes: Axes, title: str) -> None:
    axes.set_xlabel(_first_line(title, inches=1.75, size=8))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(axis="x", color=PALE)
