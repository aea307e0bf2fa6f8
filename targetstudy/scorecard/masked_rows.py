"""Gives a compared row the figures that may show, rounded so that a reader can work each out from the others.

A column is set in `_with_rate` if it is of the level alone, in `_with_crude_gap` if it is of two rates as counted, or
in `_with_standardized_gap` if it comes from their study. A figure that is worked out from shown ones needs no
rounding.

A suppressed row reaches none of them, but All and the sum of the suppressed rows do. The audit of suppression knows
only `numerator` and `denominator`, so any other count can give a suppressed one away. `docs/development.md` lists the
steps.
"""

import math
from dataclasses import replace

from targetstudy.masking.p_values import rounded_up
from targetstudy.results.estimate import Estimate, number
from targetstudy.results.notes import NO_SCALE, Notes, Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.comparing import ComparedRow, ShownComparison
from targetstudy.scorecard.counted_rows import CountedLevel, CountedRow, CountedStratifier, LevelPair
from targetstudy.study.p_values import TwoMeans
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate

# Enough for any rounding, and few enough to drop what subtracting two floats adds.
_DIGITS = 12
# A scorecard's intervals all allow for few events and long tails, so those need no remark. `findings` adds the last.
_NOT_REPEATED = (Status.CONSTANT, Status.FEW_EVENTS, Status.LONG_TAIL, Status.SKEWED_RATE, Status.SIZE_IN_DOUBT)


def mask_row(compared: ComparedRow) -> ScorecardRow:
    """It has no finding and no rank yet."""
    counted = compared.counted
    row = ScorecardRow(
        measure=counted.stratifier.measure.name,
        stratifier=counted.stratifier.column,
        level=counted.level.name,
        reference=counted.reference.name if counted.reference else None,
        status=_status(counted.level),
        notes=_notes(compared),
    )
    if row.status in (RateStatus.NO_DATA, RateStatus.SUPPRESSED):
        return row
    row = _with_rate(row, counted)
    if compared.shown is None:
        return row
    row = _with_crude_gap(row, compared.shown.pair)
    row = _with_standardized_gap(row, compared.shown)
    return replace(row, p_value=_shown_p_value(compared.shown))


def _status(level: CountedLevel) -> RateStatus:
    if level.rate is None:
        return RateStatus.NO_DATA
    if level.is_hidden:
        return RateStatus.SUPPRESSED
    return RateStatus.OK if level.rate.is_reliable else RateStatus.UNRELIABLE


def _with_rate(row: ScorecardRow, counted: CountedRow) -> ScorecardRow:
    numerator, denominator = _numerator_and_denominator(counted)
    rate = _shown_rate(counted.stratifier, counted.level)
    return replace(
        row,
        numerator=numerator,
        denominator=denominator,
        rate=rate.estimate,
        rate_lower=rate.lower,
        rate_upper=rate.upper,
    )


def _numerator_and_denominator(counted: CountedRow) -> tuple[float | None, float]:
    """A rate's events and exposure; or else the records, and of those any that have the event."""
    counts = counted.level.counts
    if totals := counted.level.known_rate.totals:
        return totals
    return counts.events if counted.stratifier.measure.is_proportion else None, counts.records


def _shown_rate(stratifier: CountedStratifier, level: CountedLevel) -> Estimate:
    rate = level.known_rate
    exact = UnmaskedEstimate(exact=number(rate.estimate))
    if stratifier.denominator.study.bootstrap.replicates:
        exact = replace(exact, exact_lower=number(rate.lower), exact_upper=number(rate.upper))
    return stratifier.counted.rounding.rounded(exact, error=rate.rough_error, records=level.counts.records)


def _with_crude_gap(row: ScorecardRow, pair: LevelPair) -> ScorecardRow:
    rate = pair.level.known_rate.estimate
    reference_rate = pair.reference.known_rate.estimate
    if Correction.DIFFERENCES.applies():
        reference = _shown_rate(pair.stratifier, pair.reference)
        difference = number(row.rate_estimate.value - reference.value, _DIGITS)
    else:
        difference = _rounded_crude_gap(pair, rate - reference_rate)
    ratio = None
    if reference_rate > 0 and rate >= 0:
        ratio = _rounded_crude_gap(pair, rate / reference_rate, divisor=reference_rate)
    return replace(row, crude_difference=difference, crude_ratio=ratio)


def _rounded_crude_gap(pair: LevelPair, gap: float, divisor: float = 1) -> float | None:
    """By the less precise of the two rates, and the smaller of the two levels."""
    less_precise = max(pair.level.known_rate, pair.reference.known_rate, key=lambda rate: rate.se)
    records = min(pair.level.counts.records, pair.reference.counts.records)
    exact = UnmaskedEstimate(exact=number(gap))
    rounding = pair.stratifier.counted.rounding
    return rounding.rounded(exact, error=less_precise.rough_error, records=records, divisor=divisor).estimate


