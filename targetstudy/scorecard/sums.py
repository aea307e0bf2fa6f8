"""A measure's rows, with the sum of each stratifier's suppressed ones. That is All less the rest, and so no secret."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from targetstudy.cohort.steps import Cohort
from targetstudy.results.notes import Status
from targetstudy.results.sums import PLUS
from targetstudy.results.tables import Row, matching
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.findings import Entry
from targetstudy.scorecard.measure import MeasureRows


@dataclass(frozen=True)
class _Sum:
    codes: list[int]
    """Of its levels. It takes the place of the first."""
    stands_for_first: bool
    """Whether the first is nearly all of it, so that it can be compared in that level's place."""


class RowsWithSums:
    def __init__(self, rows: MeasureRows) -> None:
        self._rows = rows

    def entries(self, stratifier: int) -> Iterator[Entry]:
        """Its levels, then any sum of those that are suppressed, and last All."""
        rows = self._rows
        total = self._sums.get(stratifier)
        start = self._rows.starts[stratifier]
        is_compared = self._is_compared(stratifier)
        first = total.codes[0] if total else None
        is_reference = is_compared and first == rows.own.references[stratifier]
        for code in range(len(rows.levels[stratifier].levels)):
            if is_compared and code == first:
                entry = rows.entry(stratifier, code, compares=False)
                entry.notes.append(Status.IN_SUM.note())
                yield entry
            elif is_reference and not rows.own.hidden[start + code]:
                yield self._joined.entry(stratifier, code)
            else:
                yield rows.entry(stratifier, code)
        if first is not None:
            entry = self._joined.entry(stratifier, first, compares=is_compared)
            statuses = [Status.SUM, Status.NEARLY_ALL] if is_compared else [Status.SUM]
            yield replace(entry, notes=[*(status.note() for status in statuses), *entry.notes])
        yield rows.overall(stratifier)

    def slopes(self, stratifier: int) -> Iterator[Entry]:
        """A sum that is compared stands on the line too, unless that would put two of the line's levels together."""
        levels = self._rows.levels[stratifier]
        on_the_line = set(levels.ordered).intersection(levels.compared)
        codes = self._sums[stratifier].codes if self._is_compared(stratifier) else []
        if not codes or on_the_line.intersection(codes) != {codes[0]}:
            yield from self._rows.slopes(stratifier)
            return
        name = self._joined.levels[stratifier].levels[codes[0]].name
        for entry in self._joined.slopes(stratifier):
            yield replace(entry, notes=[*entry.notes, Status.SLOPE_WITH_SUM.note(name)])

    def _is_compared(self, stratifier: int) -> bool:
        total = self._sums.get(stratifier)
        if not (total and total.stands_for_first):
            return False
        # Several levels' records can be the same few persons'.
        return not self._joined.small[self._rows.starts[stratifier] + total.codes[0]]

    def with_levels(self, stratifier: int, names: Sequence[str]) -> tuple[MeasureRows, list[int]]:
        """The rows that have levels of those names, of which one may be a sum; and their codes there."""
        rows = self._rows
        if not set(names) <= {level.name for level in rows.levels[stratifier].levels}:
            rows = self._joined
        held = [level.name for level in rows.levels[stratifier].levels]
        return rows, [held.index(name) for name in names]

    def cohorts(self, scorecard: list[Row]) -> Iterator[Cohort]:
        """Those behind a scorecard's rows of this measure that have a difference."""
        for stratifier, levels in enumerate(self._rows.levels):
            for row in matching(scorecard, measure=self._rows.measure.name, stratifier=levels.stratifier.column):
                if row["difference"] is not None:
                    rows, codes = self.with_levels(stratifier, [row["level"], row["reference"]])
                    yield rows.studies[stratifier].cohort(rows.counted, codes)

    @cached_property
    def _sums(self) -> dict[int, _Sum]:
        """By stratifier. Where All is suppressed too, no sum follows."""
        hidden = self._rows.own.hidden
        if not (hidden.any() and Correction.SUPPRESSION.applies()) or hidden[-1]:
            return {}
        return {number: total for number in range(len(self._rows.levels)) if (total := self._sum(number))}

    def _sum(self, stratifier: int) -> _Sum | None:
        """`None` where it would only repeat All."""
        rows = self._rows
        columns = slice(*rows.starts[stratifier : stratifier + 2])
        records = rows.counted.counts[columns, 0]
        hidden = rows.own.hidden[columns]
        codes = np.flatnonzero(hidden).tolist()
        if len(codes) < 2 or not records[~hidden].any():
            return None
        largest = max(codes, key=records.__getitem__)
        rest = [code for code in codes if code != largest]
        if largest not in rows.levels[stratifier].compared or rows.own.references[stratifier] in rest:
            return _Sum(codes, stands_for_first=False)
        sides = rows.counted.outcomes(stratifier, [largest]), rows.counted.outcomes(stratifier, rest)
        is_nearly_all = rows.release.is_nearly_all(records[largest], records[rest], rows.own.sites_with[columns][rest])
        if is_nearly_all and rows.release.is_little_moved(*sides, is_proportion=rows.measure.is_proportion):
            return _Sum([largest, *rest], stands_for_first=True)
        return _Sum(codes, stands_for_first=False)

    @cached_property
    def _joined(self) -> MeasureRows:
        """The same records, with each sum's levels joined into one that is not suppressed."""
        rows = self._rows
        site = self._rows.own
        frame = site.selection.frame.copy(deep=False)
        hidden = site.hidden.copy()
        joined = list(rows.levels)
        for stratifier, total in self._sums.items():
            first = total.codes[0]
            levels = rows.levels[stratifier]
            column = f"stratifier {stratifier}"
            frame[column] = frame[column].mask(frame[column].isin(total.codes), first)
            hidden[rows.starts[stratifier] + first] = False
            named = list(levels.levels)
            name = PLUS.join(named[code].name for code in total.codes)
            while levels.find(name) is not None:
                name += " (sum)"
            named[first] = replace(named[first], name=name)
            joined[stratifier] = replace(levels, levels=tuple(named))
        selection = replace(site, selection=replace(site.selection, frame=frame), hidden=hidden)
        return MeasureRows(rows.protocol, rows.measure, selection, joined)
