"""Funnel plots: each site's gap against its precision, so that a small site's noise is not taken for a rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from targetstudy.errors import listing
from targetstudy.exhibits.canvas import GREY, INK, PALE, Chart, chart, look, styled, wrap
from targetstudy.exhibits.wording import Scale
from targetstudy.inference import t_p_value
from targetstudy.results.readings import error_of
from targetstudy.results.tables import Cells

CAPTION = (
    "Each dot is a site, the more precise to the right. Chance alone keeps 95% of sites within the shaded funnel, and "
    "99.8% within the dotted one. Only those that clearly differ from the rest are named."
)


@dataclass(frozen=True)
class Funnel:
    title: str
    scale: Scale
    sites: list[str]
    estimates: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, title: str, scale: Scale, rows: dict[str, Cells], level: float) -> "Funnel | None":
        """`rows` has each site's difference."""
        known = {site: row for site, row in rows.items() if row["lower"] is not None and row["upper"] > row["lower"]}
        if len(known) < 2:
            return None
        numbers = np.array([(row["estimate"], error_of(row, level)) for row in known.values()])
        return cls(title, scale, list(known), *numbers.T)

    @property
    def centre(self) -> float:
        return float(np.average(self.estimates, weights=self.errors**-2))

    def p_values(self) -> list[float]:
        """Of each site against the others together."""
        variances = self.errors**2 - 1 / (self.errors**-2).sum()
        return [t_p_value(one) for one in (self.estimates - self.centre) / np.sqrt(variances)]

    def draw(self, axes: Axes, named: Sequence[bool], width: int) -> None:
        factor, precision = self.scale.factor, self.errors.min() / self.errors
        along = np.linspace(0.85 * precision.min(), 1.12, 60)
        reach, centre = self.errors.min() / along * factor, self.centre * factor
        axes.fill_between(along, centre - 1.96 * reach, centre + 1.96 * reach, color=PALE, linewidth=0)
        for sign in (-1, 1):
            axes.plot(along, centre + sign * 3.09 * reach, ":", color=GREY, linewidth=0.9)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.axhline(centre, color=GREY, linewidth=0.9, linestyle="--")
        marked, heights = np.array(named, bool), self.estimates * factor
        axes.plot(precision[~marked], heights[~marked], "o", color=look(0)["color"], fillstyle="none")
        axes.plot(precision[marked], heights[marked], "s", color=look(0)["color"])
        low, high = axes.get_ylim()
        taken: list[float] = []
        for place in sorted(np.flatnonzero(marked), key=lambda place: -abs(heights[place] - centre)):
            if all(abs(heights[place] - other) > 0.075 * (high - low) for other in taken):
                taken.append(heights[place])
                left = precision[place] > along.mean()
                name, at = wrap(self.sites[place], width // 2, most=1), (precision[place], heights[place])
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
def funnel_chart(funnels: Sequence[tuple[Funnel, Sequence[bool]]]) -> Chart:
    columns = min(len(funnels), 2)
    lines = -(-len(funnels) // columns)
    figure, panels = chart(2.6 * lines, lines, columns)
    for axes, (funnel, named) in zip(panels.flat, funnels, strict=False):
        funnel.draw(axes, named, 80 // columns)
    for axes in panels.flat[len(funnels) :]:
        axes.axis("off")
    return figure


def outliers_in_words(funnel: Funnel, named: Sequence[bool]) -> str:
    sides = {
        side: [
            site
            for site, is_named, one in zip(funnel.sites, named, funnel.estimates, strict=True)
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
