"""Lists a measure's rows, with the sum of each stratifier's suppressed ones.

That sum's records and events are All's less those of the rows that show, and so are no secret. Its persons can be few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from targetstudy.cohort.frame import stratifier_column
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.steps import Cohort
from targetstudy.masking.suppressed_rows import Outcomes, is_little_moved, is_nearly_all
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure
from targetstudy.results.notes import Status
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.sums import PLUS
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counted_rows import CountedLine, CountedRow, CountedStratifier, level_all
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.denominator import Denominator
from targetstudy.scorecard.selection import MeasureSelection
from targetstudy.scorecard.studies import StratifierStudies


@dataclass(frozen=True)
class _Sum:
    codes: list[int]
    """Of its levels."""
    stands_for_first: bool
    """Whether the first is nearly all of it, so that it can be compared in that level's place."""

    @property
    def first(self) -> int:
        """The level whose code the sum takes, once its levels are joined."""
        return self.codes[0]


class MeasureWithSums:
    """One measure in one report. It is counted with its levels apart, and if need be again with some of them joined."""

    def __init__(
        self, protocol: ScorecardProtocol, measure: Measure, selected: MeasureSelection, levels: list[StratifierLevels]
    ) -> None:
        self.selected = selected
        self.counted = CountedMeasure(
            protocol, measure, Denominator(protocol.study(measure), selected.selection), levels
        )
        self._stratifiers = range(len(levels))

    def rows(self) -> Iterator[CountedRow]:
        """For each stratifier: its levels, then any sum of those that are suppressed, and last All."""
        everyone = level_all(self.counted, is_hidden=self.selected.hidden.total)
        for number in self._stratifiers:
            for code in self.counted.levels[number].shown:
                yield self._row_of_level(number, code)
            if number in self._sums:
                yield self._row_of_sum(number)
            yield CountedRow(self._apart(number), everyone)

    def _row_of_level(self, number: int, code: int) -> CountedRow:
        apart = self._apart(number)
        compared_sum = self._compared_sum(number)
        if compared_sum and code == compared_sum.first:
            return CountedRow(apart, apart.level(code), closing_notes=(Status.IN_SUM.note(),))
        if compared_sum and apart.reference == compared_sum.first and not apart.hidden[code]:
            return self._joined(number).row(code)
        return apart.row(code)

    def _row_of_sum(self, number: int) -> CountedRow:
        joined = self._joined(number)
        code = self._sums[number].first
        if self._compared_sum(number):
            return replace(joined.row(code), opening_notes=(Status.SUM.note(), Status.NEARLY_ALL.note()))
        return CountedRow(joined, joined.level(code), opening_notes=(Status.SUM.note(),))

    def lines(self) -> list[CountedLine]:
        """One for each ordered stratifier."""
        return [self._line(number) for number in self._stratifiers if self.counted.levels[number].stratifier.order]

    def _line(self, number: int) -> CountedLine:
        """A sum that is compared stands on the line too, unless that would put two of the line's levels together."""
        apart = self._apart(number)
        on_the_line = set(apart.levels.ordered).intersection(apart.levels.compared)
        compared_sum = self._compared_sum(number)
        if compared_sum is None or on_the_line.intersection(compared_sum.codes) != {compared_sum.first}:
            return CountedLine(apart)
        joined = self._joined(number)
        return CountedLine(joined, closing_notes=(Status.SLOPE_WITH_SUM.note(joined.names[compared_sum.first]),))

    def studies_of(self, stratifier: int, names: Sequence[str]) -> tuple[StratifierStudies, list[int]]:
        """The studies that have levels of those names, of which one may be a sum; and their codes there."""
        counted = self._apart(stratifier)
        if not set(names) <= set(counted.names):
            counted = self._joined(stratifier)
        return counted.studies, [counted.names.index(name) for name in names]

    def cohorts(self, scorecard: Sequence[ScorecardRow]) -> Iterator[Cohort]:
        """Those behind a scorecard's rows of this measure that have a difference."""
        rows = [row for row in scorecard if row.measure == self.counted.measure.name and row.difference is not None]
        for number, levels in enumerate(self.counted.levels):
            for row in rows:
                if row.stratifier == levels.stratifier.column and row.reference is not None:
                    studies, codes = self.studies_of(number, [row.level, row.reference])
                    yield studies.cohort(codes)

    def _apart(self, number: int) -> CountedStratifier:
        return CountedStratifier(
            self.counted, number, self.selected.hidden.of(number), self.selected.references[number]
        )

    def _joined(self, number: int) -> CountedStratifier:
        """The same records, with any sum's levels joined into one that is not suppressed."""
        hidden = list(self.selected.hidden.of(number))
        if number in self._sums:
            hidden[self._sums[number].first] = False
        return CountedStratifier(self._counted_with_sums, number, hidden, self.selected.references[number])

    def _compared_sum(self, number: int) -> _Sum | None:
        """The stratifier's sum, if it is compared in its first level's place."""
        level_sum = self._sums.get(number)
        if level_sum is None or not level_sum.stands_for_first:
            return None
        # Several levels' records can be the same few persons'.
        return None if self._joined(number).has_small_count(level_sum.first) else level_sum

    @cached_property
    def _sums(self) -> dict[int, _Sum]:
        """By stratifier. Where All is suppressed too, no sum follows."""
        hidden = self.selected.hidden
        if not (any(hidden.in_order()) and Correction.SUPPRESSION.applies()) or hidden.total:
            return {}
        sums = {}
        for number in self._stratifiers:
            if level_sum := _sum_of_suppressed(self._apart(number), self.selected.sites_with.of(number)):
                sums[number] = level_sum
        return sums

    @cached_property
    def _counted_with_sums(self) -> CountedMeasure:
        counted = self.counted
        frame = self.selected.selection.frame.copy(deep=False)
        levels = list(counted.levels)
        for number, level_sum in self._sums.items():
            column = stratifier_column(number)
            frame[column] = frame[column].mask(frame[column].isin(level_sum.codes), level_sum.first)
            levels[number] = _with_sum_named(levels[number], level_sum)
        denominator = Denominator(counted.denominator.study, replace(self.selected.selection, frame=frame))
        return CountedMeasure(counted.protocol, counted.measure, denominator, levels)


