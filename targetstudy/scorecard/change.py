"""A scorecard's changes over the years, by the same study of two periods that any batch uses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.two_periods import SharedPart, TwoPeriods, shared_part
from targetstudy.cohort.years import last_day, year_number, year_parameter
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, Measure, Quantity
from targetstudy.results.annual import CHANGES, PLANS, TRENDS, Tables
from targetstudy.results.notes import Note, Status, has, notes_of
from targetstudy.results.scorecard import BETTER, NO_DATA, SUPPRESSED, WORSE, is_comparison
from targetstudy.results.sums import Comparison, by_comparison
from targetstudy.results.tables import Row
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.selection import MeasureSelection
from targetstudy.scorecard.sums import MeasureWithSums
from targetstudy.tabulation.change import Change, changes_in, without_numbers
from targetstudy.tabulation.trend import Years, changes_and_trend

_NO_DATA = Status.UNDEFINED.note("one year has no data")
_OTHER_REFERENCE = Status.UNDEFINED.note("the two years have different references")
_HIDDEN_REFERENCE = Status.NO_REFERENCE.note("is suppressed")
_NO_GAP = Status.UNDEFINED.note("the gap cannot be given in one of the years")


@dataclass(frozen=True)
class MeasureYear:
    """One measure, at one site and in one year."""

    selection: MeasureSelection
    rows: list[Row]
    """Its scorecard's."""


def measure_changes(
    protocol: ScorecardProtocol,
    measure: Measure,
    levels: list[StratifierLevels],
    by_year: Mapping[str, MeasureYear],
    years: Years,
    *,
    is_whole: bool,
) -> Tables:
    """The change in its rate and in every gap, and each gap's trend. For the `is_whole` batch, its plans' too."""
    measured = _MeasureOverYears(protocol, measure, levels, by_year)
    tables: Tables = {CHANGES: [], TRENDS: [], PLANS: []}
    for earlier, later in years.pairs:
        about = _about(next(row for row in by_year[later].rows if row["level"] == ALL))
        tables[CHANGES].append({"year": later} | about | measured.change_in_rate(earlier, later).row)
    for comparison in measured.comparisons:
        pairs = [pair for pair in years.pairs if measured.is_tested(comparison, *pair, is_whole=is_whole)]
        changes = [measured.change_in_gap(comparison, *pair) for pair in pairs]
        for name, rows in changes_and_trend(replace(years, pairs=pairs), changes).items():
            tables[name] += [{"year": row["year"]} | measured.about(comparison, row["year"]) | row for row in rows]
    if is_whole and years.last in by_year:
        tables[PLANS] = measured.changes_for_plans(years)
    return tables


def _about(row: Row) -> Row:
    return {key: row[key] for key in Comparison._fields}


