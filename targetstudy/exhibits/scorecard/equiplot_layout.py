"""Where an equiplot's lines stand, and where each group's name goes so that no two names overlap. Sizes are inches."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from targetstudy.exhibits.common.canvas import LINE, WIDTH, lines_in, text_width, wrap
from targetstudy.results.scorecard import ScorecardRow

LEFT = 1.25
RIGHT = 0.1
NAME_SIZE = 7
"""In points."""
LANE = 0.125
_MOST_NAMED = 8


@dataclass(frozen=True)
class RateAxis:
    """The horizontal axis, in the measure's units."""

    low: float
    high: float
    per_inch: float

    @classmethod
    def around(cls, rates: list[float]) -> "RateAxis":
        least = min(rates)
        greatest = max(rates)
        margin = 0.08 * (greatest - least or abs(greatest) or 1)
        return cls(least - margin, greatest + margin, (greatest - least + 2 * margin) / (WIDTH - LEFT - RIGHT))

    def inches_of(self, rate: float) -> float:
        return LEFT + (rate - self.low) / self.per_inch

    def rate_at(self, inches: float) -> float:
        return self.low + (inches - LEFT) * self.per_inch


@dataclass(frozen=True)
class Dot:
    row: ScorecardRow
    rate: float
    """In the measure's units."""

    @property
    def is_reference(self) -> bool:
        return self.row.level == self.row.reference


@dataclass(frozen=True)
class DotName:
    dot: Dot
    words: str
    centre: float
    """From the figure's left edge."""
    lane: int
    """1 is just above the line, −1 just below it, 2 above that, and so on outward."""


@dataclass(frozen=True)
class StratifierLine:
    title: str
    dots: list[Dot]
    """From the least rate to the greatest."""
    names: list[DotName]
    y: float
    """From the top of the plot, as is `bottom`."""
    bottom: float


def lay_out(title: str, dots: list[Dot], axis: RateAxis, top: float) -> StratifierLine:
    """Places one stratifier's line below `top`, with room for its title and its names."""
    title = wrap(title, 17, most=3)
    names = _in_lanes(_to_name(dots), axis)
    half_the_title = LINE * lines_in(title) / 2 - 0.07
    above = max(max(name.lane for name in names) * LANE, half_the_title) + 0.09
    below = max(max(-name.lane for name in names) * LANE, half_the_title) + 0.09
    return StratifierLine(title, dots, names, y=top + above, bottom=top + (above + below))


def _to_name(dots: list[Dot]) -> list[Dot]:
    """With many groups, only the ends and the reference are named. The table has them all."""
    if len(dots) <= _MOST_NAMED:
        return dots
    least, *between, greatest = dots
    return [least, *(dot for dot in between if dot.is_reference), greatest]


def _in_lanes(dots: list[Dot], axis: RateAxis) -> list[DotName]:
    taken_until: dict[int, float] = {}
    names = []
    for dot in dots:
        words = wrap(dot.row.level, 28, most=1)
        half_width = text_width(words, NAME_SIZE) / 2 + 0.04
        centre = float(np.clip(axis.inches_of(dot.rate), LEFT + half_width, WIDTH - half_width))
        lanes = (lane for step in count(1) for lane in (step, -step))
        lane = next(lane for lane in lanes if taken_until.get(lane, 0) <= centre - half_width)
        taken_until[lane] = centre + half_width
        names.append(DotName(dot, words, centre, lane))
    return names
