"""Chooses the level that a stratifier's other levels are compared with, for one measure at one site."""

from dataclasses import dataclass

from targetstudy.protocol.scorecard import BEST
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.first_look import best_level


@dataclass(frozen=True, order=True, kw_only=True)
class _Candidate:
    """A level that could be the best. They sort by these fields in turn, the best first."""

    has_small_count: bool
    is_unreliable: bool
    adversity: float
    """Its rate, negated where more is better."""
    negated_records: int
    code: int

    @property
    def is_sound(self) -> bool:
        return not (self.has_small_count or self.is_unreliable)


def reference_of(counted: CountedMeasure, stratifier: int) -> int | None:
    """The best is taken from the reliable rates that can be shown, since a small level is often best by chance."""
    levels = counted.levels[stratifier]
    if levels.stratifier.reference != BEST:
        return levels.reference
    candidates = _candidates(counted, stratifier)
    if not candidates:
        return None
    best_as_counted = min(candidates).code
    sound = [candidate.code for candidate in candidates if candidate.is_sound]
    if counted.protocol.ranking.basis == "crude" or len(sound) < 2:
        return best_as_counted
    best = best_level(counted, stratifier, sound)
    return best if best != best_as_counted and Correction.BEST.applies() else best_as_counted


def _candidates(counted: CountedMeasure, stratifier: int) -> list[_Candidate]:
    candidates = []
    for code in counted.levels[stratifier].compared:
        rate = counted.rates.of(stratifier)[code]
        if rate is None:
            continue
        candidate = _Candidate(
            has_small_count=counted.has_small_count(stratifier, code),
            is_unreliable=not rate.is_reliable,
            adversity=rate.estimate if counted.measure.adverse else -rate.estimate,
            negated_records=-counted.counts.of(stratifier)[code].records,
            code=code,
        )
        candidates.append(candidate)
    return candidates
