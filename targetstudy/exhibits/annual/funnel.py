"""Funnel plots: each site's gap against its precision, so that a small site's noise is not taken for a rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import listing
from targetstudy.exhibits.common.canvas import GREY, INK, PALE, Chart, chart, look, styled, wrap
from targetstudy.exhibits.common.wording import Scale

CAPTION = (
    "Each dot is a site, the more precise to the right. Chance alone keeps 95% of sites within the shaded funnel, and "
    "99.8% within the dotted one. A site is named only if it clearly differs from the rest as a ratio too."
)
_OUTER_ERRORS = 3.09
UNNAMED_OUTSIDE = (
    "A site can lie outside its funnel and not stand out: where an outcome is commoner, the same ratio makes a larger "
    "difference. Among many sites and comparisons, a few also do so by chance."
)


@dataclass(frozen=True)
class Funnel:
    title: str
    scale: Scale
    sites: list[str]
    estimates: np.ndarray
    errors: np.ndarray
    named: list[bool]
    """Whether each stands out."""

    @property
    def centre(self) -> float:
        """Of the sites that do not stand out, if those are several."""
        usual = ~np.array(self.named) if self.named.count(False) > 1 else np.ones(len(self.sites), bool)
        return float(np.average(self.estimates[usual], weights=self.errors[usual] ** -2))

    @property
    def has_unnamed_outside(self) -> bool:
        is_outside = np.abs(self.estimates - self.centre) > _OUTER_ERRORS * self.errors
        return bool((is_outside & ~np.array(self.named)).any())

    def draw(self, axes: Axes, width: int) -> None:
        factor = self.scale.factor
        precision = self.errors.min() / self.errors
        along = np.linspace(0.85 * precision.min(), 1.12, 60)
        reach = self.errors.min() / along * factor
        centre = self.centre * factor
        axes.fill_between(along, centre - 1.96 * reach, centre + 1.96 * reach, color=PALE, linewidth=0)
        for sign in (-1, 1):
            axes.plot(along, centre + sign * _OUTER_ERRORS * reach, ":", color=GREY, linewidth=0.9)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.axhline(centre, color=GREY, linewidth=0.9, linestyle="--")
        marked = np.array(self.named, bool)
        heights = self.estimates * factor
        axes.plot(precision[~marked], heights[~marked], "o", color=look(0)["color"], fillstyle="none")
        axes.plot(precision[marked], heights[marked], "s", color=look(0)["color"])
        low, high = axes.get_ylim()
        taken: list[float] = []
        for place in sorted(np.flatnonzero(marked), key=lambda place: -abs(heights[place] - centre)):
            if all(abs(heights[place] - other) > 0.075 * (high - low) for other in taken):
                taken.append(heights[place])
                left = precision[place] > along.mean()
                name = wrap(self.sites[place], width // 2, most=1)
                at = (precision[place], heights[place])
                axes.annotate(
                    name,
                    at,
                    (-5 if left else 5, 0),
                    textcoords="offset points",
                    size=7,
                    va="center",
                    ha="right" if left else "left",
                )
        axes.set(title=wrap(self.title, width, most=3), xticks=[], xlabel="Precision", xlim=(along[0], along[-1]))
        axes.set_ylabel(wrap(self.scale.difference_title, 24, most=3))


@styled()
def funnel_chart(funnels: Sequence[Funnel]) -> Chart:
    columns = min(len(funnels), 2)
    lines = -(-len(funnels) // columns)
    figure, panels = chart(2.6 * lines, lines, columns)
    for axes, funnel in zip(panels.flat, funnels, strict=False):
        funnel.draw(axes, 80 // columns)
    for axes in panels.flat[len(funnels) :]:
        axes.axis("off")
    return figure


def outliers_in_words(funnel: Funnel) -> str:
    sides = {
        side: [
            site
            for site, is_named, one in zip(funnel.sites, funnel.named, funnel.estimates, strict=True)
            if is_named and (one > funnel.centre) == above
        ]
        for side, above in [("above", True), ("below", False)]
    }
    told = [f"clearly {side} the rest in {listing(sites)}" for side, sites in sides.items() if sites]
    return (
        f"The difference is {', and '.join(told)}."
        if told
        else "No site’s difference clearly stands out from the rest."
    )
