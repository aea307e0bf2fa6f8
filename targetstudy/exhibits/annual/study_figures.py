"""The figures of a batch of studies: each site's gap over time, and the sites against each other."""

import math
from collections.abc import Iterator

import numpy as np

from targetstudy.exhibits.annual.funnel import CAPTION, UNNAMED_OUTSIDE, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.sites import funnel_of
from targetstudy.exhibits.annual.study_tables import name_of_part
from targetstudy.exhibits.annual.study_view import AnnualStudyView, comparison_of
from targetstudy.exhibits.annual.view import SHORT_YEAR_KEY
from targetstudy.exhibits.common.blocks import Block, FigureBlock, text
from targetstudy.exhibits.common.canvas import GREY, Chart, chart, series_look, styled, wrap
from targetstudy.exhibits.common.plots import coordinates, label_steps, trace
from targetstudy.exhibits.study.outline import Topic

_PANELS_A_PAGE = 15
_COLUMNS = 3


def sites_over_time(batch: AnnualStudyView, topic: Topic) -> Iterator[FigureBlock]:
    """A small chart for each site. Many sites make several pages."""
    alt = f"One small chart for each {batch.site_word}, of the differences that the table above gives."
    for page, start in enumerate(range(0, len(batch.sites), _PANELS_A_PAGE), start=1):
        sites = batch.sites[start : start + _PANELS_A_PAGE]
        continued = ", continued" if page > 1 else ""
        caption = f"{batch.outline.subject(topic)}: the difference over time{continued}."
        if batch.has_a_short_year(*sites):
            caption += f" {SHORT_YEAR_KEY}"
        yield FigureBlock(name_of_part("years", topic, page), batch.caption(caption), alt, _panels(batch, topic, sites))


@styled()
def _panels(batch: AnnualStudyView, topic: Topic, sites: list[str]) -> Chart:
    scale = batch.scale(topic.outcome)
    at = np.arange(len(batch.years))
    columns = min(len(sites), _COLUMNS)
    lines = math.ceil(len(sites) / columns)
    letters = 80 // columns
    figure, panels = chart(0.6 + 1.45 * lines, lines, columns, sharey=True)
    for axes, site in zip(panels.flat, sites, strict=False):
        differences = [batch.difference(topic, site, year) for year in batch.years]
        axes.axhline(0, color=GREY, linewidth=0.8)
        trace(axes, at, coordinates(differences, scale), series_look(0))
        label_steps(axes, at, batch.year_labels(site), letters)
        axes.set(title=wrap(site, letters, most=3), xlim=(-0.5, len(at) - 0.5))
    for axes in panels.flat[len(sites) :]:
        axes.axis("off")
    figure.supylabel(wrap(scale.difference_title, 32 * lines), size=8)
    return figure


def sites_compared(batch: AnnualStudyView, topic: Topic) -> Iterator[Block]:
    """A funnel plot of the last year, and what it shows."""
    comparison = comparison_of(topic)
    if comparison not in batch.findings.sites:
        yield "Fewer than two differences have an interval and pass their checks, so none can be compared."
        return
    funnel = funnel_of(batch, comparison)
    outliers = outliers_in_words(funnel)
    yield text(outliers)
    if funnel.has_unnamed_outside:
        yield UNNAMED_OUTSIDE
    when = f", {batch.last_year}" if batch.last_year else ""
    caption = batch.caption(f"{batch.outline.subject(topic)}{when}. {CAPTION}")
    yield FigureBlock(f"ranks{topic.suffix}", caption, f"A funnel plot. {outliers}", funnel_chart([funnel]))
