"""How alike the groups are before and after weighting: a table of the largest differences, and Love plots of all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FigureBlock, TableBlock, part_name
from targetstudy.exhibits.common.canvas import (
    GREY,
    LINE,
    PALE,
    Chart,
    chart,
    label_rows,
    row_positions,
    series_look,
    styled,
    wrap,
)
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import cell
from targetstudy.exhibits.common.plots import statistics_on_axis
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.counts import MASKED, Masked, Statistic
from targetstudy.results.study_checks import BalanceRow

_LINES_ON_A_PAGE = 44
_LEAST_ROW_HEIGHT = 1.3
"""In lines."""

_Panels = Mapping[str, Sequence[BalanceRow]]
"""A Love plot's panels, side by side, by their titles."""


def _is_unbalanced_on_purpose(row: BalanceRow) -> bool:
    """The groups are never made like the standard in a non-allowable."""
    return row.against == "standard" and row.role == "non-allowable"


def balance_table(view: StudyView, topic: Topic) -> TableBlock | None:
    if not view.balanced and view.has_only_design_1:
        return None
    rows = []
    sections = []
    for group in view.groups(topic):
        for design in view.protocol.designs:
            of_design = view.check_rows(view.results.balance, topic, design)
            balanced = [row for row in of_design if row.group == group and not _is_unbalanced_on_purpose(row)]
            cells = [wording.design_cell(design)]
            for against in ("standard", "population"):
                cells.append(_largest([row.before for row in balanced if row.against == against]))
                cells.append(_largest([row.after for row in balanced if row.against == against]))
            rows.append(cells)
            sections.append(group)
    heads = [Head("Design", 2, "left")]
    for spanner in ("Allowables and time, against the standard", "All covariates, against its own population"):
        heads += [Head("Before", 1, spanner=spanner), Head("After", 1, spanner=spanner)]
    caption = view.caption(f"{view.subject(topic)}: the largest standardized difference, before and after weighting.")
    notes = []
    if view.protocol.privacy.min_count > 1:
        notes.append("Masked levels are left out here, but count toward the verdict.")
    return grid(f"balance{topic.suffix}", caption, heads, rows, sections=sections, notes=notes)


def _largest(differences: list[Statistic]) -> str:
    sizes = _sizes_shown(differences)
    if sizes:
        return cell(max(sizes), ".2f")
    return MASKED.value if MASKED in differences else ""


def _sizes_shown(differences: list[Statistic]) -> list[float]:
    return [abs(value) for value in differences if value is not None and not isinstance(value, Masked)]


def balance_figures(view: StudyView, topic: Topic) -> Iterator[FigureBlock]:
    """The headline design's groups against the standard."""
    rows = [row for row in view.check_rows(view.results.balance, topic, view.design) if row.against == "standard"]
    balanced = _covariate_lines([row for row in rows if not _is_unbalanced_on_purpose(row)])
    unbalanced = _covariate_lines([row for row in rows if _is_unbalanced_on_purpose(row)])
    lines: list[_Line] = []
    if balanced:
        lines += [_HeadingLine("Balanced"), *balanced]
    if unbalanced:
        lines += [_HeadingLine("Unbalanced on purpose"), *unbalanced]
    panels = {group: [row for row in rows if row.group == group] for group in view.groups(topic)}
    caption = f"Each group’s standardized differences from the standard{view.under}."
    if lines:
        yield from _love_plots(view, f"balance{topic.suffix}", caption, panels, lines)


def population_figures(view: StudyView, topic: Topic) -> Iterator[FigureBlock]:
    """Under Designs 2 to 4, each weighted group against the population that it stands for."""
    of_topic = view.check_rows(view.results.balance, topic)
    for number, group in enumerate(view.groups(topic), start=1):
        rows = [row for row in of_topic if row.group == group and row.against == "population"]
        panels = {f"Design {design}": [row for row in rows if row.design == design] for design in view.designs_beyond_1}
        caption = (
            f"The enrolled of the {group} group: standardized differences from the population that they stand for."
        )
        if rows:
            yield from _love_plots(view, f"population{number}{topic.suffix}", caption, panels, _covariate_lines(rows))


@dataclass(frozen=True)
class _CovariateLine:
    variable: str | None
    level: str | None


