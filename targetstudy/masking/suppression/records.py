"""The records behind a batch's counts, classified in every way that the counts are."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from targetstudy.masking.suppression.crossing import Tie, is_cramped, tie_between, tied_groups
from targetstudy.numerics.tally import ONE_EACH, Tally

AT_SITE = 1
IN_TOTAL = 2
"""Added together in a record's code. A person who came to two sites can count at both, and only once in the total."""


@dataclass(frozen=True)
class Stratified:
    codes: np.ndarray
    """Each record's, from 0."""
    rows: np.ndarray
    """Codes by the scorecard's rows: which rows count a record with that code. Rows that overlap share a code."""

    @property
    def is_in_a_row(self) -> np.ndarray:
        """For each record. It is not, if its file lacks the stratifier."""
        return np.take(self.rows.any(axis=1), self.codes)


@dataclass(frozen=True)
class MeasureStates:
    denominator: np.ndarray
    """Where each record is counted: `AT_SITE`, `IN_TOTAL`, both or neither."""
    numerator: np.ndarray
    """Likewise, where it is an event."""
    lacks: frozenset[int] = frozenset()
    """The stratifiers that its file does not have, and so in whose rows it counts nobody."""


@dataclass(frozen=True)
class MeasureGroup:
    """Outcomes and denominators that must be cross-classified together. Each goes by its measure's number."""

    outcomes: tuple[int, ...]
    denominators: frozenset[int]
    """Of measures with the same denominator, the first stands for all."""


@dataclass(frozen=True)
class Classified:
    site: np.ndarray
    """Each record's, from 0. All are 0 where there are no sites."""
    stratifiers: list[Stratified]
    measures: list[MeasureStates]
    tally: Tally = ONE_EACH

    def stratifier_groups(self) -> list[list[int]]:
        """Stratifiers in different groups are taken to cross freely, and so can be worked apart."""
        codes = [stratifier.codes for stratifier in self.stratifiers]
        is_in_a_row = [stratifier.is_in_a_row for stratifier in self.stratifiers]
        ties = {}
        for first, second in combinations(range(len(codes)), 2):
            among = is_in_a_row[first] & is_in_a_row[second]
            ties[first, second] = tie_between(
                codes[first][among], codes[second][among], self.site[among], self.tally[among]
            )
        return tied_groups(codes, ties)

    def rows_of(self, measure: int) -> np.ndarray:
        """Whether it has each of the scorecard's rows."""
        has_row = np.ones(self.stratifiers[0].rows.shape[1], bool)
        for number in self.measures[measure].lacks:
            has_row &= ~self.stratifiers[number].rows.any(axis=0)
        return has_row

    def measure_groups(self, minimum: int) -> list[MeasureGroup]:
        """One for each set of tied outcomes, with the denominators that bear on them, and for tied denominators."""
        count = len(self.measures)
        counted = [measure.denominator > 0 for measure in self.measures]
        denominator = [self._first_with_denominator_of(measure) for measure in self.measures]
        distinct = sorted(set(denominator))
        bearing = [{first} for first in denominator]
        for outcome, other in product(range(count), distinct):
            if self._tie(self.measures[outcome].numerator > 0, counted[other], counted[outcome], minimum):
                bearing[outcome].add(other)
        groups = [
            MeasureGroup(tuple(outcomes), frozenset().union(*(bearing[number] for number in outcomes)))
            for outcomes in self._tied_outcomes(minimum)
        ]
        ties = {}
        for first, second in combinations(distinct, 2):
            ties[first, second] = self._tie(counted[first], counted[second], slice(None), minimum)
        for tied in map(frozenset, tied_groups(counted, ties)):
            if len(tied) > 1 and not any(tied <= group.denominators for group in groups):
                groups.append(MeasureGroup((), tied))
        return groups

    def _tied_outcomes(self, minimum: int) -> list[list[int]]:
        count = len(self.measures)
        counted = [measure.denominator > 0 for measure in self.measures]
        events = [measure.numerator > 0 for measure in self.measures]
        ties = {}
        for first, second in combinations(range(count), 2):
            ties[first, second] = self._tie(events[first], events[second], counted[first] & counted[second], minimum)
        # A rare outcome can be the difference of two common ones, and seem to have little to do with either.
        for first, second in [pair for pair, tie in ties.items() if tie]:
            both = np.where(events[first], 2, 0) + events[second]
            for third in range(count):
                ties[first, third] = max(
                    ties.get((first, third), Tie.FREE), self._tie(both, events[third], counted[third], minimum)
                )
        return tied_groups(events, ties)

    def _tie(self, first: np.ndarray, second: np.ndarray, among: np.ndarray | slice, minimum: int) -> Tie:
        """A few records matter more here than for a level, since those that a measure leaves out are in no row."""
        codes = first[among], second[among], self.site[among], self.tally[among]
        return Tie.TIGHT if is_cramped(*codes, minimum) else tie_between(*codes)

    def _first_with_denominator_of(self, measure: MeasureStates) -> int:
        same = (np.array_equal(other.denominator, measure.denominator) for other in self.measures)
        return next(number for number, is_same in enumerate(same) if is_same)
