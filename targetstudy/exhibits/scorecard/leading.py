"""Which of a scorecard's findings come first: the widest gaps, and those that touch most people."""

import math
from itertools import chain, zip_longest

from targetstudy.exhibits.scorecard.standing import is_finding
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.verdicts import Finding


def widest_first(view: ScorecardView) -> list[ScorecardRow]:
    """The findings whose figures are shown: by their standardized ratios, or differences if the ranking asks that."""

    def width(row: ScorecardRow) -> tuple[float, float]:
        difference = abs(row.difference or 0)
        if view.protocol.ranking.by == "difference":  # Any other measure's units are its own.
            return view.measures[row.measure].is_proportion, difference
        return higher_over_lower(view, row), difference

    findings = [row for row in view.comparisons if row.finding in (Finding.WORSE, Finding.BETTER)]
    return sorted(findings, key=width, reverse=True)


def higher_over_lower(view: ScorecardView, row: ScorecardRow) -> float:
    """For a finding. Against a rate of zero it is infinite. Means that have no ratio get 0."""
    if row.ratio:
        return max(row.ratio, 1 / row.ratio)
    return math.inf if view.measures[row.measure].has_events else 0


def has_a_finding_without_figures(view: ScorecardView) -> bool:
    """It may well be the widest of all."""
    return any(is_finding(row) and not row.finding for row in view.comparisons)


def touched(view: ScorecardView, row: ScorecardRow) -> float | None:
    """The people, records or events that a finding's gap comes to.

    `None` for a mean; and where, under another standard, the gap among the level's own people runs the other way.
    """
    if row.excess is None or not view.measures[row.measure].has_events:
        return None
    size = row.excess if row.finding is Finding.WORSE else -row.excess
    return size if size > 0 else None


def most_touched_first(view: ScorecardView) -> list[ScorecardRow]:
    """One person can have many events, so rates come after proportions."""
    rows = [row for row in widest_first(view) if touched(view, row)]
    return sorted(rows, key=lambda row: (view.measures[row.measure].is_rate, -(touched(view, row) or 0)))


def what_is_touched(view: ScorecardView, row: ScorecardRow) -> str:
    """In the plural."""
    return "events" if view.measures[row.measure].is_rate else view.counted(row.measure)


def on_one_gradient(view: ScorecardView, row: ScorecardRow, other: ScorecardRow) -> bool:
    gradient = _gradient_of(view, row)
    return gradient is not None and gradient == _gradient_of(view, other)


def _gradient_of(view: ScorecardView, row: ScorecardRow) -> tuple[str, str] | None:
    """Its measure and its stratifier, if that is ordered."""
    return (row.measure, row.stratifier) if view.stratifiers[row.stratifier].order else None


def most_telling_first(view: ScorecardView) -> list[ScorecardRow]:
    """Every finding with figures, for a page that may not have room for all.

    The widest and those that touch most take turns. The widest gap against a reference comes third, since a reader
    would not look for one. A gradient's further steps come last.
    """
    widest = widest_first(view)
    in_turn = [row for row in chain.from_iterable(zip_longest(widest, most_touched_first(view))) if row]
    against_a_reference = [row for row in widest if row.finding is Finding.BETTER]
    first = []
    further_steps = []
    gradients = set()
    for row in dict.fromkeys([*in_turn[:2], *against_a_reference[:1], *in_turn]):
        gradient = _gradient_of(view, row)
        if gradient and gradient in gradients and row not in in_turn[:2]:
            further_steps.append(row)
        else:
            first.append(row)
        gradients.add(gradient)
    return first + further_steps
