"""The look that all figures share: told apart by shape and line as well as colour, and the same bytes each time."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont
from matplotlib.ft2font import FT2Font, LoadFlags

WIDTH = 6.7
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
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text in an SVG, so the reader's fonts draw it. A PDF that lacks a glyph says so itself.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Chart(Figure):
    """A matplotlib figure that shows in a notebook with no need for pyplot."""

    def encoded(self, kind: str) -> bytes:
        buffer = io.BytesIO()
        with styled():
            stamp = (
                {"Date": None, "Creator": None, "Type": None, "Format": None} if kind == "svg" else {"Software": None}
            )
            self.savefig(buffer, format=kind, dpi=200, metadata=stamp)
        return buffer.getvalue()

    def _repr_svg_(self) -> str:
        return self.encoded("svg").decode()

    def legend_below(self, axes: Axes) -> None:
        entries = {line.get_gid(): line for line in axes.lines if line.get_gid()}
        labels = [wrap(str(label), 44) for label in entries]
        longest = max((len(line) for label in labels for line in label.splitlines()), default=1)
        columns = max(1, min(len(labels), 96 // (longest + 8)))
        legend = self.legend(list(entries.values()), ["x"] * len(labels), loc="outside lower center", ncols=columns)
        # Set afterwards, since matplotlib drops a label that starts with an underscore.
        for shown, label in zip(legend.get_texts(), labels, strict=True):
            shown.set_text(label)
        for line in entries.values():
            line.set_gid(None)
        self.set_figheight(self.get_figheight() + LINE * sum(map(lines_in, labels)) / columns)


def chart(height: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Chart, np.ndarray]:
    figure = Chart(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def look(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % 6], "marker": _MARKERS[number % 6], "linestyle": _LINES[number % 4]}


def wrap(label: str, width: int, most: int = 6) -> str:
    """Capitals and East Asian scripts are wide, so fewer of them fit."""
    wide = sum(0.3 * letter.isupper() + 0.3 * (letter in "MWmw@") + (ord(letter) > 0x2E80) for letter in label)
    width = max(4, int(width * min(1, 1.08 / (1 + wide / max(len(label), 1)))))
    return "\n".join(textwrap.wrap(label, width, max_lines=most, placeholder="…", break_on_hyphens=False))


def text_width(label: str, size: float) -> float:
    """In inches."""
    return sum(map(_letter_width, label)) * size / 7200


def wrap_to(label: str, inches: float, size: float, most: int = 9) -> list[str]:
    lines = [""]
    for word in " ".join(label.replace("\u00a0", "\0").split()).split(" "):
        word = word.replace("\0", "\u00a0")
        if lines[-1] and text_width(f"{lines[-1]} {word}", size) > inches:
            lines.append("")
        for letter in " " * bool(lines[-1]) + word:  # A word that is too long for a line breaks anywhere.
            lines += [""] * (text_width(lines[-1] + letter, size) > inches)
            lines[-1] += letter
    return lines if len(lines) <= most else [*lines[: most - 3], "…", *lines[-2:]]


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
    """Rows as tall as their labels: their centres from the top and their whole height, in lines."""
    heights = np.array([max(lines_in(label) + 0.5, least) for label in labels])
    return np.cumsum(heights) - heights / 2, float(heights.sum())


def label_rows(axes: Axes, labels: Sequence[str], positions: np.ndarray, height: float) -> None:
    axes.set_yticks(positions, labels)
    axes.set_ylim(height, 0)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