class _MeasureOverYears:
    def __init__(
        self,
        protocol: ScorecardProtocol,
        measure: Measure,
        levels: list[StratifierLevels],
        by_year: Mapping[str, MeasureYear],
    ) -> None:
        self._protocol = protocol
        self._measure = measure
        self._study = protocol.study(measure)
        self._rows = {year: by_comparison(own.rows) for year, own in by_year.items()}
        self._selections = {year: own.selection.selection for year, own in by_year.items()}
        self._counted = {
            year: MeasureWithSums(protocol, measure, own.selection, levels) for year, own in by_year.items()
        }
        self._shared = cache(self._shared_part)

    @property
    def comparisons(self) -> list[Comparison]:
        """Those of any year, in the order of the latest."""
        rows = (rows for _, rows in reversed(self._rows.items()))
        return list(dict.fromkeys(key for own in rows for key, row in own.items() if is_comparison(row)))

    def about(self, comparison: Comparison, year: str) -> Row:
        """As that year names it, which may be as a sum."""
        return _about(self._rows[year][comparison])

    def is_tested(self, comparison: Comparison, earlier: str, later: str, *, is_whole: bool) -> bool:
        """Every comparison of the later year is: never those alone that look large, which tend to shrink by chance."""
        rows = [self._rows[year].get(comparison) for year in (earlier, later)]
        if not (rows[1] and is_comparison(rows[1])):
            return False
        return Correction.CHANGES.applies() or (is_whole and _had_a_finding(rows))

    def _shared_part(self, earlier: str, later: str) -> SharedPart:
        return shared_part(self._study, self._selections[earlier], self._selections[later])

    def change_in_rate(self, earlier: str, later: str) -> Change:
        rows = [next(row for row in self._rows[year].values() if row["level"] == ALL) for year in (earlier, later)]
        if any(row["rate"] is None for row in rows):
            is_hidden = any(row["status"] == SUPPRESSED for row in rows)
            return without_numbers(Status.MASKED.note() if is_hidden else _NO_DATA)
        everyone = self._study.groups.labels[:1]
        both = self._selections[earlier], self._selections[later]
        return changes_in(TwoPeriods(self._study, *both, everyone, self._shared(earlier, later)))[0]

    def change_in_gap(
        self, comparison: Comparison, earlier: str, later: str, quantity: Quantity = "difference"
    ) -> Change:
        if obstacle := self._obstacle(comparison, earlier, later):
            return without_numbers(obstacle)
        stratifier = [one.column for one in self._protocol.stratifiers].index(comparison.stratifier)
        selections: list[Selection] = []
        kept = []
        for year in (earlier, later):
            row = self._rows[year][comparison]
            studies, codes = self._counted[year].studies_of(stratifier, [row["level"], row["reference"]])
            kept.append(studies.at_levels(codes))
            selections.append(studies.selection(codes))
        protocol = studies.protocol(codes)
        shared = self._shared(earlier, later).of_records(np.concatenate(kept))
        cohort = TwoPeriods(protocol, selections[0], selections[1], protocol.groups.labels, shared)
        return changes_in(cohort, quantity)[0]

    def _obstacle(self, comparison: Comparison, earlier: str, later: str) -> Note | None:
        """A change is given only between two gaps that are shown, or it would give a suppressed one."""
        if comparison not in self._rows[earlier]:
            return _OTHER_REFERENCE
        for year in (earlier, later):
            row = self._rows[year][comparison]
            if row["status"] == NO_DATA:
                return _NO_DATA
            is_hidden = row["status"] == SUPPRESSED or has(row, Status.MASKED) or _HIDDEN_REFERENCE in notes_of(row)
            if row["difference"] is None:
                return Status.MASKED.note() if is_hidden else _NO_GAP
        return None

    def changes_for_plans(self, years: Years) -> list[Row]:
        """Each plan's, from its baseline to the last year, in the terms of its target."""
        found = []
        for number, plan in enumerate(self._protocol.plans, start=1):
            baseline = plan.baseline_among(years.every)
            if baseline not in self._rows or baseline == years.last:
                continue
            for comparison, row in self._rows[years.last].items():
                if is_comparison(row) and self._protocol.is_plan_for(plan, *comparison[:3]):
                    change = self.change_in_gap(comparison, baseline, years.last, plan.quantity)
                    found.append({"year": years.last, "plan": number} | change.row | self._times(baseline, years.last))
        return found

    def _times(self, baseline: str, last: str) -> Row:
        """When the last year's records end, and how many years after the baseline that year is."""
        first_end, last_end = (last_day(self._study, self._selections[year].frame) for year in (baseline, last))
        first_year = year_number(baseline)
        last_year = year_number(last)
        elapsed = None
        if first_year and last_year and year_parameter(self._study, self._selections[last].parameters):
            elapsed = float(last_year - first_year)
        elif first_end and last_end:
            elapsed = round((last_end - first_end).days / 365.25, 2)
        return {"ends": last_end and last_end.isoformat(), "years_since_baseline": elapsed}


def _had_a_finding(rows: Sequence[Row | None]) -> bool:
    """The rule by which release 0.2.0 chose the changes to test."""
    tested = [row for row in rows if row and row["p_value"] is not None and not has(row, Status.CHECK_FAILS)]
    return len(tested) == len(rows) and any(row["finding"] in (WORSE, BETTER) for row in tested)
