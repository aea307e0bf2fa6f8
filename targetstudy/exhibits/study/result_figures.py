"""Figures of estimates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import listing
from targetstudy.exhibits.common import plots, wording
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import (
    GREY,
    Chart,
    chart,
    look,
    series_look,
    styled,
    wrap,
)
from targetstudy.exhibits.common.scale import as_estimate
from targetstudy.exhibits.common.wording import Scale
from targetstudy.exhibits.study.result_tables import variants
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.results.notes import Status, has, is_masked
from targetstudy.results.rows import EstimateRow, estimate_of
from targetstudy.results.tables import MEANS, Cells, matching


def values(rows: Sequence[Cells | None], key: str, scale: Scale) -> np.ndarray:  # SHIM
    return np.array([row[key] if row else None for row in rows], float) * scale.factor


def forest(labels: Sequence[str], series: Mapping[str, Sequence[Cells]], scale: Scale, title: str) -> Chart:  # SHIM
    return plots.forest(
        labels, {name: [as_estimate(row) for row in rows] for name, rows in series.items()}, scale, title
    )


def spoken(labels: Sequence[str], rows: Sequence[Cells], scale: Scale) -> str:  # SHIM
    return plots.spoken(labels, [as_estimate(row) for row in rows], scale)


def trace(axes: Axes, at: np.ndarray, rows: Sequence[Cells | None], scale: Scale, *rest: Any) -> None:  # SHIM
    drawn = plots.coordinates([as_estimate(row) if row else None for row in rows], scale)
    plots.trace(axes, at, drawn, series_look(rest[1]), rest[0])


label_steps = plots.label_steps  # SHIM


def _intervals(view: View) -> str:
    return f", with {wording.level(view.protocol)} intervals" if view.protocol.bootstrap.replicates else ""


def _forest_figure(
    view: View, topic: Topic, name: str, caption: str, labels: list[str], series: dict[str, list[EstimateRow]]
) -> FigureBlock:
    scale = view.scale(topic)
    alt = f"A forest plot of the difference: {spoken(labels, next(iter(series.values())), scale)}."
    return FigureBlock(
        name + topic.suffix, view.caption(caption), alt, forest(labels, series, scale, scale.difference_title)
    )


def designs_figure(view: View, topic: Topic) -> FigureBlock:
    designs = view.protocol.designs
    series = {
        wording.ESTIMATORS[estimator]: [view.estimate(topic, "difference", design, estimator) for design in designs]
        for estimator in view.protocol.estimators
    }
    caption = (
        f"{view.subject(topic)}: the difference under each design{_intervals(view)}. "
        f"The numbers are by {wording.estimator_in_text(view.estimator)}."
    )
    return _forest_figure(view, topic, "designs", caption, [wording.design_title(design) for design in designs], series)


def groups_figure(view: View, topics: list[Topic]) -> FigureBlock:
    caption = f"{topics[0].title}: each group’s difference from the {view.reference} group{_intervals(view)}."
    rows = [view.estimate(topic, "difference") for topic in topics]
    return _forest_figure(view, topics[0], "groups", caption, [topic.group for topic in topics], {"Difference": rows})


def sensitivity_figure(view: View, topic: Topic) -> FigureBlock:
    designs = {"As in the protocol": view.design} | {
        label: row["design"] for label, row in variants(view, topic).items()
    }
    rows = [view.estimate(topic, "difference", design) for design in designs.values()]
    caption = f"{view.subject(topic)}: the difference under other choices{_intervals(view)}."
    return _forest_figure(view, topic, "sensitivity", caption, list(designs), {"Difference": rows})


def smoothing(rows: list[EstimateRow]) -> str:
    smoothed = [row["window"] for row in rows if has(row, Status.SMOOTHED)]
    if len(smoothed) == sum(row["estimate"] is not None for row in rows):
        return " The estimates are smoothed: each window borrows from others, so none is that window’s own gap."
    return f" Smoothed, by borrowing from other windows: {listing(smoothed, most=8)}." if smoothed else ""


@styled()
def trend_figure(view: View, topic: Topic) -> FigureBlock | None:
    scale = view.scale(topic)
    kept = view.of_cohort(view.tables["windows"], topic, design=view.design, kept=True)
    found = {
        measure: {row["window"]: row for row in view.by_window(topic, measure)} for measure in (*MEANS, "difference")
    }
    shown = [row for row in found["difference"].values() if row["estimate"] is not None]
    if len(kept) < 2 or not shown:
        return None
    labels = {row["number"]: row["window"] for row in kept}
    at = np.arange(min(labels), max(labels) + 1)
    rows = {measure: [own.get(labels.get(int(number), "")) for number in at] for measure, own in found.items()}
    figure, ((means,), (gap,)) = chart(3.0, 2, sharex=True)
    for number, (measure, name) in enumerate(zip(MEANS, (topic.group, view.reference), strict=True)):
        trace(means, at + 0.1 * (number - 0.5), rows[measure], scale, name, number)
    means.set_title(wrap(f"{topic.title}, {scale.mean_unit}", 90))
    gap.axhline(0, color=GREY, linewidth=0.8)
    trace(gap, at, rows["difference"], scale, None, 5)
    gap.lines[-1].set(linestyle="-", marker="o", markersize=3)
    gap.set_title(wrap(scale.difference_title, 90))
    if (pooled := view.estimate(topic, "difference")["estimate"]) is not None:
        gap.axhline(pooled * scale.factor, color=GREY, linestyle=":", linewidth=1.2)
    masked = [number for number, row in zip(at, rows["difference"], strict=True) if row and is_masked(row)]
    gap.plot(masked, [0.04] * len(masked), "x", color=GREY, markersize=3.5, transform=gap.get_xaxis_transform())
    label_steps(gap, np.array(list(labels)), list(labels.values()))
    figure.legend_below(means)
    caption = (
        f"{view.subject(topic)}, by {view.window_word}{view.under}{_intervals(view)}. "
        "The dotted line is the pooled difference."
    )
    caption += smoothing(shown)
    caption += " A cross marks a masked window." * bool(masked)
    caption += " A gap with no cross has no estimate." * (len(shown) + len(masked) < len(at))
    low, high = (pick(shown, key=estimate_of) for pick in (min, max))
    ends = spoken([low["window"], high["window"]], [low, high], scale)
    return FigureBlock(
        f"trend{topic.suffix}",
        view.caption(caption),
        f"Both groups’ means and their difference over time. The lowest and highest differences: {ends}.",
        figure,
    )


@styled()
def follow_up_figure(view: View, topic: Topic) -> FigureBlock:
    scale = view.scale(topic)
    days = np.array(topic.outcome.days, float)
    estimators = view.protocol.estimators[:1]
    figure, (panels,) = chart(2.6, 1, len(estimators), sharex=True, sharey=True)
    for axes, estimator in zip(panels, estimators, strict=True):
        for number, (measure, name) in enumerate(zip(MEANS, (topic.group, view.reference), strict=True)):
            rows = [view.estimate(topic, measure, estimator=estimator, horizon=day) for day in topic.outcome.days]
            trace(
                axes,
                days + days[-1] * 0.012 * (number - 0.5),
                rows,
                scale,
                name if axes is panels[0] else None,
                number,
            )
            if not topic.outcome.repeated:
                axes.lines[-1].set_linestyle("")
                where = {
                    "outcome": topic.outcome.name,
                    "group": topic.group,
                    "estimator": estimator,
                    "measure": measure,
                }
                curve = matching(view.tables["curves"], **where)
                along = [0, *(row["day"] for row in curve)]
                ends = ([0, *values(curve, end, scale)] for end in ("lower", "upper"))
                axes.fill_between(along, *ends, color=look(number)["color"], alpha=0.18, linewidth=0)
                axes.plot(
                    along,
                    [0, *values(curve, "estimate", scale)],
                    **look(number) | {"marker": ""},
                )
        axes.set(title=wording.ESTIMATORS[estimator], xlabel="Days from enrollment")
    panels[0].set_ylabel(wrap(f"{topic.outcome.title}, {scale.mean_unit}", 36, most=4))
    figure.legend_below(panels[0])
    kind = "the groups’ means" if topic.outcome.repeated else "cumulative incidence"
    caption = (
        f"{topic.outcome.title} over follow-up{view.under}: "
        f"{kind}{_intervals(view)}. The marks are at the reported days."
    )
    gaps = [view.estimate(topic, "difference", horizon=day) for day in topic.outcome.days]
    alt = (
        "Both groups over follow-up. The difference: "
        f"{spoken([f'day {day}' for day in topic.outcome.days], gaps, scale)}."
    )
    return FigureBlock(f"follow-up{topic.suffix}", view.caption(caption), alt, figure)