def _sum_of_suppressed(stratifier: CountedStratifier, sites_with: list[int]) -> _Sum | None:
    """`None` where it would only repeat one row, or All; or where rows overlap, and so no sum follows from All."""
    if stratifier.levels.overlap:
        return None
    counts = stratifier.counts
    codes = [code for code, is_hidden in enumerate(stratifier.hidden) if is_hidden]
    shown_records = sum(level.records for code, level in enumerate(counts) if code not in codes)
    if len(codes) < 2 or not shown_records:
        return None
    largest = max(codes, key=lambda code: counts[code].records)
    rest = [code for code in codes if code != largest]
    if _can_stand_for(stratifier, largest, rest, sites_with):
        return _Sum([largest, *rest], stands_for_first=True)
    return _Sum(codes, stands_for_first=False)


def _can_stand_for(stratifier: CountedStratifier, largest: int, rest: list[int], sites_with: list[int]) -> bool:
    """Whether the sum of those levels is so like the largest that it can be compared in its place."""
    if largest not in stratifier.levels.compared or stratifier.reference in rest:
        return False
    privacy = stratifier.privacy
    rest_records = [stratifier.counts[code].records for code in rest]
    rest_sites = [sites_with[code] for code in rest]
    if not is_nearly_all(stratifier.counts[largest].records, rest_records, rest_sites, privacy):
        return False
    return is_little_moved(_outcomes(stratifier, [largest]), _outcomes(stratifier, rest), privacy, stratifier.measure)


def _outcomes(stratifier: CountedStratifier, codes: list[int]) -> Outcomes:
    denominator = stratifier.denominator
    at_levels = np.isin(denominator.level_codes(stratifier.number), codes)
    weights = np.ones(at_levels.sum()) if denominator.weights is None else denominator.weights[at_levels]
    return Outcomes(denominator.observed[at_levels], weights)


def _with_sum_named(levels: StratifierLevels, level_sum: _Sum) -> StratifierLevels:
    """The sum's first level takes the sum's name, which must be no other level's."""
    name = PLUS.join(levels.levels[code].name for code in level_sum.codes)
    while levels.find(name) is not None:
        name += " (sum)"
    renamed = list(levels.levels)
    renamed[level_sum.first] = replace(renamed[level_sum.first], name=name)
    return replace(levels, levels=tuple(renamed))
