"""Describes a measure's records: the time that they cover, those that were left out, and those with no known level."""

from dataclasses import dataclass

from targetstudy.results.counts import CountRange
from targetstudy.results.estimate import number
from targetstudy.results.scorecard import BalancedRow, CompletenessRow, ExclusionRow, MeasureRow, ScorecardKnownRow
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.by_level import ByLevel
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.denominator import Denominator
from targetstudy.scorecard.known_share import known_rows


@dataclass(frozen=True, kw_only=True)
class MeasureDescription:
    measure: MeasureRow
    balanced: list[BalancedRow]
    exclusions: list[ExclusionRow]
    completeness: list[CompletenessRow]
    known: list[ScorecardKnownRow]
    records: int
    """Unmasked."""


def describe(counted: CountedMeasure, hidden: ByLevel[bool]) -> MeasureDescription:
    completeness: list[CompletenessRow] = []
    if not hidden.total:
        for stratifier in range(len(counted.levels)):
            completeness += _completeness(counted, stratifier, hidden.of(stratifier))
    return MeasureDescription(
        measure=_measure_row(counted, hidden),
        balanced=_balanced(counted),
        exclusions=_exclusions(counted),
        completeness=completeness,
        known=known_rows(counted, hidden),
        records=counted.counts.total.records,
    )


def _measure_row(counted: CountedMeasure, hidden: ByLevel[bool]) -> MeasureRow:
    denominator = counted.denominator
    windows = _first_and_last_window(denominator)
    short_year = denominator.selection.short_year
    # Where no row shows, the months could be a single patient's.
    if _is_wholly_hidden(counted, hidden) and (windows or short_year) and Correction.SUPPRESSION.applies():
        windows = []
        short_year = None
    total = counted.counts.total
    return MeasureRow(
        measure=counted.measure.name,
        covers=" to ".join(dict.fromkeys(windows)) or None,
        short_year=short_year,
        one_a_person=denominator.study.data.counts_persons and total.records == total.persons,
    )


def _first_and_last_window(denominator: Denominator) -> list[str]:
    """Their labels, if there are any."""
    calendar = denominator.cohort.calendar
    if not (denominator.rows and calendar.labels):
        return []
    windows = calendar.window[denominator.index]
    return [calendar.labels[windows.min()], calendar.labels[windows.max()]]


def _is_wholly_hidden(counted: CountedMeasure, hidden: ByLevel[bool]) -> bool:
    if not counted.counts.total.records:
        return False
    rows = zip(counted.counts.in_order(), hidden.in_order(), strict=True)
    return all(is_hidden for counts, is_hidden in rows if counts.records)


def _balanced(counted: CountedMeasure) -> list[BalancedRow]:
    rows = []
    for studies in counted.studies:
        stratifier = studies.levels.stratifier.column
        for covariate in studies.template.allowable:
            rows.append(BalancedRow(measure=counted.measure.name, stratifier=stratifier, covariate=covariate.title))
    return rows


def _exclusions(counted: CountedMeasure) -> list[ExclusionRow]:
    """So that every record is accounted for: those that each step removes, before the denominator."""
    denominator = counted.denominator
    flow = denominator.flow
    tally = denominator.cohort.tally
    # The last step drops thin windows, which a denominator keeps.
    steps = flow.steps[:-1]
    removed_by_step = tally.by(flow.passed, len(steps))[: len(steps)].tolist()
    rows = []
    for step, removed in zip(steps, removed_by_step, strict=True):
        if removed:
            rows.append(_exclusion(counted, step.kind, step.reason, removed))
    if with_no_outcome := tally.size(len(flow.passed)) - denominator.observed.size - sum(removed_by_step):
        rows.append(_exclusion(counted, "complete", "No outcome", with_no_outcome))
    return rows


def _exclusion(counted: CountedMeasure, kind: str, reason: str, records: int) -> ExclusionRow:
    shown = counted.ranges.around(records)
    return ExclusionRow(measure=counted.measure.name, kind=kind, step=reason, at_least=shown.lower, at_most=shown.upper)


def _completeness(counted: CountedMeasure, stratifier: int, hidden: list[bool]) -> list[CompletenessRow]:
    levels = counted.levels[stratifier]
    counts = counted.counts.of(stratifier)
    if not any(level.records for level in counts):
        return []
    rows = []
    for code, level in enumerate(levels.levels):
        if not level.is_unknown:
            continue
        records = counts[code].records
        shown = counted.ranges.around(records) if hidden[code] else CountRange(records, records)
        row = CompletenessRow(
            measure=counted.measure.name,
            stratifier=levels.stratifier.column,
            level=level.name,
            kind="blank" if level.kind == "blank" else "listed as unknown",
            percent_lower=_percent(shown.lower, counted.counts.total.records),
            percent_upper=_percent(shown.upper, counted.counts.total.records),
        )
        rows.append(row)
    return rows


def _percent(count: int, total: int) -> float | None:
    """A range's upper end can be more than the total."""
    return number(min(100 * count / total, 100), 3)


def completeness_of_the_largest(descriptions: list[MeasureDescription]) -> list[CompletenessRow]:
    """Each stratifier's rows, from the largest of the measures that have any."""
    largest_measure: dict[str, str] = {}
    for description in sorted(descriptions, key=lambda description: -description.records):
        for row in description.completeness:
            largest_measure.setdefault(row.stratifier, row.measure)
    rows = []
    for description in descriptions:
        rows += [row for row in description.completeness if row.measure == largest_measure[row.stratifier]]
    return rows
