"""The first page's picture: the gap that the page leads with, over the years and at each site."""

import numpy as np
from matplotlib.axes import Axes

from targetstudy.annual.gaps import AnyComparison
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView, ComparisonWording
from targetstudy.exhibits.annual.changes import clear_movements
from targetstudy.exhibits.annual.funnel import CAPTION, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.sites import funnel_of, standing_out
from targetstudy.exhibits.common.blocks import FigureBlock
from targetstudy.exhibits.common.canvas import GREY, chart, styled, wrap
from targetstudy.exhibits.study.result_figures import forest, label_steps, spoken, trace, values
from targetstudy.results.readings import figure_of
from targetstudy.results.tables import Cells

_MOST_PANELS = 4
_MOST_ROWS = 10
_NAME = "finding"
"""A figure of this name stays where it is put, on the first page."""


def picture(batch: AnnualView, otherwise: list[AnyComparison]) -> FigureBlock | None:
    """Of a gap that changed, or whose sites differ, or that its total hides; and failing those, one of `otherwise`."""
    stories = [batch.findings.gaps.comparison_of(gap.row) for gap in batch.gaps_in_parts if gap.tells_another_story]
    for comparison in [*clear_movements(batch), *standing_out(batch), *stories, *otherwise]:
        if places := [site for site in batch.findings.places if any(_differences(batch, site, comparison))]:
            if len(batch.years) > 1:
                return _over_years(batch, comparison, places)
            return _at_sites(batch, comparison, places)
    return None


def _differences(batch: AnnualView, site: str, comparison: AnyComparison) -> list[Cells | None]:
    gaps = batch.findings.gaps.over_years(site, comparison)
    return [gap.difference if gap and gap.difference["estimate"] is not None else None for gap in gaps]


def _which_side(about: ComparisonWording) -> str:
    return f"{'Above' if about.scale.outcome.adverse else 'Below'} zero, the {about.group} group fared worse."


def _remarks(batch: AnnualView, comparison: AnyComparison) -> dict[str, str]:
    """For each site of which the report says something."""
    remarks: dict[str, str] = {}
    for movement in clear_movements(batch).get(comparison, ()):
        remarks.setdefault(movement.site, str(batch.findings.finding(movement)))
    for site in standing_out(batch).get(comparison, ()):
        remarks.setdefault(site, "stands out")
    return remarks


@styled()
def _over_years(batch: AnnualView, comparison: AnyComparison, places: list[str]) -> FigureBlock:
    about = batch.describe(comparison)
    remarks = _remarks(batch, comparison)
    at = np.arange(len(batch.years))
    shown = places
    if len(places) > _MOST_PANELS:
        shown = list(dict.fromkeys([places[0], *remarks]))[:_MOST_PANELS]
    figure, (panels,) = chart(1.75, 1, len(shown), sharey=True)
    for axes, site in zip(panels, shown, strict=True):
        _behind(axes, at, [_differences(batch, other, comparison) for other in places if other not in shown], about)
        axes.axhline(0, color=GREY, linewidth=0.8)
        trace(axes, at, _differences(batch, site, comparison), about.scale, None, int(site in remarks))
        label_steps(axes, at, [batch.year_label(site, year) for year in batch.years], 84 // len(shown))
        axes.set_xlim(-0.4, len(at) - 0.6)
        title = f"{site}: {remarks[site]}" if site in remarks else site
        axes.set_title(wrap(title, 84 // len(shown), most=2), weight="bold" if site in remarks else "normal")
    panels[0].set_ylabel(wrap(about.scale.difference_title, 20, most=3))
    caption = [f"{about.title}.", _which_side(about)]
    if len(shown) < len(places):
        caption.append(f"Pale lines are the other {plural(batch.site_word)}.")
    if any(site in shown for site, _ in batch.short_years):
        caption.append("‡ A short year.")
    alt = " ".join(f"{site}: {_spoken(batch, site, comparison)}." for site in shown)
    return FigureBlock(_NAME, batch.caption(" ".join(caption)), f"The difference over time. {alt}", figure)


def _behind(axes: Axes, at: np.ndarray, others: list[list[Cells | None]], about: ComparisonWording) -> None:
    for rows in others:
        axes.plot(at, values(rows, "estimate", about.scale), color="#c9d1d9", linewidth=0.7)


def _spoken(batch: AnnualView, site: str, comparison: AnyComparison) -> str:
    known = {year: row for year, row in zip(batch.years, _differences(batch, site, comparison), strict=True) if row}
    return spoken(list(known), list(known.values()), batch.describe(comparison).scale)


def _at_sites(batch: AnnualView, comparison: AnyComparison, places: list[str]) -> FigureBlock | None:
    about = batch.describe(comparison)
    gaps = batch.findings.gaps
    if len(places) > _MOST_ROWS and comparison in batch.findings.sites:
        funnel = funnel_of(batch, comparison)
        alt = f"A funnel plot. {outliers_in_words(funnel)}"
        return FigureBlock(_NAME, batch.caption(f"{_which_side(about)} {CAPTION}"), alt, funnel_chart([funnel]))
    if not 1 < len(places) <= _MOST_ROWS:
        return None
    labels = list(places)
    rows = [gaps.at(site, batch.years[-1])[comparison].difference for site in places]
    parts = batch.findings.parts.get(comparison)
    if parts and parts["within_difference"] is not None:
        labels.insert(1, f"Within {plural(batch.site_word)}")
        rows.insert(1, figure_of(parts, "within_difference"))
    figure = forest(labels, {"Difference": rows}, about.scale, about.scale.difference_title)
    alt = f"A forest plot of the difference: {spoken(labels, rows, about.scale)}."
    return FigureBlock(_NAME, batch.caption(f"{about.title}. {_which_side(about)}"), alt, figure)
