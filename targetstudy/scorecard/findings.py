"""Decides each comparison's finding, allowing for how many the scorecard makes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from scipy.special import ndtri

from targetstudy.masking.scorecard import shown_detectable
from targetstudy.numerics.inference import survivors
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.notes import Note, Status
from targetstudy.results.scorecard import BETTER, UNCLEAR, WITHHELD, WORSE
from targetstudy.results.tables import Row
from targetstudy.running.corrections import Correction

_POWER = 0.8


@dataclass(frozen=True)
class Evidence:
    """Unmasked. The default is that of a comparison which counts among the rest, but cannot be a finding."""

    p_value: float = 1
    is_worse: bool = False
    is_shown: bool = False
    """Whether its row has an estimate."""
    has_interval: bool = False
    fails: bool = False
    """Whether a check does. The p-value then allows for what that could account for."""
    p_value_to_tell: float = 1
    """For one that is not shown: the p-value that would be left, whatever the suppressed counts were."""
    choices: float = 1
    """How many comparisons it was in effect picked from. The p-values are multiplied by that."""
    error_with_no_gap: float | None = None


@dataclass
class Entry:
    """A level's row or a slope's, with what deciding its finding and its rank needs."""

    row: Row
    notes: list[Note] = field(default_factory=list)
    verdicts: list[Row] = field(default_factory=list)
    evidence: Evidence | None = None
    """For every comparison."""
    size: float = 0
    """Its records; or in a survey, the population that they stand for."""
    excess: float = 0
    parts: Row | None = None
    """Its gap within and between sites, in a report of several."""


def decide(protocol: ScorecardProtocol, entries: Sequence[Entry]) -> None:
    """Gives each its `finding`, and each that is unclear the gap that could have been seen."""
    tested = [(entry, entry.evidence) for entry in entries if entry.evidence]
    surviving = survivors([evidence.p_value for _, evidence in tested], protocol.bootstrap.level)
    # The p-value that a finding had to be under.
    bar = (1 - protocol.bootstrap.level) * max(sum(surviving), 1) / max(len(tested), 1)
    for (entry, evidence), survives in zip(tested, surviving, strict=True):
        direction = WORSE if evidence.is_worse else BETTER
        if survives and evidence.is_shown:
            entry.row["finding"] = direction
            if evidence.fails:
                entry.notes.append(Status.SIZE_IN_DOUBT.note())
        elif survives:
            if evidence.p_value_to_tell <= bar:
                entry.notes.append(Status.FOUND.note(direction))
        else:
            entry.row["finding"] = _without_a_finding(evidence, has_intervals=bool(protocol.bootstrap.replicates))
            if evidence.fails:
                entry.row["p_value"] = None
        if entry.row["finding"] == UNCLEAR and evidence.error_with_no_gap:
            errors = -ndtri(bar / evidence.choices / 2) + ndtri(_POWER)
            entry.row["detectable"] = shown_detectable(protocol.privacy, errors * evidence.error_with_no_gap)


def _without_a_finding(evidence: Evidence, *, has_intervals: bool) -> str | None:
    if not (evidence.is_shown or evidence.fails):
        return None
    if evidence.has_interval and not evidence.fails:
        return UNCLEAR
    if not Correction.WITHHOLDING.applies():
        return UNCLEAR if evidence.is_shown else None
    return WITHHELD if evidence.fails or has_intervals else None
