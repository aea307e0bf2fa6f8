"""Flowcharts: records and persons by group, at each step."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from targetstudy.cohort.steps import FAMILY_NAMES
from targetstudy.errors import listing
from targetstudy.exhibits.blocks import Figure
from targetstudy.exhibits.canvas import GREY, INK, LINE, PALE, WIDTH, Chart, lines_in, styled, wrap
from targetstudy.exhibits.view import Topic, View
from targetstudy.exhibits.wording import count
from targetstudy.results.rows import (
    FlowRow,
)
from targetstudy.results.tables import MASKED

_PAGE = 8.3
_MOST_GROUPS = 3
_CHARACTERS_AN_INCH = 14.5
# What each routine step removes. One that removes nobody is a line of small print, and not a box.
_CAUSES = {
    "identified": "a missing person or date",
    "dates": "dates outside the study",
    "survey": "missing survey weights",
    "group known": "an unknown group",
    "compared": "other groups",
    "selection known": "unknown selection",
    "complete": "missing values",
    "one per window": "repeats in a window",
    "windows": "thin windows",
}


@dataclass(frozen=True)
class _Box:
    label: str
    counts: list[FlowRow]
    """One for each column."""
    branch: str | None = None
    """Where a branch starts, its heading."""
    final: bool = False
    idle: list[str] = field(default_factory=list)
    """The routine steps after it that lost no record."""


def flowcharts(view: View, topic: Topic) -> Iterator[Figure]:
    """One for Designs 1 to 3 and one for Design 4, each on as many pages as it needs."""
    rows = view.of_cohort(view.tables["flow"], topic)
    groups = list(dict.fromkeys(row["group"] for row in rows if row["group"]))
    held = {row["designs"] for row in rows}
    repeats = any(row["persons"] not in (None, row["records"]) for row in rows)
    counted = "records, with persons in brackets" if repeats else "records, and each record is a different person"
    counted = counted if view.protocol.data.person else "records, since persons could not be told apart"
    for name, families in [("flow", ["1", "2-3"]), ("flow-design4", ["4"])]:
        if not (families := [family for family in families if family in held]):
            continue
        designs = FAMILY_NAMES[families[0]] if len(families) == 1 else "Designs 1 to 3"
        pages = []
        for start in range(0, len(groups), _MOST_GROUPS):
            sheet = _Sheet([*groups[start : start + _MOST_GROUPS], None], repeats)
            pages += [(sheet, page) for page in sheet.pages(_boxes(rows, families, sheet.columns))]
        for number, (sheet, page) in enumerate(pages):
            subject = f" for {topic.title}" if len(view.topics) > 1 else ""
            caption = f"From records to the cohort of {designs}{subject}{', continued' * bool(number)}."
            caption += f" Each box counts {counted}."
            if any(MASKED in row.values() for box in page for row in box.counts):
                caption += (
                    " Where a count is small, or a small one would follow from it, it is masked or given as a range."
                )
            alt = f"A flowchart of {len(page)} steps. First, {_spoken(page[0])}. Last, {_spoken(page[-1])}."
            yield Figure(
                f"{name}{topic.suffix}{f'-part{number + 1}' if number else ''}",
                view.caption(caption),
                alt,
                sheet.draw(page),
            )


def _spoken(box: _Box) -> str:
    return f"{box.label}: " + listing(f"{count(row, 'records')} {row['group'] or 'in all'}" for row in box.counts)


def _boxes(rows: list[FlowRow], families: list[str], columns: list[str | None]) -> list[_Box]:
    boxes: list[_Box] = []
    for family in families:
        own = [row for row in rows if row["designs"] == family and (family == families[0] or not row["shared"])]
        branched = len(families) == 1
        for step in dict.fromkeys(row["step"] for row in own):
            found = {row["group"]: row for row in own if row["step"] == step}
            row = found[None]
            starts = not branched and not row["shared"]
            if row["excluded"] == 0 and row["kind"] in _CAUSES and not starts:
                boxes[-1].idle.append(_CAUSES[row["kind"]])
            else:
                origin = ", from the same point" if family != families[0] else ""
                boxes.append(
                    _Box(
                        row["label"],
                        [found[column] for column in columns],
                        FAMILY_NAMES[family] + origin if starts else None,
                    )
                )
            branched |= starts
            if row["kind"] == "windows":
                boxes[-1] = replace(boxes[-1], final=True)
    return boxes


class _Sheet:
    """Lays boxes out in inches from the top, so that text of any length gets the room it needs."""

    def __init__(self, columns: list[str | None], with_persons: bool) -> None:
        self.columns, self.with_persons = columns, with_persons
        self.column_width = 1.28 if len(columns) <= 3 else 1.12
        self.label_width = WIDTH - 0.3 - self.column_width * len(columns)
        self.rights = [WIDTH - 0.12 - self.column_width * back for back in reversed(range(len(columns)))]
        self.heads = [wrap(column or "All records", int(self.column_width * 12.5)) for column in columns]

    def _texts(self, box: _Box) -> tuple[str, str, list[str]]:
        label = wrap(box.label, int(self.label_width * _CHARACTERS_AN_INCH), most=12)
        idle = wrap(f"No record is then excluded for {listing(box.idle, 'or')}", 122) if box.idle else ""
        counts = [
            count(row, "records")
            + f" ({count(row, 'persons')})" * (self.with_persons and count(row, "records") != MASKED)
            for row in box.counts
        ]
        if max(map(len, counts)) > self.column_width * 13.5:
            counts = [words.replace(" ", "\n") for words in counts]
        return label, idle, counts

    def _losses(self, box: _Box) -> list[tuple[str, str]]:
        unknown = any(row["unknown"] for row in box.counts)
        return [("excluded", "excluded")] * (box.counts[0]["excluded"] is not None) + [
            ("of these, as unknown", "unknown")
        ] * unknown

    def _heights(self, box: _Box) -> tuple[float, float]:
        """Of the gap above the box, and of the box."""
        label, idle, counts = self._texts(box)
        gap = 0.05 + 0.135 * max(len(self._losses(box)), 1) + 0.27 * bool(box.branch)
        return gap, 0.07 + LINE * 0.9 * max(lines_in(label), *map(lines_in, counts)) + 0.125 * lines_in(idle) * bool(
            idle
        )

    def pages(self, boxes: list[_Box]) -> list[list[_Box]]:
        heights = [sum(self._heights(box)) for box in boxes]
        room = _PAGE - LINE * max(map(lines_in, self.heads))
        target = sum(heights) / (int(sum(heights) / room) + 1)
        pages: list[list[_Box]] = [[]]
        used = 0.0
        for box, height in zip(boxes, heights, strict=True):
            if pages[-1] and (used + height > room or used > target):
                pages.append([])
                used = 0
            pages[-1].append(box)
            used += height
        return pages

    @styled()
    def draw(self, boxes: list[_Box]) -> Chart:
        top = LINE * max(map(lines_in, self.heads))
        opens = boxes[0].counts[0]["kind"] == "input"
        start = top - (self._heights(boxes[0])[0] - 0.06) * opens
        height = start + sum(sum(self._heights(box)) for box in boxes) + 0.04
        figure = Chart(figsize=(WIDTH, height))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0))
        axes.axis("off")
        for right, head in zip(self.rights, self.heads, strict=True):
            axes.text(right, top, head, ha="right", va="bottom", weight="bold")
        for box in boxes:
            gap, tall = self._heights(box)
            if not (opens and box is boxes[0]):
                self._draw_gap(axes, box, start, gap)
            self._draw_box(axes, box, start + gap, tall)
            start += gap + tall
        return figure

    def _draw_gap(self, axes: Axes, box: _Box, start: float, gap: float) -> None:
        end = start + gap
        if box.branch:
            axes.text(0.04, start + 0.18, box.branch, weight="bold", va="center")
            start += 0.27
        axes.plot([0.3, 0.3], [start, end - 0.04], color=GREY, linewidth=0.9)
        axes.plot([0.3], [end - 0.04], color=GREY, marker="v", markersize=3.5)
        for line, (words, key) in enumerate(self._losses(box)):
            middle = start + 0.095 + 0.135 * line
            axes.text(0.45, middle, words, color=GREY, size=7, va="center")
            for right, row in zip(self.rights, box.counts, strict=True):
                axes.text(right, middle, count(row, key), color=GREY, size=7, ha="right", va="center")

    def _draw_box(self, axes: Axes, box: _Box, start: float, tall: float) -> None:
        label, idle, counts = self._texts(box)
        look: dict[str, Any] = {"facecolor": PALE if box.final else "white", "edgecolor": INK if box.final else GREY}
        axes.add_patch(
            FancyBboxPatch(
                (0.03, start),
                WIDTH - 0.06,
                tall,
                "round,pad=0,rounding_size=0.04",
                linewidth=1.3 if box.final else 0.7,
                **look,
            )
        )
        below = 0.125 * lines_in(idle) * bool(idle)
        middle = start + (tall - below) / 2 + 0.005
        axes.text(0.12, middle, label, va="center", size=7.5)
        for right, words in zip(self.rights, counts, strict=True):
            axes.text(right, middle, words, ha="right", va="center", size=7.5)
        if idle:
            axes.text(0.12, start + tall - 0.03 - below / 2, idle, va="center", size=6.5, color=GREY)
