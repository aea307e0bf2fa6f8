"""A plan's plot: both groups' rates and the gap over the years, with the target."""

import numpy as np
from matplotlib.axes import Axes

from targetstudy.annual.gaps import ReportedGap
from targetstudy.annual.plans import figure_for
from targetstudy.annual.progress import Progress
from targetstudy.errors import plural
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.annual.view import SHORT_YEAR_KEY, ComparisonWording
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, INK, Chart, chart, series_look, styled, wrap
from targetstudy.exhibits.common.plots import Coordinates, coordinates, label_steps, trace
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.common.wording import capital
from targetstudy.exhibits.scorecard.plans import figure_in_words, quantity_in_words
from targetstudy.protocol.scorecard import Plan

_APART = 0.03
"""So that the two groups' intervals do not hide each other."""


def plan_figure(batch: AnnualScorecardView, progress: Progress) -> FigureBlock | None:
    if not progress.comparison or len(batch.years) < 2:
        return None
    site = batch.gaps.whole
    gaps = batch.gaps.over_years(site, progress.comparison)
    if not any(gap and gap.group_mean and gap.group_mean.estimate is not None for gap in gaps):
        return None
    about = batch.describe(progress.comparison)
    caption = f"{about.title}, over the {plural(batch.year_word)}."
    if batch.has_a_short_year(site):
        caption += f" {SHORT_YEAR_KEY}"
    alt = _alt_text(progress.plan, about.scale, batch.years, gaps)
    figure = _chart(progress.plan, about, batch.year_labels(site), gaps)
    return FigureBlock(f"plan{progress.number}", batch.caption(caption), alt, figure)


def _alt_text(plan: Plan, scale: Scale, years: list[str], gaps: list[ReportedGap | None]) -> str:
    by_year = []
    for year, gap in zip(years, gaps, strict=True):
        if figure := figure_for(plan, gap):
            by_year.append(f"{year}, {figure_in_words(plan, scale, figure)}")
    spoken = "; ".join(by_year) or "not shown"
    return f"Both groups’ rates, and the gap. The {quantity_in_words(plan, scale)}: {spoken}."


@styled()
def _chart(plan: Plan, about: ComparisonWording, year_labels: list[str], gaps: list[ReportedGap | None]) -> Chart:
    at = np.arange(len(gaps))
    figure, ((rate_axes, gap_axes),) = chart(2.2, 1, 2)
    _draw_rates(rate_axes, at, about, gaps)
    if plan.quantity == "ratio":
        scale = about.scale.of_plain_numbers()
        ratios = coordinates([gap.ratio if gap else None for gap in gaps], scale)
        _draw_gap(gap_axes, at, ratios, "Ratio", no_gap=1)
    else:
        scale = about.scale
        differences = coordinates([gap.difference if gap else None for gap in gaps], scale)
        _draw_gap(gap_axes, at, differences, scale.difference_title, no_gap=0)
    if plan.target:
        _mark_target(rate_axes if plan.quantity == "rate" else gap_axes, plan.target.value * scale.factor)
    for axes in (rate_axes, gap_axes):
        label_steps(axes, at, year_labels, 40)
        axes.set_xlim(-0.4, len(at) - 0.6)
    figure.legend_below(rate_axes)
    return figure


def _draw_rates(axes: Axes, at: np.ndarray, about: ComparisonWording, gaps: list[ReportedGap | None]) -> None:
    of_group = coordinates([gap.group_mean if gap else None for gap in gaps], about.scale)
    of_reference = coordinates([gap.reference_mean if gap else None for gap in gaps], about.scale)
    trace(axes, at - _APART, of_group, series_look(1), about.group)
    trace(axes, at + _APART, of_reference, series_look(0), about.reference)
    axes.set(title="Each group, as counted", ylabel=wrap(capital(about.scale.mean_unit), 24))


def _draw_gap(axes: Axes, at: np.ndarray, drawn: Coordinates, label: str, no_gap: int) -> None:
    axes.axhline(no_gap, color=GREY, linewidth=0.8)
    trace(axes, at, drawn, series_look(2))
    axes.set(title="The gap, standardized", ylabel=wrap(label, 24, most=3))


def _mark_target(axes: Axes, height: float) -> None:
    axes.axhline(height, color=INK, linewidth=1, linestyle="--")
    axes.annotate(
        "Target",
        xy=(1, height),
        xytext=(3, 0),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        va="center",
    )
    axes.margins(y=0.12)
