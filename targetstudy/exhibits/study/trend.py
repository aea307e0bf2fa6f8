"""How the groups' means, and their difference, move from one window of calendar time to the next."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import listing
from targetstudy.exhibits.common import plots
from targetstudy.exhibits.common.blocks import Block, FigureBlock, text
from targetstudy.exhibits.common.canvas import GREY, Chart, chart, series_look, styled, wrap
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.notes import Status
from targetstudy.results.study import MEANS, EstimateRow

_BLACK = series_look(5)


def trend_section(view: StudyView, topic: Topic) -> Iterator[Block]:
    differences = view.by_window(topic, "difference")
    shown = [difference for difference in differences if difference.estimate is not None]
    if len(view.kept_windows(topic)) < 2 or not shown:
        yield _why_there_is_none(differences)
        return
    figure = _figure(view, topic, shown)
    yield f"{text(_range_in_words(view, topic, differences))} ({figure.ref}). {text(_cautions(differences))}"
    yield figure


def _why_there_is_none(differences: list[EstimateRow]) -> str:
    if len(differences) < 2:
        return "The study has one window, so there is no trend to show."
    if all(difference.is_masked for difference in differences):
        why = "masked to protect small counts. Longer windows would hold more records"
    else:
        why = "masked or undefined"
    return f"No trend is shown, since every window’s difference is {why}."


def _range_in_words(view: StudyView, topic: Topic, differences: list[EstimateRow]) -> str:
    # A window's figures can be rounded more coarsely than the pooled ones.
    scale = Scale.for_rows(topic.outcome, differences, is_rounded=True) if view.is_rounded else view.scale(topic)
    values = [difference.estimate for difference in differences if difference.estimate is not None]
    ends = [scale.number(end, Quantity.DIFFERENCE) for end in (min(values), max(values))]
    span = f"{listing(dict.fromkeys(ends), 'to')} {scale.difference_unit}".strip()
    return f"From one {view.window_word} to another, the difference was {span}"


def _cautions(differences: list[EstimateRow]) -> str:
    words = "Each window holds only part of the records, so some of that movement is chance."
    words += _smoothing(differences)
    masked = sum(difference.is_masked for difference in differences)
    if masked:
        words += f" Of {len(differences)} windows, {masked} {'is' if masked == 1 else 'are'} masked."
    return words


def _smoothing(differences: list[EstimateRow]) -> str:
    """A sentence to add, with the space before it, if any window is smoothed."""
    smoothed = [difference.window for difference in differences if difference.has(Status.SMOOTHED)]
    if len(smoothed) == sum(difference.estimate is not None for difference in differences):
        return " The estimates are smoothed: each window borrows from others, so none is that window’s own gap."
    return f" Smoothed, by borrowing from other windows: {listing(smoothed, most=8)}." if smoothed else ""


class _Timeline:
    """Every window from the first that was kept to the last, so that one that was dropped leaves a gap in a line."""

    def __init__(self, view: StudyView, topic: Topic) -> None:
        self._view = view
        self._topic = topic
        self.labels = {window.number: window.window for window in view.kept_windows(topic)}
        """Of the windows that were kept, by number."""
        self.numbers = np.arange(min(self.labels), max(self.labels) + 1)

    def estimates(self, measure: str) -> list[EstimateRow | None]:
        """One for each of `numbers`."""
        by_label = {row.window: row for row in self._view.by_window(self._topic, measure)}
        return [by_label.get(self.labels.get(int(number), "")) for number in self.numbers]

    def masked_numbers(self) -> list[int]:
        """Those of the windows whose difference is masked."""
        pairs = zip(self.numbers, self.estimates("difference"), strict=True)
        return [int(number) for number, difference in pairs if difference is not None and difference.is_masked]


def _figure(view: StudyView, topic: Topic, shown: list[EstimateRow]) -> FigureBlock:
    timeline = _Timeline(view, topic)
    caption = (
        f"{view.subject(topic)}, by {view.window_word}{view.under}{view.with_intervals}. "
        "The dotted line is the pooled difference."
    )
    caption += _smoothing(shown)
    masked = timeline.masked_numbers()
    if masked:
        caption += " A cross marks a masked window."
    if len(shown) + len(masked) < len(timeline.numbers):
        caption += " A gap with no cross has no estimate."

    lowest = min(shown, key=lambda difference: difference.value)
    highest = max(shown, key=lambda difference: difference.value)
    ends = plots.spoken([lowest.window, highest.window], [lowest, highest], view.scale(topic))
    alt = f"Both groups’ means and their difference over time. The lowest and highest differences: {ends}."
    return FigureBlock(f"trend{topic.suffix}", view.caption(caption), alt, _draw(view, topic, timeline))


@styled()
def _draw(view: StudyView, topic: Topic, timeline: _Timeline) -> Chart:
    scale = view.scale(topic)
    figure, ((upper_panel,), (lower_panel,)) = chart(3.0, rows=2, sharex=True)
    for place, (measure, group) in enumerate(zip(MEANS, view.groups(topic), strict=True)):
        side_by_side = timeline.numbers + 0.1 * (place - 0.5)
        means = plots.coordinates(timeline.estimates(measure), scale)
        plots.trace(upper_panel, side_by_side, means, series_look(place), group)
    upper_panel.set_title(wrap(f"{topic.title}, {scale.mean_unit}", 90))
    _draw_differences(lower_panel, timeline, view.difference(topic), scale)
    figure.legend_below(upper_panel)
    return figure


def _draw_differences(axes: Axes, timeline: _Timeline, pooled: EstimateRow, scale: Scale) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    plots.trace(axes, timeline.numbers, plots.coordinates(timeline.estimates("difference"), scale), _BLACK)
    axes.lines[-1].set(linestyle="-", marker="o", markersize=3)
    axes.set_title(wrap(scale.difference_title, 90))
    if pooled.estimate is not None:
        axes.axhline(pooled.estimate * scale.factor, color=GREY, linestyle=":", linewidth=1.2)
    masked = timeline.masked_numbers()
    near_the_foot = [0.04] * len(masked)
    axes.plot(masked, near_the_foot, "x", color=GREY, markersize=3.5, transform=axes.get_xaxis_transform())
    plots.label_steps(axes, np.array(list(timeline.labels)), list(timeline.labels.values()))
