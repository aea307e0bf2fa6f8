"""The equiplot: each group's rate with its interval, over a band from its stratifier's least rate to its greatest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FigureBlock, part_name
from targetstudy.exhibits.common.canvas import GREY, PALE, WIDTH, Chart, styled, text_width, wrap, wrap_to
from targetstudy.exhibits.common.numbers import cell
from targetstudy.exhibits.common.plots import coordinates
from targetstudy.exhibits.scorecard import markers
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure
from targetstudy.results.scorecard import ScorecardRow

_SIZE = 7
"""Of the names, in points. The next four are inches."""
_LINE = 0.118
_WIDEST_NAME = 1.45
_FOOT = 0.42
_GUTTER = 0.22
_MOST_GROUPS = 16
_LINES_IN_ONE_PANEL = 12
_LINES_IN_A_FIGURE = 56
_MARKERS = {
    "Reference": markers.REFERENCE,
    "Worse": markers.WORSE,
    "Better": markers.BETTER,
    "No finding": markers.NO_FINDING,
}


@dataclass(frozen=True)
class _Band:
    """One stratifier. Its title and each of its names are broken into lines."""

    title: list[str]
    rows: list[ScorecardRow]
    names: list[list[str]]
    is_whole: bool

    @property
    def lines(self) -> float:
        return 0.3 + len(self.title) + sum(map(len, self.names))


def equiplots(view: ScorecardView, measure: Measure, number: int) -> Iterator[FigureBlock]:
    """One, unless the groups are too many for half a page; or none, where no rate is shown."""
    for part, bands in enumerate(_in_figures(list(_bands(view, measure)))):
        has_intervals = any(row.rate_estimate.has_interval for band in bands for row in band.rows)
        interval = f", with its {wording.level(view.protocol)} interval" if has_intervals else ""
        caption = (
            f"{measure.title}: each group’s rate as counted{interval}. The overall rate is dotted. The findings are "
            "standardized, so they need not follow the marks."
        )
        if not all(band.is_whole for band in bands):
            caption += " Where groups are many, only the table has them all."
        alt = f"An equiplot. {'; '.join(_span_in_words(view, band.rows) for band in bands)}."
        yield FigureBlock(part_name(f"equiplot{number}", part), view.caption(caption), alt, _draw(view, measure, bands))


def equiplot_names(view: ScorecardView) -> dict[tuple[str, str], str]:
    """The name of the figure that has each measure by each stratifier, if any has."""
    names: dict[tuple[str, str], str] = {}
    for number, measure in enumerate(view.measures.values(), start=1):
        for part, bands in enumerate(_in_figures(list(_bands(view, measure)))):
            names |= {(measure.name, band.rows[0].stratifier): part_name(f"equiplot{number}", part) for band in bands}
    return names


def _bands(view: ScorecardView, measure: Measure) -> Iterator[_Band]:
    """Of the compared groups whose rates are shown: in their stratifier's order if it has one, or else by rate."""
    shown = [row for row in view.rows_of(measure.name) if row.reference and row.rate is not None]
    for column, stratifier in view.stratifiers.items():
        rows = [row for row in shown if row.stratifier == column]
        if not stratifier.order:
            rows.sort(key=_rate)
        if drawn := _most_telling(rows):
            names = [wrap_to(row.level, _WIDEST_NAME, _SIZE, most=4) for row in drawn]
            title = wrap_to(stratifier.title, 2.6, _SIZE, most=4)
            yield _Band(title, drawn, names, is_whole=len(drawn) == len(rows))


def _rate(row: ScorecardRow) -> float:
    return row.rate_estimate.value


def _most_telling(rows: list[ScorecardRow]) -> list[ScorecardRow]:
    """Where they are too many: the two ends and the reference, then the findings, and then the largest groups."""
    if len(rows) <= _MOST_GROUPS:
        return rows
    always = (min(rows, key=_rate).level, max(rows, key=_rate).level, rows[0].reference)
    ranked = sorted(rows, key=lambda row: (row.level not in always, not is_finding(row), -(row.denominator or 0)))
    return [row for row in rows if row in ranked[:_MOST_GROUPS]]


def _lines(bands: list[_Band]) -> float:
    return sum(band.lines for band in bands)


def _in_figures(bands: list[_Band]) -> list[list[_Band]]:
    figures: list[list[_Band]] = []
    for band in bands:
        if not figures or _lines([*figures[-1], band]) > _LINES_IN_A_FIGURE:
            figures.append([])
        figures[-1].append(band)
    return figures


