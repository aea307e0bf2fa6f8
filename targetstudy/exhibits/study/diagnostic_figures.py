"""Figures of the checks."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, LINE, PALE, chart, label_rows, look, row_positions, styled, wrap
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.results.rows import (
    BalanceRow,
)
from targetstudy.results.tables import MASKED, QUANTILES, Cells

_MOST_LINES = 44
_Key = tuple[str | None, str | None]


def _numbers(rows: Sequence[Cells | None], key: str) -> np.ndarray:
    return np.array([None if not row or row[key] == MASKED else row[key] for row in rows], float)


def _love_panel(
    axes: Axes, view: View, rows: list[BalanceRow], keys: list[_Key | str], at: np.ndarray, named: bool
) -> None:
    found: dict[_Key | str, BalanceRow] = {(row["variable"], row["level"]): row for row in rows}
    own = [found.get(key) for key in keys]
    limit = view.protocol.diagnostics.balance.caution
    axes.axvspan(-limit, limit, color=PALE, linewidth=0)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.plot(
        _numbers(own, "before"),
        at,
        "o",
        color=look(1)["color"],
        fillstyle="none",
        gid="Before weighting" if named else None,
    )
    axes.plot(
        _numbers(own, "after"),
        at,
        "s",
        color=look(0)["color"],
        markersize=3.5,
        gid="After weighting" if named else None,
    )
    for place, row in zip(at, own, strict=True):
        if row and row["after"] == MASKED:
            axes.text(0, place, MASKED, ha="center", va="center", size=6, color=GREY)
    axes.xaxis.set_major_locator(MaxNLocator(3, symmetric=True))


def _pages(view: View, keys: list[_Key | str], width: int) -> Iterator[tuple[list[_Key | str], list[str]]]:
    """Rows with their labels, a page at a time. A key that is text is a heading."""
    labels = [
        key if isinstance(key, str) else wrap(": ".join(filter(None, [view.title_of(key[0]), key[1]])), width, most=3)
        for key in keys
    ]
    page = (row_positions(labels, 1.3)[0] // _MOST_LINES).astype(int)
    for number in np.unique(page):
        places = np.flatnonzero(page == number)
        yield [keys[place] for place in places], [labels[place] for place in places]


def _love_plots(
    view: View, name: str, caption: str, panels: dict[str, list[BalanceRow]], keys: list[_Key | str]
) -> Iterator[FigureBlock]:
    sizes = [
        abs(row["after"])
        for rows in panels.values()
        for row in rows
        if isinstance(row["after"], float) and (row["role"] != "non-allowable" or row["against"] == "population")
    ]
    alt = (
        "A Love plot. Among what should be balanced, "
        f"the largest standardized difference shown after weighting is {max(sizes, default=0):.2f}."
    )
    for number, (own, labels) in enumerate(_pages(view, keys, 36 if len(panels) < 3 else 28)):
        with styled():
            at, height = row_positions(labels, 1.3)
            titles = [wrap(title, 56 // len(panels), most=4) for title in panels]
            figure, (row,) = chart(
                0.7 + LINE * (height + max(title.count("\n") for title in titles)),
                1,
                len(panels),
                sharex=True,
                sharey=True,
            )
            for axes, title, rows in zip(row, titles, panels.values(), strict=True):
                _love_panel(axes, view, rows, own, at, named=axes is row[0])
                label_rows(axes, labels, at, height)
                axes.set_title(title, loc="center")
                axes.tick_params(axis="x", labelsize=7)
            for tick, key in zip(row[0].get_yticklabels(), own, strict=True):
                tick.set_fontweight("bold" if isinstance(key, str) else "normal")
            figure.set_layout_engine("constrained", wspace=0.08)
            figure.legend_below(row[0])
        band = f" The band is ±{view.protocol.diagnostics.balance.caution:g}."
        yield FigureBlock(
            f"{name}-part{number + 1}" if number else name,
            view.caption(caption + (" Continued." if number else band)),
            alt,
            figure,
        )


def _keys(rows: list[BalanceRow]) -> list[_Key | str]:
    return list(dict.fromkeys((row["variable"], row["level"]) for row in rows))


def balance_figures(view: View, topic: Topic) -> Iterator[FigureBlock]:
    """The headline design's groups against the standard."""
    rows = view.diagnostics(view.tables["balance"], topic, design=view.design, against="standard")
    keys: list[_Key | str] = []
    for title, apart in [("Balanced", False), ("Unbalanced on purpose", True)]:
        own = _keys([row for row in rows if (row["role"] == "non-allowable") == apart])
        keys += [title, *own] if own else []
    panels = {group: [row for row in rows if row["group"] == group] for group in (topic.group, view.reference)}
    caption = f"Each group’s standardized differences from the standard{view.under}."
    yield from _love_plots(view, f"balance{topic.suffix}", caption, panels, keys) if keys else ()


def population_figures(view: View, topic: Topic) -> Iterator[FigureBlock]:
    """Under Designs 2 to 4, each weighted group against the population that it stands for."""
    for side, group in enumerate((topic.group, view.reference), start=1):
        rows = view.diagnostics(view.tables["balance"], topic, group=group, against="population")
        panels = {
            f"Design {design}": [row for row in rows if row["design"] == design]
            for design in view.protocol.designs
            if design != "1"
        }
        caption = (
            f"The enrolled of the {group} group: standardized differences from the population that they stand for."
        )
        yield from (_love_plots(view, f"population{side}{topic.suffix}", caption, panels, _keys(rows)) if rows else ())


@styled()
def chances_figure(view: View, topic: Topic) -> FigureBlock:
    designs = view.protocol.designs
    titles = {
        "overlap": f"Chance of being in the {topic.group} group",
        "positivity": "Chance of being selected"
        + " and having an outcome" * (view.protocol.missing.outcome == "weight"),
    }
    titles = {table: title for table, title in titles.items() if view.diagnostics(view.results.tables[table], topic)}
    labels = [f"Design {design}" for design in designs]
    at, height = row_positions(labels, 2.2)
    figure, (panels,) = chart(0.9 + LINE * height, 1, len(titles), sharey=True)
    for axes, (table, title) in zip(panels, titles.items(), strict=True):
        for number, group in enumerate((topic.group, view.reference)):
            rows = [
                next(iter(view.diagnostics(view.results.tables[table], topic, design=design, group=group)), None)
                for design in designs
            ]
            lowest, low, middle, high, highest = (_numbers(rows, f"p{quantile}") for quantile in QUANTILES)
            style = look(number) | {"linestyle": "", "markerfacecolor": "white"}
            places = at + 0.8 * (number - 0.5)
            axes.hlines(places, lowest, highest, color=style["color"], linewidth=1)
            axes.hlines(places, low, high, color=style["color"], linewidth=4.5)
            axes.plot(middle, places, gid=group if axes is panels[0] else None, **style)
        label_rows(axes, labels, at, height)
        axes.set(xlim=(-0.02, 1.02), title=wrap(title, 42, most=4))
    figure.legend_below(panels[0])
    caption = (
        "The fitted probabilities behind the weights: median, middle half, and 5th to 95th percentile. "
        "Overlap is good where the groups share a range, and positivity where selection stays clear of 0."
    )
    alt = (
        "Box plots of fitted probabilities, by design and group. The table of weights gives the shares at the extremes."
    )
    return FigureBlock(f"chances{topic.suffix}", view.caption(caption), alt, figure)
