"""Draws a scorecard's findings: who fared worse than whom, their two rates, and what the gap comes to.

The plot's coordinates are inches across and lines down, so that every label has a place of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from targetstudy.exhibits.common.canvas import GREY, INK, PALE, WIDTH, Chart, styled, text_width
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.scorecard import markers
from targetstudy.exhibits.scorecard.picture_rows import (
    SIZE,
    PicturedFinding,
    PicturedMeasure,
    findings_of,
    lines_of,
)

HEAD_LINES = 1.3
_WORSE_OFF = 0.04
_LONGEST_BAR = 0.42
_BESIDE = 0.07
"""From a mark to its number."""
_BAR = "#aab4be"
_PALE_RED = "#e3b0a8"


@dataclass(frozen=True)
class _Columns:
    """Where each begins. The rates get what the words leave."""

    other: float
    rates: float
    bars: float

    @classmethod
    def around(cls, findings: Sequence[PicturedFinding]) -> "_Columns":
        other = _WORSE_OFF + _widest([finding.worse_off for finding in findings], least=1.2) + 0.15
        rates = other + _widest([finding.other for finding in findings], least=1.0) + 0.05
        if not any(finding.touched for finding in findings):
            return cls(other, rates, bars=WIDTH)
        sizes = _widest([finding.touched_in_words for finding in findings], least=0.72)
        return cls(other, rates, bars=WIDTH - sizes - _LONGEST_BAR - 0.08)

    @property
    def rates_end(self) -> float:
        return self.bars - 0.12


def _widest(labels: Sequence[Sequence[str]], least: float) -> float:
    return max([least, *(text_width(line, SIZE) for label in labels for line in label)])


@styled()
def draw_findings(measures: Sequence[PicturedMeasure], line: float) -> Chart:
    """`line` is the height of a line, in inches."""
    lines = HEAD_LINES + lines_of(measures) + 0.1
    figure = Chart(figsize=(WIDTH, line * lines))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(lines, 0))
    axes.axis("off")
    columns = _Columns.around(findings_of(measures))
    _draw_heads(axes, columns)
    # A rate's events are not people, so they get no bar.
    proportions = [measure for measure in measures if not measure.scale.outcome.is_rate]
    most = max((finding.touched or 0 for finding in findings_of(proportions)), default=0)
    top = HEAD_LINES
    for measure in measures:
        _write_measure(axes, measure, top, columns, most)
        inches_of = _scale_of([other for other in measures if _share_a_scale(measure, other)], columns)
        for finding, y in _at_their_heights(measure, top):
            _draw_rates(axes, finding, measure.scale, y, inches_of)
        top += measure.lines
    return figure


def _write(axes: Axes, x: float, y: float, lines: Sequence[str], **style: str) -> None:
    """`y` is the middle of the lines."""
    for number, line in enumerate(lines):
        axes.text(x, y + number - (len(lines) - 1) / 2, line, {"size": SIZE, "va": "center_baseline"} | style)


def _draw_heads(axes: Axes, columns: _Columns) -> None:
    y = HEAD_LINES / 2
    for x, words, marker in [
        (_WORSE_OFF, "Who fared worse", markers.WORSE),
        (columns.other, "Compared with", markers.REFERENCE),
    ]:
        axes.plot([x + 0.04], [y], **marker)
        _write(axes, x + 0.13, y, [words], weight="bold", color=marker["color"])
    _write(axes, (columns.rates + columns.rates_end) / 2, y, ["Their two rates"], weight="bold", ha="center")
    if columns.bars < WIDTH:
        _write(axes, columns.bars, y, ["Extra bad outcomes"], weight="bold")


def _at_their_heights(measure: PicturedMeasure, top: float) -> Iterator[tuple[PicturedFinding, float]]:
    top += measure.heading_lines
    for finding in measure.findings:
        yield finding, top + finding.lines / 2
        top += finding.lines


def _write_measure(axes: Axes, measure: PicturedMeasure, top: float, columns: _Columns, most: float) -> None:
    bottom = top + measure.heading_lines
    axes.axhspan(top + 0.1, bottom - 0.05, color=PALE, linewidth=0)
    _write(axes, _WORSE_OFF, (top + bottom) / 2 + 0.05, measure.heading, weight="bold")
    for finding, y in _at_their_heights(measure, top):
        _write(axes, _WORSE_OFF, y, finding.worse_off)
        _write(axes, columns.other, y, finding.other)
        if finding.touched:
            if not measure.scale.outcome.is_rate:
                axes.barh(y, _LONGEST_BAR * finding.touched / most, height=0.6, left=columns.bars, color=_BAR)
            _write(axes, columns.bars + _LONGEST_BAR + 0.04, y, finding.touched_in_words)


def _number(scale: Scale, rate: float) -> str:
    """Any unit but a percent is in the measure's heading."""
    return scale.mean(rate) if scale.is_in_percent else scale.number(rate, Quantity.MEAN)


def _share_a_scale(measure: PicturedMeasure, other: PicturedMeasure) -> bool:
    """A reader compares the lengths of any two lines of percents."""
    return measure is other or (measure.scale.is_in_percent and other.scale.is_in_percent)


def _scale_of(measures: Sequence[PicturedMeasure], columns: _Columns) -> Callable[[float], float]:
    """Places their rates, leaving room at each end for a number. Zero is on any scale but a mean's."""
    rates = []
    numbers = []
    for measure in measures:
        for finding in measure.findings:
            rates += [finding.other_rate, finding.worse_off_rate.value, *finding.worse_off_rate.interval]
            numbers += [_number(measure.scale, rate) for rate in (finding.other_rate, finding.worse_off_rate.value)]
    room = _BESIDE + _widest([numbers], least=0) + 0.02
    low = min(0, *rates) if measures[0].scale.outcome.has_events else min(rates)
    per_inch = (max(rates) - low or 1) / max(columns.rates_end - columns.rates - 2 * room, 0.2)
    return lambda rate: columns.rates + room + (rate - low) / per_inch


def _draw_rates(
    axes: Axes, finding: PicturedFinding, scale: Scale, y: float, inches_of: Callable[[float], float]
) -> None:
    worse_off = inches_of(finding.worse_off_rate.value)
    other = inches_of(finding.other_rate)
    lower, upper = map(inches_of, finding.worse_off_rate.interval)
    axes.plot([lower, upper], [y, y], color=_PALE_RED, linewidth=4.5, solid_capstyle="butt")
    axes.plot([worse_off, other], [y, y], color=GREY, linewidth=0.8)
    axes.plot([other], [y], **markers.REFERENCE)
    axes.plot([worse_off], [y], **markers.WORSE)
    numbers = [(finding.worse_off_rate.value, markers.RED), (finding.other_rate, INK)]
    (lesser, left_colour), (greater, right_colour) = sorted(numbers)
    _write(axes, min(lower, worse_off, other) - _BESIDE, y, [_number(scale, lesser)], color=left_colour, ha="right")
    _write(axes, max(upper, worse_off, other) + _BESIDE, y, [_number(scale, greater)], color=right_colour)
