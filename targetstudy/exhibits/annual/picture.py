"""The first page's picture: the gap that the page leads with, over the years and at each site."""

from collections.abc import Iterable

import numpy as np

from targetstudy.annual.gaps import Key
from targetstudy.errors import plural
from targetstudy.exhibits.annual.changes import clear_movements
from targetstudy.exhibits.annual.funnel import CAPTION, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.sites import funnel_of, standing_out
from targetstudy.exhibits.annual.view import SHORT_YEAR_KEY, AnnualView, ComparisonWording
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, Chart, chart, series_look, styled, wrap
from targetstudy.exhibits.common.plots import Coordinates, coordinates, forest, label_steps, spoken, trace
from targetstudy.results.estimate import Estimate

_MOST_PANELS = 4
_MOST_ROWS = 10
_LETTERS_ACROSS = 84
_PALE_LINE = "#c9d1d9"
_NAME = "finding"
"""A figure of this name stays where it is put, on the first page."""


def picture(batch: AnnualView[Key], otherwise: Iterable[Key]) -> FigureBlock | None:
    """Of a gap that changed, or whose sites differ, or that its total hides; and failing those, one of `otherwise`."""
    stories = [comparison for comparison, gap in batch.gaps_in_parts.items() if gap.tells_another_story]
    for comparison in [*clear_movements(batch), *standing_out(batch), *stories, *otherwise]:
        sites = [site for site in batch.gaps.total_and_sites if _shown_differences(batch, site, comparison)]
        if sites and len(batch.years) > 1:
            return _over_years(batch, comparison, sites)
        if sites:
            return _in_one_year(batch, comparison, sites)
    return None


def _shown_differences(batch: AnnualView[Key], site: str, comparison: Key) -> dict[str, Estimate]:
    """By year."""
    gaps = zip(batch.years, batch.gaps.over_years(site, comparison), strict=True)
    return {year: gap.difference for year, gap in gaps if gap and gap.difference.estimate is not None}


def _which_side(about: ComparisonWording) -> str:
    side = "Above" if about.scale.outcome.adverse else "Below"
    return f"{side} zero, the {about.group} group fared worse."


def _over_years(batch: AnnualView[Key], comparison: Key, sites: list[str]) -> FigureBlock:
    about = batch.describe(comparison)
    remarks = _remarks(batch, comparison)
    in_panels = sites
    if len(sites) > _MOST_PANELS:
        in_panels = list(dict.fromkeys([sites[0], *remarks]))[:_MOST_PANELS]
    behind = [site for site in sites if site not in in_panels]

    caption = f"{about.title}. {_which_side(about)}"
    if len(in_panels) < len(sites):
        caption += f" Pale lines are the other {plural(batch.site_word)}."
    if batch.has_a_short_year(*in_panels):
        caption += f" {SHORT_YEAR_KEY}"
    alt = "The difference over time."
    for site in in_panels:
        differences = _shown_differences(batch, site, comparison)
        alt += f" {site}: {spoken(list(differences), list(differences.values()), about.scale)}."
    return FigureBlock(_NAME, batch.caption(caption), alt, _panels(batch, comparison, in_panels, behind, remarks))


def _remarks(batch: AnnualView[Key], comparison: Key) -> dict[str, str]:
    """For each site of which the report says something."""
    remarks: dict[str, str] = {}
    for movement in clear_movements(batch).get(comparison, ()):
        remarks.setdefault(movement.site, str(batch.findings.finding(movement)))
    for site in standing_out(batch).get(comparison, ()):
        remarks.setdefault(site, "stands out")
    return remarks


@styled()
def _panels(
    batch: AnnualView[Key], comparison: Key, sites: list[str], behind: list[str], remarks: dict[str, str]
) -> Chart:
    """A panel for each of the `sites`, with pale lines for those that are `behind`."""
    scale = batch.describe(comparison).scale
    at = np.arange(len(batch.years))
    letters = _LETTERS_ACROSS // len(sites)

    def line_of(site: str) -> Coordinates:
        differences = _shown_differences(batch, site, comparison)
        return coordinates([differences.get(year) for year in batch.years], scale)

    figure, (panels,) = chart(1.75, 1, len(sites), sharey=True)
    for axes, site in zip(panels, sites, strict=True):
        for other in behind:
            axes.plot(at, line_of(other).estimate, color=_PALE_LINE, linewidth=0.7)
        axes.axhline(0, color=GREY, linewidth=0.8)
        trace(axes, at, line_of(site), series_look(1 if site in remarks else 0))
        label_steps(axes, at, batch.year_labels(site), letters)
        axes.set_xlim(-0.4, len(at) - 0.6)
        if site in remarks:  # Bold letters are wider, and a long name must not crowd out the remark.
            name = wrap(site, int(0.8 * letters), most=3)
            is_short = len(f"{name}: {remarks[site]}") <= 0.8 * letters
            between = " " if is_short else "\n"
            axes.set_title(f"{name}:{between}{remarks[site]}", weight="bold")
        else:
            axes.set_title(wrap(site, int(0.9 * letters), most=3))
    panels[0].set_ylabel(wrap(scale.difference_title, 20, most=3))
    return figure


def _in_one_year(batch: AnnualView[Key], comparison: Key, sites: list[str]) -> FigureBlock | None:
    """A forest plot of a few sites, or a funnel plot of many."""
    if 1 < len(sites) <= _MOST_ROWS:
        return _forest_of_sites(batch, comparison, sites)
    if len(sites) > _MOST_ROWS and comparison in batch.findings.sites:
        funnel = funnel_of(batch, comparison)
        caption = batch.caption(f"{_which_side(batch.describe(comparison))} {CAPTION}")
        return FigureBlock(_NAME, caption, f"A funnel plot. {outliers_in_words(funnel)}", funnel_chart([funnel]))
    return None


def _forest_of_sites(batch: AnnualView[Key], comparison: Key, sites: list[str]) -> FigureBlock:
    about = batch.describe(comparison)
    labels = list(sites)
    differences = [batch.gaps.latest(site)[comparison].difference for site in sites]
    parts = batch.findings.parts.get(comparison)
    if parts and parts.within_difference is not None:
        after_the_total = 1
        labels.insert(after_the_total, f"Within {plural(batch.site_word)}")
        differences.insert(after_the_total, parts.within)
    figure = forest(labels, {"Difference": differences}, about.scale, about.scale.difference_title)
    alt = f"A forest plot of the difference: {spoken(labels, differences, about.scale)}."
    return FigureBlock(_NAME, batch.caption(f"{about.title}. {_which_side(about)}"), alt, figure)
