"""Compares a level with its reference, by a study with all its checks, and says how clear the gap is."""

from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.errors import TooFewRecords
from targetstudy.masking.suppressed_rows import RateMoves, RowInPair, moves_that_tell_nothing, without_masking
from targetstudy.protocol.scorecard import BEST
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import REFERENCE_SUPPRESSED, Notes, Status
from targetstudy.results.verdicts import Verdict
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counted_rows import CountedRow, CountedStratifier, LevelPair
from targetstudy.scorecard.entries import Evidence
from targetstudy.tabulation.comparing import Compared, compare

_MOST_UNCOUNTED = 0.02


@dataclass(frozen=True)
class ShownComparison:
    """Of two levels that both show. No other comparison gives a row any figure."""

    pair: LevelPair
    study: Compared
    evidence: Evidence


@dataclass(frozen=True)
class ComparedRow:
    counted: CountedRow
    evidence: Evidence | None = None
    """For every row that makes a comparison, whether or not that can be shown."""
    notes: Notes = ()
    shown: ShownComparison | None = None

    @property
    def verdicts(self) -> Sequence[Verdict]:
        return self.shown.study.verdicts if self.shown else ()


def compare_row(row: CountedRow) -> ComparedRow:
    pair = row.pair
    if pair is None:
        return ComparedRow(row)
    if not pair.reference.counts.records:
        return ComparedRow(row, Evidence(), notes=(Status.NO_REFERENCE.note("has no data"),))
    if pair.level.is_hidden:
        return ComparedRow(row, _hidden_evidence(pair))
    if pair.reference.is_hidden:
        return ComparedRow(row, _hidden_evidence(pair), notes=(REFERENCE_SUPPRESSED,))

    study, share_uncounted = _run_study(pair)
    evidence = _evidence(pair.stratifier, study)
    notes = (Status.OTHER_RECORDS.note(),) if share_uncounted > _MOST_UNCOUNTED else ()
    return ComparedRow(row, evidence, notes, ShownComparison(pair, study, evidence))


def _run_study(pair: LevelPair, **changes: object) -> tuple[Compared, float]:
    """Also the share of its records that the counts lack: it picks each person's among its own two levels."""
    try:
        cohort = pair.stratifier.studies.cohort(pair.codes, **changes)
        (study,) = compare(cohort)
    except TooFewRecords as error:
        return Compared(Estimate(notes=(Status.UNDEFINED.note(_reason(error)),))), 0
    measurement = cohort.first_measurement
    is_used = cohort.flow("1", measurement).kept & cohort.observed(measurement)
    return study, pair.stratifier.denominator.share_uncounted(cohort.columns.row[is_used])


def _reason(error: TooFewRecords) -> str:
    """The message's first sentence. A semicolon would read as the end of the note."""
    first_sentence, _, _ = str(error).partition(". ")
    return first_sentence.rstrip(".").replace("; ", ", ")


def _evidence(stratifier: CountedStratifier, study: Compared) -> Evidence:
    unmasked = study.unmasked
    if unmasked is None or unmasked.p_value is None:
        return Evidence(is_shown=unmasked is not None, fails=study.fails)
    choices = _choices(stratifier)
    return Evidence(
        p_value=min(unmasked.p_value * choices, 1),
        is_worse=(unmasked.means.sign > 0) == stratifier.measure.adverse,
        is_shown=True,
        has_interval=True,
        fails=study.fails,
        choices=choices,
        error_with_no_gap=study.shown_error_with_no_gap or unmasked.means.error_with_no_gap,
    )


def _choices(stratifier: CountedStratifier) -> float:
    """The best of L levels is any one of them, so its comparisons are the chosen few of L(L − 1)/2 pairs."""
    if not _compares_with_the_best(stratifier):
        return 1.0
    with_records = [code for code in stratifier.levels.compared if stratifier.counts[code].records]
    return len(with_records) / 2


def _compares_with_the_best(stratifier: CountedStratifier) -> bool:
    return stratifier.levels.stratifier.reference == BEST


def _hidden_evidence(pair: LevelPair) -> Evidence:
    """A finding with no figures is told where it would stand whatever the small counts were, and so gives none."""
    if any(pair.stratifier.has_small_count(code) for code in pair.codes):
        return _evidence_with_a_small_count(pair)
    return _evidence_hidden_for_others(pair)


def _evidence_with_a_small_count(pair: LevelPair) -> Evidence:
    moves = _moves(pair)
    if moves is None or not Correction.SMALL_COUNTS.applies():
        return Evidence()
    study, _ = _run_study(pair, privacy=without_masking(pair.stratifier.privacy))
    evidence = _evidence(pair.stratifier, study)
    p_value = _p_value_if_moved(study, evidence, moves)
    if _compares_with_the_best(pair.stratifier) and not evidence.is_worse:
        return Evidence()  # A level can beat the best only by being too small to be chosen, and this would say so.
    return Evidence(p_value=p_value, is_worse=evidence.is_worse, p_value_to_tell=p_value)


def _evidence_hidden_for_others(pair: LevelPair) -> Evidence:
    """Neither row has a small count, but one is suppressed for the sake of a row that has."""
    study, _ = _run_study(pair)
    evidence = _evidence(pair.stratifier, study)
    ranges = pair.stratifier.counted.ranges
    if all(ranges.is_ample(level.counts) for level in pair.hidden_levels):
        p_value_to_tell = evidence.p_value
    else:
        p_value_to_tell = _p_value_if_moved(study, evidence, _moves(pair))
    return Evidence(p_value=evidence.p_value, is_worse=evidence.is_worse, p_value_to_tell=p_value_to_tell)


def _moves(pair: LevelPair) -> RateMoves | None:
    if not pair.stratifier.measure.has_events:
        return None
    level = RowInPair(pair.level.counts, pair.level.is_hidden, pair.level.known_rate.totals)
    reference = RowInPair(pair.reference.counts, pair.reference.is_hidden, pair.reference.known_rate.totals)
    return moves_that_tell_nothing(level, reference, pair.stratifier.privacy)


def _p_value_if_moved(study: Compared, evidence: Evidence, moves: RateMoves | None) -> float:
    """That of the gap that is left once the two rates are moved toward each other."""
    unmasked = study.unmasked
    if moves and unmasked and evidence.p_value < 1:
        return min(unmasked.gap.p_value_if_moved(moves) * evidence.choices, 1)
    return 1.0
