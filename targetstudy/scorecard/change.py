"""A scorecard's changes over the years, by the same study of two periods that any batch uses."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.two_periods import SharedPart, TwoPeriods, shared_part
from targetstudy.cohort.years import last_day, year_number, year_parameter
from targetstudy.protocol.model import Protocol, ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, Measure, Quantity
from targetstudy.results.annual_plans import PlanChange
from targetstudy.results.annual_rows import ScorecardChangeRow, ScorecardTrendRow
from targetstudy.results.annual_tasks import MeasureTaskRows
from targetstudy.results.notes import REFERENCE_SUPPRESSED, Note, Status
from targetstudy.results.row import fields_of
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.results.sums import Comparison, by_comparison
from targetstudy.results.verdicts import Finding
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.selection import MeasureSelection
from targetstudy.scorecard.sums import MeasureWithSums
from targetstudy.tabulation.change import Change, changes_in, without_numbers
from targetstudy.tabulation.trend import TwoYears, Years, trend_of

_NO_DATA = Status.UNDEFINED.note("one year has no data")
_OTHER_REFERENCE = Status.UNDEFINED.note("the two years have different references")
_NO_GAP = Status.UNDEFINED.note("the gap cannot be given in one of the years")
_DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class MeasureYear:
    """One measure, at one site and in one year."""

    selection: MeasureSelection
    rows: list[ScorecardRow]
    """Its scorecard's."""


@dataclass(frozen=True)
class MeasureInEachYear:
    """One measure at one site, in each year that has a report."""

    protocol: ScorecardProtocol
    measure: Measure
    levels: list[StratifierLevels]
    site: str
    is_whole: bool
    """Whether the site is the batch's total, or its only one."""
    by_year: Mapping[str, MeasureYear]


def measure_changes(measured: MeasureInEachYear, years: Years) -> MeasureTaskRows:
    """The change in its rate and in every gap, and each gap's trend. For the whole batch, its plans' too."""
    over_years = _MeasureOverYears(measured)
    site = measured.site
    rows = MeasureTaskRows()
    for pair in years.pairs:
        shown = over_years.change_in_rate(pair).shown
        about = _names_in(over_years.overall(pair.later))._asdict()
        rows.changes.append(ScorecardChangeRow(site=site, year=pair.later, **about, **fields_of(shown)))

    for comparison in over_years.comparisons:
        pairs = [pair for pair in years.pairs if over_years.is_tested(comparison, pair)]
        changes = {pair: over_years.change_in_gap(comparison, pair) for pair in pairs}
        for pair, change in changes.items():
            about = _names_in(over_years.rows[pair.later][comparison])._asdict()
            rows.changes.append(ScorecardChangeRow(site=site, year=pair.later, **about, **fields_of(change.shown)))
        if trend := trend_of(changes, years.every):
            about = _names_in(over_years.rows[years.last][comparison])._asdict()
            rows.trends.append(ScorecardTrendRow(site=site, year=years.last, **about, **fields_of(trend)))

    if measured.is_whole and years.last in measured.by_year:
        rows.plans.extend(over_years.changes_for_plans(years))
    return rows


def _names_in(row: ScorecardRow) -> Comparison:
    """As that year's scorecard has them, where a level may be a sum."""
    return Comparison(row.measure, row.stratifier, row.level, row.reference)


@dataclass(frozen=True)
class _TwoLevels:
    """A level and its reference in one year, as a study."""

    protocol: Protocol
    selection: Selection
    is_kept: np.ndarray
    """Marks their records, among the measure's."""