def _in_panels(bands: list[_Band]) -> list[list[_Band]]:
    """One, or two side by side that are as near in height as can be."""
    if len(bands) == 1 or _lines(bands) <= _LINES_IN_ONE_PANEL:
        return [bands]
    split = min(range(1, len(bands)), key=lambda place: abs(_lines(bands[:place]) - _lines(bands[place:])))
    return [bands[:split], bands[split:]]


@styled()
def _draw(view: ScorecardView, measure: Measure, bands: list[_Band]) -> Chart:
    panels = _in_panels(bands)
    lines = max(map(_lines, panels)) + 0.2
    height = lines * _LINE + _FOOT
    figure = Chart(figsize=(WIDTH, height))
    names = 0.17 + max(text_width(line, _SIZE) for band in bands for name in band.names for line in name)
    panel = WIDTH / len(panels)
    first: Axes | None = None
    for place, of_panel in enumerate(panels):
        box = ((place * panel + names) / WIDTH, _FOOT / height, (panel - names - _GUTTER) / WIDTH, 1 - _FOOT / height)
        axes = figure.add_axes(box, sharex=first)
        first = first or axes
        top = 0.0
        for band in of_panel:
            _draw_band(axes, view, band, top, title_at=-(names - 0.03) / (panel - names - _GUTTER))
            top += band.lines
        axes.set_ylim(lines, 0)
        _draw_scale(axes, view, measure, ticks=8 // len(panels))
    _draw_key(figure, view, measure)
    return figure


def _draw_band(axes: Axes, view: ScorecardView, band: _Band, top: float, title_at: float) -> None:
    """`top` is in lines from the top of the panel, and `title_at` in panel widths from its left."""
    across = axes.get_yaxis_transform()
    top += 0.3 + len(band.title)
    backing = {"color": "white", "pad": 0, "linewidth": 0}
    title = "\n".join(band.title)
    axes.text(title_at, top, title, transform=across, size=_SIZE, weight="bold", va="bottom", bbox=backing)
    heights = np.array([len(name) for name in band.names])
    at = top + np.cumsum(heights) - heights / 2
    drawn = coordinates([row.rate_estimate for row in band.rows], view.scale(band.rows[0].measure))
    ends = [top, top + heights.sum()]
    axes.fill_betweenx(ends, drawn.estimate.min(), drawn.estimate.max(), color=PALE, linewidth=0)
    labels = np.array([_marker_of(row) for row in band.rows])
    axes.hlines(at, drawn.lower, drawn.upper, colors=[_MARKERS[label]["color"] for label in labels], linewidth=0.9)
    for label in dict.fromkeys(labels):
        axes.plot(drawn.estimate[labels == label], at[labels == label], linestyle="", zorder=3, **_MARKERS[label])
    for name, y in zip(band.names, at, strict=True):
        axes.text(-0.02, y, "\n".join(name), transform=across, size=_SIZE, ha="right", va="center", linespacing=1.1)


def _marker_of(row: ScorecardRow) -> str:
    if row.level == row.reference:
        return "Reference"
    return {Standing.WORSE: "Worse", Standing.BETTER: "Better"}.get(standing_of(row), "No finding")


def _draw_scale(axes: Axes, view: ScorecardView, measure: Measure, ticks: int) -> None:
    rate = view.overall(measure.name).rate
    if rate is not None:
        axes.axvline(rate * view.scale(measure.name).factor, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda rate, _: cell(round(rate, 9) + 0.0, ",.12g"))
    axes.tick_params(axis="x", labelsize=_SIZE)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _draw_key(figure: Chart, view: ScorecardView, measure: Measure) -> None:
    unit = view.scale(measure.name).mean_unit
    quantity = f"Rate, {unit}" if measure.has_events else wording.capital(unit)
    better = "lower" if measure.adverse else "higher"
    title = f"{wrap(quantity, 42, most=1)}: {better} is better"
    figure.text(0.005, 0.065 / figure.get_figheight(), title, size=_SIZE + 0.5)
    samples = [figure.axes[0].plot([], [], linestyle="", **style)[0] for style in _MARKERS.values()]
    figure.legend(
        samples,
        list(_MARKERS),
        loc="lower right",
        ncols=4,
        borderaxespad=0,
        handletextpad=0,
        columnspacing=0.8,
        fontsize=_SIZE,
    )


def _span_in_words(view: ScorecardView, rows: list[ScorecardRow]) -> str:
    least = min(rows, key=_rate)
    greatest = max(rows, key=_rate)
    scale = view.scale(least.measure)
    return (
        f"{view.stratifiers[least.stratifier].title}, from {scale.mean(_rate(least))} ({least.level}) to "
        f"{scale.mean(_rate(greatest))} ({greatest.level})"
    )
