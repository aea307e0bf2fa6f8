"""Funnel plots: each site's gap against its precision, so that a small site's noise is not taken for a rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import listing
from targetstudy.exhibits.common.canvas import GREY, INK, PALE, Chart, chart, series_look, styled, wrap
from targetstudy.exhibits.common.scale import Scale

CAPTION = (
    "Each dot is a site, the more precise to the right. Chance alone keeps 95% of sites within the shaded funnel, and "
    "99.8% within the dotted one. A site is named only if it clearly differs from the rest as a ratio too."
)
UNNAMED_OUTSIDE = (
    "A site can lie outside its funnel and not stand out: where an outcome is commoner, the same ratio makes a larger "
    "difference. Among many sites and comparisons, a few also do so by chance."
)
_INNER_ERRORS = 1.96
_OUTER_ERRORS = 3.09
_HEIGHT_OF_A_NAME = 0.075
"""As a share of the plot's."""


@dataclass(frozen=True)
class Funnel:
    """One comparison at several sites. Each array runs over them."""

    title: str
    scale: Scale
    sites: list[str]
    estimates: np.ndarray
    errors: np.ndarray
    stands_out: np.ndarray

    @property
    def centre(self) -> float:
        """Of the sites that do not stand out, if those are several."""
        is_counted = ~self.stands_out
        if is_counted.sum() < 2:
            is_counted = np.ones(len(self.sites), bool)
        return float(np.average(self.estimates[is_counted], weights=self.errors[is_counted] ** -2))

    @property
    def has_unnamed_outside(self) -> bool:
        is_outside = np.abs(self.estimates - self.centre) > _OUTER_ERRORS * self.errors
        return bool((is_outside & ~self.stands_out).any())

    @property
    def precisions(self) -> np.ndarray:
        """Where the sites lie along the plot. The most precise is at 1."""
        return np.asarray(self.errors.min() / self.errors)

    @property
    def heights(self) -> np.ndarray:
        """The estimates, in the outcome's unit."""
        return np.asarray(self.estimates * self.scale.factor)


def outliers_in_words(funnel: Funnel) -> str:
    is_above = funnel.estimates > funnel.centre
    told = []
    for side, is_on_side in {"above": is_above, "below": ~is_above}.items():
        if sites := list(compress(funnel.sites, funnel.stands_out & is_on_side)):
            told.append(f"clearly {side} the rest in {listing(sites)}")
    if not told:
        return "No site’s difference clearly stands out from the rest."
    return f"The difference is {', and '.join(told)}."


@styled()
def funnel_chart(funnels: Sequence[Funnel]) -> Chart:
    columns = min(len(funnels), 2)
    lines = math.ceil(len(funnels) / columns)
    figure, panels = chart(2.6 * lines, lines, columns)
    for axes, funnel in zip(panels.flat, funnels, strict=False):
        _draw(axes, funnel, letters=80 // columns)
    for axes in panels.flat[len(funnels) :]:
        axes.axis("off")
    return figure


def _draw(axes: Axes, funnel: Funnel, letters: int) -> None:
    """`letters` is how many fit across the panel."""
    along = np.linspace(0.85 * funnel.precisions.min(), 1.12, 60)
    _draw_limits(axes, funnel, along)
    colour = series_look(0).colour
    stands_out = funnel.stands_out
    axes.plot(funnel.precisions[~stands_out], funnel.heights[~stands_out], "o", color=colour, fillstyle="none")
    axes.plot(funnel.precisions[stands_out], funnel.heights[stands_out], "s", color=colour)
    _name_outliers(axes, funnel, middle=along.mean(), letters=letters // 2)
    axes.set(title=wrap(funnel.title, letters, most=3), xticks=[], xlabel="Precision", xlim=(along[0], along[-1]))
    axes.set_ylabel(wrap(funnel.scale.difference_title, 24, most=3))


def _draw_limits(axes: Axes, funnel: Funnel, along: np.ndarray) -> None:
    error = funnel.errors.min() / along * funnel.scale.factor
    centre = funnel.centre * funnel.scale.factor
    axes.fill_between(along, centre - _INNER_ERRORS * error, centre + _INNER_ERRORS * error, color=PALE, linewidth=0)
    for sign in (-1, 1):
        axes.plot(along, centre + sign * _OUTER_ERRORS * error, ":", color=GREY, linewidth=0.9)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.axhline(centre, color=GREY, linewidth=0.9, linestyle="--")


def _name_outliers(axes: Axes, funnel: Funnel, middle: float, letters: int) -> None:
    """The furthest out are named first, and a name is left out where it would run into one of theirs."""
    low, high = axes.get_ylim()
    heights = funnel.heights
    centre = funnel.centre * funnel.scale.factor
    taken: list[float] = []
    for site in sorted(np.flatnonzero(funnel.stands_out), key=lambda site: -abs(heights[site] - centre)):
        if all(abs(heights[site] - other) > _HEIGHT_OF_A_NAME * (high - low) for other in taken):
            taken.append(heights[site])
            goes_left = funnel.precisions[site] > middle
            axes.annotate(
                wrap(funnel.sites[site], letters, most=1),
                xy=(funnel.precisions[site], heights[site]),
                xytext=(-5 if goes_left else 5, 0),
                textcoords="offset points",
                size=7,
                va="center",
                ha="right" if goes_left else "left",
            )