def _with_standardized_gap(row: ScorecardRow, comparison: ShownComparison) -> ScorecardRow:
    study = comparison.study
    if study.unmasked is None:
        return row
    row = replace(
        row,
        standardized=study.mean_marginalized.estimate,
        expected=study.mean_privileged.estimate,
        difference=study.difference.estimate,
        lower=study.difference.lower,
        upper=study.difference.upper,
        ratio=study.ratio.estimate,
        ratio_lower=study.ratio.lower,
        ratio_upper=study.ratio.upper,
    )
    if not Correction.DIFFERENCES.applies():
        return row
    return _agreeing_with_the_rates(row, comparison, _sides_as_counted(comparison, study.unmasked.means))


def _sides_as_counted(comparison: ShownComparison, means: TwoMeans) -> set[Side]:
    """The sides whose mean in the study is their own rate, as that of the standard population is."""
    pair = comparison.pair
    sides = set()
    if math.isclose(means.marginalized.estimate, pair.level.known_rate.estimate, rel_tol=1e-7):
        sides.add(Side.MARGINALIZED)
    if math.isclose(means.privileged.estimate, pair.reference.known_rate.estimate, rel_tol=1e-7):
        sides.add(Side.PRIVILEGED)
    # A side that is rounded coarsely is so by chance, and to show that would give the rate at each level.
    return sides.difference(comparison.study.coarse_sides)


def _agreeing_with_the_rates(row: ScorecardRow, comparison: ShownComparison, as_counted: set[Side]) -> ScorecardRow:
    """A mean that is a row's own rate is shown as that is. Rounding it further would protect nothing."""
    pair = comparison.pair
    standardized = comparison.study.mean_marginalized
    if Side.MARGINALIZED in as_counted:
        standardized = row.rate_estimate
    expected = comparison.study.mean_privileged
    if Side.PRIVILEGED in as_counted:
        expected = _shown_rate(pair.stratifier, pair.reference)

    difference = _moved_to(row.difference_estimate, number(standardized.value - expected.value, _DIGITS))
    is_crude_ratio = as_counted == set(Side) and row.ratio is not None
    ratio = _moved_to(row.ratio_estimate, row.crude_ratio if is_crude_ratio else row.ratio)
    return replace(
        row,
        standardized=standardized.estimate,
        expected=expected.estimate,
        difference=difference.estimate,
        lower=difference.lower,
        upper=difference.upper,
        ratio=ratio.estimate,
        ratio_lower=ratio.lower,
        ratio_upper=ratio.upper,
    )


def _moved_to(shown: Estimate, estimate: float | None) -> Estimate:
    """With that estimate in place of its own, and its interval widened if need be to hold it."""
    moved = replace(shown, estimate=estimate)
    if not moved.has_interval:
        return moved
    lower, upper = moved.interval
    return replace(moved, lower=min(lower, moved.value), upper=max(upper, moved.value))


def _shown_p_value(comparison: ShownComparison) -> float | None:
    evidence = comparison.evidence
    if not evidence.has_interval:
        return None
    of_rounded_figures = min(comparison.study.shown_p_value * evidence.choices, 1)
    return rounded_up(comparison.pair.stratifier.privacy, max(evidence.p_value, of_rounded_figures))


def _notes(compared: ComparedRow) -> Notes:
    counted = compared.counted
    notes = [*_notes_on_the_rate(counted.stratifier, counted.level), *compared.notes]
    if compared.shown:
        study = compared.shown.study
        distinct = dict.fromkeys([*notes, *study.difference.notes, *study.ratio.notes])
        notes = [note for note in distinct if note.status not in _NOT_REPEATED]
    if counted.stratifier.overlaps_others(counted.level.code):
        notes.append(Status.OVERLAPS.note())
    return (*counted.opening_notes, *notes, *counted.closing_notes)


def _notes_on_the_rate(stratifier: CountedStratifier, level: CountedLevel) -> Notes:
    if level.rate is None:
        return ()
    if level.is_hidden:
        return (Status.SUPPRESSED.note(),)
    notes = []
    if not level.rate.is_reliable:
        notes.append(Status.UNRELIABLE.note())
    if stratifier.denominator.study.data.weight:
        notes.append(Status.WEIGHTED.note())
    if stratifier.measure.type == "time_to_event":
        notes.append(Status.AS_COUNTED.note())
    if stratifier.measure.is_over_expected:
        notes.append(Status.OVER_EXPECTED.note())
    if math.isnan(level.rate.upper) and level.counts.persons > 1:
        notes.append(NO_SCALE)
    return tuple(notes)
