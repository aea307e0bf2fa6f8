"""A plan's plot: both groups' rates and the gap over the years, with the target."""

import numpy as np
from matplotlib.axes import Axes

from targetstudy.annual.plans import Progress, figure_for
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, INK, chart, styled, wrap
from targetstudy.exhibits.common.wording import capital
from targetstudy.exhibits.scorecard.plans import figure_in_words, quantity_in_words
from targetstudy.exhibits.study.result_figures import label_steps, trace

_APART = 0.03
"""So that the two groups' intervals do not hide each other."""


@styled()
def plan_figure(batch: AnnualView, progress: Progress) -> FigureBlock | None:
    if not progress.comparison or len(batch.years) < 2:
        return None
    about = batch.describe(progress.comparison)
    plan = progress.plan
    site = batch.findings.gaps.whole or ""
    gaps = batch.findings.gaps.over_years(site, progress.comparison)
    if not any(gap and gap.own and gap.own["estimate"] is not None for gap in gaps):
        return None
    scale = about.scale
    at = np.arange(len(batch.years))
    figure, ((rate_axes, gap_axes),) = chart(2.2, 1, 2)
    trace(rate_axes, at - _APART, [gap.own if gap else None for gap in gaps], scale, about.group, 1)
    trace(rate_axes, at + _APART, [gap.reference if gap else None for gap in gaps], scale, about.reference, 0)
    rate_axes.set(title="Each group, as counted", ylabel=wrap(capital(scale.mean_unit), 24))
    if plan.quantity == "ratio":
        gap_scale = scale.of_plain_numbers()
        no_gap = 1
        label = "Ratio"
        figures = [gap.ratio if gap else None for gap in gaps]
    else:
        gap_scale = scale
        no_gap = 0
        label = scale.difference_title
        figures = [gap.difference if gap else None for gap in gaps]
    gap_axes.axhline(no_gap, color=GREY, linewidth=0.8)
    trace(gap_axes, at, figures, gap_scale, None, 2)
    gap_axes.set(title="The gap, standardized", ylabel=wrap(label, 24, most=3))
    if plan.target:
        _mark_target(rate_axes if plan.quantity == "rate" else gap_axes, plan.target.value * gap_scale.factor)
    labels = [batch.year_label(site, year) for year in batch.years]
    for axes in (rate_axes, gap_axes):
        label_steps(axes, at, labels, 40)
        axes.set_xlim(-0.4, len(at) - 0.6)
    figure.legend_below(rate_axes)
    caption = f"{about.title}, over the {plural(batch.year_word)}."
    if any(short == site for short, _ in batch.short_years):
        caption += " ‡ A short year."
    by_year = zip(batch.years, (figure_for(plan, gap) for gap in gaps), strict=True)
    spoken = "; ".join(f"{year}, {figure_in_words(plan, scale, one)}" for year, one in by_year if one)
    alt = f"Both groups’ rates, and the gap. The {quantity_in_words(plan, scale)}: {spoken or 'not shown'}."
    return FigureBlock(f"plan{progress.number}", batch.caption(caption), alt, figure)


def _mark_target(axes: Axes, height: float) -> None:
    axes.axhline(height, color=INK, linewidth=1, linestyle="--")
    axes.annotate(
        "Target", (1, height), (3, 0), xycoords=("axes fraction", "data"), textcoords="offset points", va="center"
    )
    axes.margins(y=0.12)