class _MeasureOverYears:
    """Works out a measure's change between any two of its years."""

    def __init__(self, measured: MeasureInEachYear) -> None:
        self._protocol = measured.protocol
        self._is_whole = measured.is_whole
        self._study = measured.protocol.study(measured.measure)
        self.rows: dict[str, dict[Comparison, ScorecardRow]] = {}
        """By year."""
        self._selections: dict[str, Selection] = {}
        self._counted: dict[str, MeasureWithSums] = {}
        for year, in_year in measured.by_year.items():
            self.rows[year] = by_comparison(in_year.rows)
            self._selections[year] = in_year.selection.selection
            self._counted[year] = MeasureWithSums(
                measured.protocol, measured.measure, in_year.selection, measured.levels
            )
        self._shared_parts: dict[TwoYears, SharedPart] = {}

    @property
    def comparisons(self) -> list[Comparison]:
        """Those of any year, in the order of the latest."""
        comparisons = []
        for rows in reversed(self.rows.values()):
            comparisons += [comparison for comparison, row in rows.items() if row.is_comparison]
        return list(dict.fromkeys(comparisons))

    def overall(self, year: str) -> ScorecardRow:
        return next(row for row in self.rows[year].values() if row.level == ALL)

    def is_tested(self, comparison: Comparison, pair: TwoYears) -> bool:
        """Every comparison of the later year is: never those alone that look large, which tend to shrink by chance."""
        earlier = self.rows[pair.earlier].get(comparison)
        later = self.rows[pair.later].get(comparison)
        if later is None or not later.is_comparison:
            return False
        return Correction.CHANGES.applies() or (self._is_whole and _had_a_finding([earlier, later]))

    def change_in_rate(self, pair: TwoYears) -> Change:
        rows = [self.overall(year) for year in pair]
        if any(row.rate is None for row in rows):
            is_hidden = any(row.status is RateStatus.SUPPRESSED for row in rows)
            return without_numbers(Status.MASKED.note() if is_hidden else _NO_DATA)
        everyone = self._study.groups.labels[:1]
        earlier, later = (self._selections[year] for year in pair)
        return changes_in(TwoPeriods(self._study, earlier, later, everyone, self._shared_part(pair)))[0]

    def change_in_gap(self, comparison: Comparison, pair: TwoYears, quantity: Quantity = "difference") -> Change:
        if obstacle := self._obstacle(comparison, pair):
            return without_numbers(obstacle)
        earlier = self._two_levels(comparison, pair.earlier)
        later = self._two_levels(comparison, pair.later)
        shared = self._shared_part(pair).of_records(np.concatenate([earlier.is_kept, later.is_kept]))
        cohort = TwoPeriods(later.protocol, earlier.selection, later.selection, later.protocol.groups.labels, shared)
        return changes_in(cohort, quantity)[0]

    def _two_levels(self, comparison: Comparison, year: str) -> _TwoLevels:
        stratifier = [stratifier.column for stratifier in self._protocol.stratifiers].index(comparison.stratifier)
        row = self.rows[year][comparison]
        studies, codes = self._counted[year].studies_of(stratifier, [row.level, row.reference or ""])
        return _TwoLevels(studies.protocol(codes), studies.selection(codes), studies.at_levels(codes))

    def _shared_part(self, pair: TwoYears) -> SharedPart:
        if pair not in self._shared_parts:
            earlier, later = (self._selections[year] for year in pair)
            self._shared_parts[pair] = shared_part(self._study, earlier, later)
        return self._shared_parts[pair]

    def _obstacle(self, comparison: Comparison, pair: TwoYears) -> Note | None:
        """A change is given only between two gaps that are shown, or it would give a suppressed one."""
        if comparison not in self.rows[pair.earlier]:
            return _OTHER_REFERENCE
        for year in pair:
            row = self.rows[year][comparison]
            if row.status is RateStatus.NO_DATA:
                return _NO_DATA
            if row.difference is None:
                is_hidden = row.status is RateStatus.SUPPRESSED or row.is_masked or REFERENCE_SUPPRESSED in row.notes
                return Status.MASKED.note() if is_hidden else _NO_GAP
        return None

    def changes_for_plans(self, years: Years) -> Iterator[PlanChange]:
        """Each plan's, from its baseline to the last year, in the terms of its target."""
        compared = [comparison for comparison, row in self.rows[years.last].items() if row.is_comparison]
        for number, plan in enumerate(self._protocol.plans, start=1):
            baseline = plan.baseline_among(years.every)
            if baseline is None or baseline not in self.rows or baseline == years.last:
                continue
            for comparison in compared:
                if self._protocol.is_plan_for(plan, comparison.measure, comparison.stratifier, comparison.level):
                    yield self._change_for_plan(number, comparison, TwoYears(baseline, years.last), plan.quantity)

    def _change_for_plan(self, number: int, comparison: Comparison, pair: TwoYears, quantity: Quantity) -> PlanChange:
        change = self.change_in_gap(comparison, pair, quantity)
        ends = self._last_day(pair.later)
        return PlanChange(
            **fields_of(change.shown),
            plan=number,
            ends=ends.isoformat() if ends else None,
            years_since_baseline=self._years_between(pair),
        )

    def _last_day(self, year: str) -> dt.date | None:
        return last_day(self._study, self._selections[year].frame)

    def _years_between(self, pair: TwoYears) -> float | None:
        """By their names, where those are years; and otherwise by where their records end."""
        earlier_year = year_number(pair.earlier)
        later_year = year_number(pair.later)
        if earlier_year and later_year and year_parameter(self._study, self._selections[pair.later].parameters):
            return float(later_year - earlier_year)
        earlier_end = self._last_day(pair.earlier)
        later_end = self._last_day(pair.later)
        if earlier_end and later_end:
            return round((later_end - earlier_end).days / _DAYS_IN_A_YEAR, 2)
        return None


def _had_a_finding(rows: Sequence[ScorecardRow | None]) -> bool:
    """The rule by which release 0.2.0 chose the changes to test."""
    tested = [row for row in rows if row and row.p_value is not None and not row.fails_a_check]
    return len(tested) == len(rows) and any(row.finding in (Finding.WORSE, Finding.BETTER) for row in tested)
