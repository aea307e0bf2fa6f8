"""The look that all figures share: told apart by shape and line as well as colour, and the same bytes each time."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.ft2font import FT2Font, LoadFlags
from matplotlib.legend import Legend

from targetstudy.exhibits.common.letter_widths import START_OF_EAST_ASIAN_SCRIPTS

WIDTH = 6.7
"""That of every figure, in inches."""
LINE = 0.155
"""The height of a line of text, in inches."""
INK = "#1c2733"
GREY = "#5b6670"
PALE = "#e9eef3"
# Okabe and Ito's colours, ordered so that neighbours also differ in grey.
_COLOURS = ("#004c78", "#d98200", "#009e73", "#cc79a7", "#56b4e9", "#000000")
_MARKERS = "os^Dvp"
_LINES = ("-", "--", ":", "-.")
_STYLE = {
    "font.family": ["DejaVu Sans", "sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "targetstudy",
}


@contextmanager
def styled() -> Iterator[None]:
    """Draws in the reports' style, whatever the user's own. It also serves as a decorator."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text in an SVG, so the reader's fonts draw it. A PDF that lacks a glyph says so itself.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Chart(Figure):
    """A matplotlib figure that shows in a notebook with no need for pyplot."""

    def encoded(self, kind: str) -> bytes:
        """The figure as an `svg` or `png` file, with no date or version stamped in it."""
        stamps = ("Date", "Creator", "Type", "Format") if kind == "svg" else ("Software",)
        buffer = io.BytesIO()
        with styled():
            self.savefig(buffer, format=kind, dpi=200, metadata=dict.fromkeys(stamps))
        return buffer.getvalue()

    def _repr_svg_(self) -> str:
        return self.encoded("svg").decode()

    def legend_below(self, axes: Axes) -> None:
        """Adds a legend of the lines that were given a name as their `gid`, and makes room for it."""
        lines_by_name = {line.get_gid(): line for line in axes.lines if line.get_gid()}
        lines = list(lines_by_name.values())
        labels = [wrap(str(name), 44) for name in lines_by_name]
        longest = max((len(part) for label in labels for part in label.splitlines()), default=1)
        columns = max(1, min(len(labels), 96 // (longest + 8)))
        legend = self.legend(lines, ["x"] * len(labels), loc="outside lower center", ncols=columns)
        relabel(legend, labels)
        for line in lines:
            line.set_gid(None)
        self.set_figheight(self.get_figheight() + LINE * sum(map(lines_in, labels)) / columns)


def relabel(legend: Legend, labels: Sequence[str]) -> None:
    """Sets the labels of a legend that is already made, since matplotlib drops one that starts with an underscore."""
    for shown, label in zip(legend.get_texts(), labels, strict=True):
        shown.set_text(label)


def chart(
    height: float, rows: int = 1, columns: int = 1, *, sharex: bool = False, sharey: bool = False
) -> tuple[Chart, np.ndarray]:
    """A figure of the page's width, and its panels by row and column."""
    figure = Chart(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey)


@dataclass(frozen=True)
class Look:
    """What tells one series of a plot from the others."""

    colour: str
    marker: str
    line: str


def series_look(number: int) -> Look:
    """The look of a plot's first series, which is number 0, or of a later one."""
    return Look(
        colour=_COLOURS[number % len(_COLOURS)],
        marker=_MARKERS[number % len(_MARKERS)],
        line=_LINES[number % len(_LINES)],
    )


def wrap(label: str, width: int, most: int = 6) -> str:
    """Breaks a label into at most so many lines, each as wide as `width` ordinary letters."""
    extra_per_letter = sum(map(_extra_width, label)) / max(len(label), 1)
    share_that_fits = min(1, 1.08 / (1 + extra_per_letter))
    letters = max(4, int(width * share_that_fits))
    return "\n".join(textwrap.wrap(label, letters, max_lines=most, placeholder="…", break_on_hyphens=False))


def _extra_width(letter: str) -> float:
    """Beyond an ordinary letter's. Capitals and East Asian scripts are wide, so fewer of them fit."""
    extra = 0.0
    if letter.isupper():
        extra += 0.3
    if letter in "MWmw@":
        extra += 0.3
    if ord(letter) > START_OF_EAST_ASIAN_SCRIPTS:
        extra += 1
    return extra


def text_width(label: str, size: float) -> float:
    """The inches that a label takes, in type of that many points."""
    return sum(map(_letter_width, label)) * size / 7200


def wrap_to(label: str, inches: float, size: float, most: int = 9) -> list[str]:
    """Breaks a label into lines of a measured width. If they are too many, those in the middle are left out."""
    lines = []
    line = ""
    for word in _words(label):
        if line and text_width(f"{line} {word}", size) > inches:
            lines.append(line)
            line = ""
        addition = f" {word}" if line else word
        for letter in addition:  # A word that is too long for a line breaks anywhere.
            if text_width(line + letter, size) > inches:
                lines.append(line)
                line = ""
            line += letter
    lines.append(line)
    if len(lines) > most:
        return [*lines[: most - 3], "…", *lines[-2:]]
    return lines


def _words(label: str) -> list[str]:
    """Splits at white space, other than a no-break space."""
    protected = label.replace("\u00a0", "\0")
    return [word.replace("\0", "\u00a0") for word in protected.split()]


@cache
def _letter_width(letter: str) -> float:
    """At 100 points. A script that our font lacks is taken to be square."""
    font = _font()
    if not font.get_char_index(ord(letter)):
        return 100
    return font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536


@cache
def _font() -> FT2Font:
    font = FT2Font(findfont("DejaVu Sans"))
    font.set_size(100, 72)
    return font


def lines_in(label: str) -> int:
    return label.count("\n") + 1


def row_positions(labels: Sequence[str], least: float = 1.6) -> tuple[np.ndarray, float]:
    """Lays out rows as tall as their labels. Gives their centres from the top, and their whole height, in lines."""
    heights = np.array([max(lines_in(label) + 0.5, least) for label in labels])
    return np.cumsum(heights) - heights / 2, float(heights.sum())


def label_rows(axes: Axes, labels: Sequence[str], positions: np.ndarray, height: float) -> None:
    """Labels the rows that `row_positions` laid out, from the top down."""
    axes.set_yticks(positions, labels)
    axes.set_ylim(height, 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
