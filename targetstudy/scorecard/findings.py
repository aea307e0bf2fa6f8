"""Decides each comparison's finding, allowing for how many the scorecard makes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeVar

from scipy.special import ndtri

from targetstudy.masking.scorecard import shown_detectable
from targetstudy.numerics.inference import survivors
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.notes import Notes, Status
from targetstudy.results.scorecard import ScorecardRow, SlopeRow
from targetstudy.results.verdicts import Finding
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.entries import Evidence, LevelEntry, SlopeEntry

_POWER = 0.8
_JudgedRow = TypeVar("_JudgedRow", ScorecardRow, SlopeRow)


@dataclass(frozen=True)
class _Judgement:
    finding: Finding | None
    notes: Notes = ()
    shows_p_value: bool = True

    def written_on(self, row: _JudgedRow) -> _JudgedRow:
        p_value = row.p_value if self.shows_p_value else None
        return replace(row, finding=self.finding, notes=row.notes + self.notes, p_value=p_value)


class ComparisonFamily:
    """All of a scorecard's comparisons, among which the rate of false findings is controlled."""

    def __init__(self, protocol: ScorecardProtocol, entries: Sequence[LevelEntry | SlopeEntry]) -> None:
        self._protocol = protocol
        p_values = [entry.evidence.p_value for entry in entries if entry.evidence]
        survives = survivors(p_values, protocol.bootstrap.level)
        self._surviving = set(compress(p_values, survives))
        self._bar = (1 - protocol.bootstrap.level) * max(sum(survives), 1) / max(len(p_values), 1)
        """The p-value that a finding had to be under."""

    def judge_level(self, entry: LevelEntry) -> LevelEntry:
        """With its finding, and if that is unclear, the gap that could have been seen."""
        if entry.evidence is None:
            return entry
        row = self._judgement(entry.evidence).written_on(entry.row)
        if row.finding is Finding.UNCLEAR:
            row = replace(row, detectable=self._detectable(entry.evidence))
        return replace(entry, row=row)

    def judge_slope(self, entry: SlopeEntry) -> SlopeEntry:
        if entry.evidence is None:
            return entry
        return replace(entry, row=self._judgement(entry.evidence).written_on(entry.row))

    def _judgement(self, evidence: Evidence) -> _Judgement:
        if evidence.p_value not in self._surviving:
            return _Judgement(self._short_of_a_finding(evidence), shows_p_value=not evidence.fails)
        direction = Finding.WORSE if evidence.is_worse else Finding.BETTER
        if evidence.is_shown:
            return _Judgement(direction, notes=(Status.SIZE_IN_DOUBT.note(),) if evidence.fails else ())
        if evidence.p_value_to_tell <= self._bar:
            return _Judgement(None, notes=(Status.FOUND.note(direction.value),))
        return _Judgement(None)

    def _short_of_a_finding(self, evidence: Evidence) -> Finding | None:
        if not (evidence.is_shown or evidence.fails):
            return None
        if evidence.has_interval and not evidence.fails:
            return Finding.UNCLEAR
        if not Correction.WITHHOLDING.applies():
            return Finding.UNCLEAR if evidence.is_shown else None
        asks_for_intervals = bool(self._protocol.bootstrap.replicates)
        return Finding.WITHHELD if evidence.fails or asks_for_intervals else None

    def _detectable(self, evidence: Evidence) -> float | None:
        """The true difference that would have been a finding four times in five."""
        if not evidence.error_with_no_gap:
            return None
        standard_errors = -ndtri(self._bar / evidence.choices / 2) + ndtri(_POWER)
        return shown_detectable(self._protocol.privacy, standard_errors * evidence.error_with_no_gap)
