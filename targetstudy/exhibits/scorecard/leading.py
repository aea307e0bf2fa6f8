"""Which of a scorecard's findings come first: the widest gaps, and those that touch most people."""

from itertools import chain, zip_longest

from targetstudy.exhibits.scorecard.standing import times_as_high
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.verdicts import Finding


def widest_first(view: ScorecardView) -> list[ScorecardRow]:
    """The findings whose figures are shown. They go by the ranking, if that is of their standardized width."""
    ranking = view.protocol.ranking
    is_by_width = ranking.basis == "standardized" and ranking.by != "excess"

    def place(row: ScorecardRow) -> tuple[float, float]:
        rank = row.rank if is_by_width else None
        return rank or float("inf"), -times_as_high(row)

    return sorted((row for row in view.comparisons if row.finding in (Finding.WORSE, Finding.BETTER)), key=place)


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
    """Whether they are of one measure, and are levels of one ordered stratifier."""
    is_ordered = bool(view.stratifiers[row.stratifier].order)
    return is_ordered and (row.measure, row.stratifier) == (other.measure, other.stratifier)


def in_order_of_claim(view: ScorecardView) -> list[ScorecardRow]:
    """Every finding with figures, for a page that may not have room for all.

    The widest and those that touch most take turns. The widest gap against a reference comes third, since a reader
    would not look for one. A gradient's further steps come last.
    """
    widest = widest_first(view)
    in_turn = [row for row in chain.from_iterable(zip_longest(widest, most_touched_first(view))) if row]
    against_a_reference = [row for row in widest if row.finding is Finding.BETTER]
    ordered = list(dict.fromkeys([*in_turn[:2], *against_a_reference[:1], *in_turn]))
    further_steps = [
        row
        for place, row in enumerate(ordered)
        if row not in in_turn[:2] and any(on_one_gradient(view, row, earlier) for earlier in ordered[:place])
    ]
    return [row for row in ordered if row not in further_steps] + further_steps
