"""Takes one measure from its selected records to its masked rows: it counts, then compares and checks, then masks."""

import math
from dataclasses import dataclass, replace

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.masking.allotted import allotted_figures
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure
from targetstudy.protocol.sections import Standard
from targetstudy.results.estimate import number
from targetstudy.results.row import fields_of
from targetstudy.results.scorecard import ScorecardAllottedRow, ScorecardPartsRow
from targetstudy.scorecard.comparing import ShownComparison, compare_row
from targetstudy.scorecard.counted_rows import CountedRow, LevelPair
from targetstudy.scorecard.describing import MeasureDescription, describe
from targetstudy.scorecard.entries import LevelEntry, SlopeEntry
from targetstudy.scorecard.excess import excess_of, size_of
from targetstudy.scorecard.known_share import unknown_in_a_measure
from targetstudy.scorecard.masked_rows import mask_row
from targetstudy.scorecard.selection import MeasureSelection
from targetstudy.scorecard.slopes import slope_entries
from targetstudy.scorecard.sums import MeasureWithSums
from targetstudy.tabulation.within_sites import has_parts, parts

_EXCESS_DIGITS = 9


@dataclass(frozen=True)
class MeasureEntries:
    """One measure's part of the scorecard. Findings and ranks wait for the other measures."""

    levels: list[LevelEntry]
    slopes: list[SlopeEntry]
    description: MeasureDescription


def measure_entries(
    protocol: ScorecardProtocol, measure: Measure, selected: MeasureSelection, levels: list[StratifierLevels]
) -> MeasureEntries:
    with_sums = MeasureWithSums(protocol, measure, selected, levels)
    counted_rows = with_sums.rows()  # Each level's, All, and the sum of any that are suppressed.
    level_entries = [_level_entry(counted) for counted in counted_rows]
    standard = with_sums.counted.denominator.study.standard
    if isinstance(standard, Standard) and standard.shares:
        level_entries = [_with_standardized_reference(entry, level_entries) for entry in level_entries]
    slopes: list[SlopeEntry] = []
    for line in with_sums.lines():
        slopes += slope_entries(line)
    return MeasureEntries(level_entries, slopes, describe(with_sums.counted, selected.hidden))


def _level_entry(counted: CountedRow) -> LevelEntry:
    """The entry keeps nothing of the row's study, so only one study's arrays are held at a time."""
    compared = compare_row(counted)
    row = mask_row(compared)
    entry = LevelEntry(row, compared.evidence, compared.verdicts, size_of(counted.level))
    if compared.shown is None or row.difference is None:
        return entry

    entry = replace(entry, exact_expected=compared.shown.study.exact.means.privileged.estimate)
    # These follow from the difference as it is shown, and so come after masking.
    entry = _with_excess(entry, compared.shown.pair)
    if has_parts(counted.stratifier.denominator.cohort):
        entry = _with_parts(entry, compared.shown)
    if compared.shown.study.exact.study.allotment.is_called_for:
        entry = _with_allotted(entry, compared.shown)
    return entry


def _with_standardized_reference(entry: LevelEntry, entries: list[LevelEntry]) -> LevelEntry:
    """Under an outside standard the reference can have one rate in all its comparisons. Its own row then gives that."""
    row = entry.row
    if row.reference != row.level:
        return entry
    comparisons = [
        other for other in entries if other.row.stratifier == row.stratifier and other.exact_expected is not None
    ]
    if not comparisons:
        return entry
    exact = [other.exact_expected or 0 for other in comparisons]
    if not math.isclose(min(exact), max(exact), rel_tol=1e-7):
        return entry
    largest = max(comparisons, key=lambda other: other.size)  # Its figures are the least rounded.
    return replace(entry, row=replace(row, standardized=largest.row.expected))


def _with_excess(entry: LevelEntry, pair: LevelPair) -> LevelEntry:
    excess = excess_of(pair, entry.row.difference_estimate.value)
    if excess is None:
        return entry
    return replace(entry, row=replace(entry.row, excess=number(excess, _EXCESS_DIGITS)), excess=excess)


def _with_allotted(entry: LevelEntry, comparison: ShownComparison) -> LevelEntry:
    """With the gap that takes in the people of no known level."""
    stratifier = comparison.pair.stratifier
    unmasked = comparison.study.exact
    unknown = unknown_in_a_measure(stratifier.counted, stratifier.number, stratifier.hidden)
    figures = allotted_figures(unmasked.rules, unmasked.series, unknown)
    row = replace(
        entry.row,
        allotted_difference=figures.allotted_difference,
        allotted_lower=figures.allotted_lower,
        allotted_upper=figures.allotted_upper,
    )
    allotted_row = ScorecardAllottedRow(
        measure=row.measure,
        stratifier=row.stratifier,
        level=row.level,
        reference=comparison.pair.reference.name,
        **fields_of(figures),
    )
    return replace(entry, row=row, allotted=allotted_row)


def _with_parts(entry: LevelEntry, comparison: ShownComparison) -> LevelEntry:
    """With the gap within sites, and that between them."""
    row = entry.row
    as_shown = replace(row.difference_estimate, notes=comparison.study.difference.notes)
    gap = parts(comparison.study, as_shown, comparison.evidence.choices)
    row = replace(
        row,
        within_difference=gap.within_difference,
        within_lower=gap.within_lower,
        within_upper=gap.within_upper,
        between_difference=gap.between_difference,
        between_lower=gap.between_lower,
        between_upper=gap.between_upper,
    )
    parts_row = ScorecardPartsRow(
        measure=row.measure,
        stratifier=row.stratifier,
        level=row.level,
        reference=comparison.pair.reference.name,
        **fields_of(gap),
    )
    return replace(entry, row=row, parts=parts_row)