@dataclass(frozen=True)
class _HeadingLine:
    title: str


_Line = _CovariateLine | _HeadingLine


def _covariate_lines(rows: Sequence[BalanceRow]) -> list[_CovariateLine]:
    return list(dict.fromkeys(_CovariateLine(row.variable, row.level) for row in rows))


def _love_plots(
    view: StudyView, name: str, caption: str, panels: _Panels, lines: Sequence[_Line]
) -> Iterator[FigureBlock]:
    """One, unless the lines are too many for a page."""
    after_weighting = []
    for rows in panels.values():
        after_weighting += [row.after for row in rows if not _is_unbalanced_on_purpose(row)]
    largest = max(_sizes_shown(after_weighting), default=0)
    alt = (
        "A Love plot. Among what should be balanced, "
        f"the largest standardized difference shown after weighting is {largest:.2f}."
    )
    band = view.protocol.diagnostics.balance.caution
    label_width = 36 if len(panels) < 3 else 28
    labels = {line: _label(view, line, label_width) for line in lines}
    for part, page in enumerate(_pages(labels)):
        ending = " Continued." if part else f" The band is ±{band:g}."
        yield FigureBlock(part_name(name, part), view.caption(caption + ending), alt, _draw(panels, page, band))


def _label(view: StudyView, line: _Line, width: int) -> str:
    if isinstance(line, _HeadingLine):
        return line.title
    title = view.title_of(line.variable)
    return wrap(f"{title}: {line.level}" if line.level else title, width, most=3)


def _pages(labels: dict[_Line, str]) -> list[dict[_Line, str]]:
    positions, _ = row_positions(list(labels.values()), _LEAST_ROW_HEIGHT)
    pages: dict[int, dict[_Line, str]] = {}
    for (line, label), position in zip(labels.items(), positions, strict=True):
        pages.setdefault(int(position // _LINES_ON_A_PAGE), {})[line] = label
    return list(pages.values())


@styled()
def _draw(panels: _Panels, page: dict[_Line, str], band: float) -> Chart:
    lines = list(page)
    labels = list(page.values())
    positions, height = row_positions(labels, _LEAST_ROW_HEIGHT)
    titles = [wrap(title, 56 // len(panels), most=4) for title in panels]
    extra_title_lines = max(title.count("\n") for title in titles)
    figure, (all_axes,) = chart(
        0.7 + LINE * (height + extra_title_lines), columns=len(panels), sharex=True, sharey=True
    )
    leftmost = all_axes[0]
    for axes, title, rows in zip(all_axes, titles, panels.values(), strict=True):
        by_line: dict[_Line, BalanceRow] = {_CovariateLine(row.variable, row.level): row for row in rows}
        _draw_panel(axes, [by_line.get(line) for line in lines], positions, band, gives_the_legend=axes is leftmost)
        label_rows(axes, labels, positions, height)
        axes.set_title(title, loc="center")
        axes.tick_params(axis="x", labelsize=7)
    for tick, line in zip(leftmost.get_yticklabels(), lines, strict=True):
        tick.set_fontweight("bold" if isinstance(line, _HeadingLine) else "normal")
    figure.set_layout_engine("constrained", wspace=0.08)
    figure.legend_below(leftmost)
    return figure


def _draw_panel(
    axes: Axes, rows: list[BalanceRow | None], positions: np.ndarray, band: float, *, gives_the_legend: bool
) -> None:
    axes.axvspan(-band, band, color=PALE, linewidth=0)
    axes.axvline(0, color=GREY, linewidth=0.6)
    before = statistics_on_axis([row.before if row else None for row in rows])
    after = statistics_on_axis([row.after if row else None for row in rows])
    (circles,) = axes.plot(before, positions, "o", color=series_look(1).colour, fillstyle="none")
    (squares,) = axes.plot(after, positions, "s", color=series_look(0).colour, markersize=3.5)
    if gives_the_legend:
        circles.set_gid("Before weighting")
        squares.set_gid("After weighting")
    for position, row in zip(positions, rows, strict=True):
        if row and row.after is MASKED:
            axes.text(0, position, MASKED.value, ha="center", va="center", size=6, color=GREY)
    axes.xaxis.set_major_locator(MaxNLocator(3, symmetric=True))
