"""A plot the size of a word, for the HTML: one difference and its interval, with worse for the group to the right."""

from collections.abc import Iterable

from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

KEY = (
    "A small plot shows the difference and its interval. To the right of its upright line, the group fared worse. "
    "Plots of one measure share a scale."
)
_HALF_WIDTH = 56
"""In pixels, less a margin."""


class DifferencePlots:
    """Each measure's scale holds all of the rows that are given."""

    def __init__(self, view: ScorecardView, rows: Iterable[ScorecardRow]) -> None:
        self._measures = view.measures
        self._furthest = dict.fromkeys(view.measures, 0.0)
        for row in rows:
            ends = [abs(end) for end in (row.difference, row.lower, row.upper) if end is not None]
            self._furthest[row.measure] = max([self._furthest[row.measure], *ends])

    def of(self, row: ScorecardRow) -> str:
        """The figures stand beside it, so a screen reader passes over it."""
        if row.difference is None:
            return "<span></span>"
        direction = 1 if self._measures[row.measure].adverse else -1
        pixels = direction * _HALF_WIDTH / (self._furthest[row.measure] or 1)
        shapes = '<path class="zero" d="M0 -7v14"/>'
        if row.lower is not None and row.upper is not None:
            shapes += f'<path d="M{row.lower * pixels:.1f} 0H{row.upper * pixels:.1f}"/>'
        shapes += f'<circle cx="{row.difference * pixels:.1f}" r="3.2"/>'
        return f'<svg class="difference {class_of(row)}" viewBox="-60 -7 120 14" aria-hidden="true">{shapes}</svg>'


def class_of(row: ScorecardRow) -> str:
    """For the stylesheet."""
    return {Standing.WORSE: "worse", Standing.BETTER: "better"}.get(standing_of(row), "no-finding")
