"""Chooses the rows to suppress, so that the audit passes and little is lost.

Each small count in turn gets the cheapest alternative, given the rows that are already suppressed. Then each row that
was suppressed for another's sake, the dearest first, is shown again if other rows can do its job for less.
"""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.bootstrap import Progress
from targetstudy.masking.suppression.audit import exposed_counts
from targetstudy.masking.suppression.model import SuppressionModel
from targetstudy.masking.suppression.numbering import KINDS, RECORDS
from targetstudy.masking.suppression.parts import Reach, parts_to_try
from targetstudy.masking.suppression.programs import MOST_WORK, Alternative, Programs

_WORK_TO_IMPROVE = 3e8
_WORK_ON_LARGE_PARTS = 3e10
# The most that a row may cost, as a share of the dearest, and how far to look.
_TRIES = [(0.01, Reach.FEW_SITES), (0.1, Reach.FEW_SITES), (1, Reach.WHOLE)]


@dataclass(frozen=True)
class Pattern:
    hidden: np.ndarray
    """For every row of the model."""
    protects: dict[int, int]
    """For each row that is suppressed for another's sake, a row whose small count needs it."""
    hints: list[Alternative]
    """For every small count, these have an alternative in which it is not small."""
    is_fallback: bool
    """Whether the search was given up for some count, so that more is suppressed than need be."""


def choose(model: SuppressionModel, costs: np.ndarray, progress: Progress) -> Pattern:
    """`costs` has what a reader loses with each row, which is at least 1. `progress` counts the small counts."""
    search = _PatternSearch(model, costs)
    search.protect_all(progress)
    search.improve()
    search.pass_audit()
    hidden = search.hidden(search.uses)
    protects = {}
    for count, alternative in reversed(search.alternatives.items()):  # So that the first to need a row is named.
        for row in alternative.rows.tolist():
            if not search.is_small[row]:
                protects[row] = count // KINDS
    return Pattern(hidden, protects, list(search.alternatives.values()), search.is_fallback)


class _PatternSearch:
    """The alternatives found so far. A row is suppressed if it has a small count, or if any of them changes it."""

    def __init__(self, model: SuppressionModel, costs: np.ndarray) -> None:
        self.model = model
        self.costs = costs
        self.programs = Programs(model)
        self.is_small = np.isin(np.arange(len(costs)), model.small // KINDS)
        self.alternatives: dict[int, Alternative] = {}
        """By the small count for which each was sought. Its `raised` has the counts that rely on it."""
        self.uses = np.zeros(len(costs), int)
        """How many of them change each row."""
        self.is_fallback = False

    def hidden(self, uses: np.ndarray) -> np.ndarray:
        return np.asarray(self.is_small | (uses > 0))

    def protect_all(self, progress: Progress) -> None:
        is_waiting = self.model.needed > 0
        for count in self._in_order(self.model.small):
            if not is_waiting[count]:
                continue
            if alternative := self._cheap_alternative(count, is_waiting):
                self._keep(count, alternative)
            else:
                self._fall_back(count)
                is_waiting[count] = False
            progress(len(self.alternatives[count].raised))

    def improve(self) -> None:
        limit = self.programs.work + _WORK_TO_IMPROVE
        for may_hide_others in (True, False):
            secondary = np.flatnonzero(self.hidden(self.uses) & ~self.is_small)
            for row in secondary[np.argsort(-self.costs[secondary], kind="stable")]:
                if self.uses[row] and self.programs.work < limit:
                    self._try_to_show(row, may_hide_others=may_hide_others)

    def pass_audit(self) -> None:
        for count in exposed_counts(self.model, self.hidden(self.uses), self.model.small, self.alternatives.values()):
            self._fall_back(count)

    def _in_order(self, counts: np.ndarray) -> list[int]:
        """First those that leave least choice, and whose rows then serve others: All, the total, and denominators."""
        shape = self.model.shape
        place = shape.place_of(counts)
        is_all = place.level == shape.all_level
        is_total = place.site == shape.total_site
        order = np.lexsort((-self.model.needed[counts], place.kind != RECORDS, ~is_total, ~is_all))
        return list(map(int, counts[order]))

    def _cheap_alternative(self, count: int, is_waiting: np.ndarray) -> Alternative | None:
        """A small part of the model may offer only a dear one. So every part is tried without the dear rows first."""
        costs = np.where(self.hidden(self.uses), 0, self.costs)
        for share, usual_reach in _TRIES:
            if self.programs.work >= MOST_WORK:
                break
            allowed = np.where(costs > share * self.costs.max(), np.inf, costs)
            reach = Reach.FEW_LEVELS if self.programs.work > _WORK_ON_LARGE_PARTS else usual_reach
            if alternative := self._alternative(count, allowed, is_waiting, reach):
                return alternative
        return None

    def _alternative(self, count: int, costs: np.ndarray, is_waiting: np.ndarray, reach: Reach) -> Alternative | None:
        """The counts that it raises wait no longer."""
        alternative = self.programs.alternative(count, costs, is_waiting, parts_to_try(self.model, count, costs, reach))
        if alternative is None:
            return None
        raised = alternative.raised[is_waiting[alternative.raised]]
        is_waiting[raised] = False
        return replace(alternative, raised=raised)

    def _keep(self, count: int, alternative: Alternative) -> None:
        self.alternatives[count] = alternative
        self.uses[alternative.rows] += 1

    def _fall_back(self, count: int) -> None:
        """Always safe: with these rows suppressed, one of its records could have any number of look-alikes."""
        self.is_fallback = True
        cells = self.model.look_alikes(count)
        rows = self.model.rows_of_look_alikes(count)
        self._keep(count, Alternative(rows, np.array([count]), cells, np.full(len(cells), self.model.needed[count])))

    def _try_to_show(self, row: int, *, may_hide_others: bool) -> None:
        relying = {count: alternative for count, alternative in self.alternatives.items() if row in alternative.rows}
        uses = self.uses.copy()
        was_hidden = self.hidden(self.uses)
        for alternative in relying.values():
            uses[alternative.rows] -= 1
        costs = self.costs.copy() if may_hide_others else np.where(was_hidden, self.costs, np.inf)
        costs[row] = np.inf
        counts = np.concatenate([alternative.raised for alternative in relying.values()])
        is_waiting = np.zeros(len(self.model.needed), bool)
        is_waiting[counts] = True
        instead = {}
        for count in self._in_order(counts):
            if not is_waiting[count]:
                continue
            replacement = self._alternative(count, np.where(self.hidden(uses), 0, costs), is_waiting, Reach.QUICK)
            if replacement is None:
                return
            instead[count] = replacement
            uses[replacement.rows] += 1
            if self.costs[self.hidden(uses)].sum() >= self.costs[was_hidden].sum():
                return
        self.alternatives = {
            count: alternative for count, alternative in self.alternatives.items() if count not in relying
        } | instead
        self.uses = uses
