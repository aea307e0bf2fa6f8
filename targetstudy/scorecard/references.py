"""Each stratifier's reference, for one measure at one site."""

from targetstudy.cohort.levels import first_columns
from targetstudy.masking.scorecard import small_cells
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import BEST, Measure
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.first_look import best_level
from targetstudy.scorecard.studies import StratifierStudies


def reference_of(protocol: ScorecardProtocol, measure: Measure, counted: Counted, number: int) -> int | None:
    """The best is taken from the reliable rates that can be shown, since a small level is often best by chance."""
    levels = counted.levels[number]
    start = first_columns(counted.levels)[number]
    if levels.stratifier.reference != BEST:
        return levels.reference
    small = small_cells(counted.counts, protocol.privacy)
    sign = 1 if counted.measurement.outcome.adverse else -1
    ranked = [
        (small[start + code], not rate.is_reliable, sign * rate.estimate, -counted.counts[start + code, 0], code)
        for code in levels.compared
        if (rate := counted.rates[start + code])
    ]
    if not ranked:
        return None
    as_counted = min(ranked)[-1]
    sound = [code for has_few, is_unreliable, *_, code in ranked if not (has_few or is_unreliable)]
    if protocol.ranking.basis == "crude" or len(sound) < 2:
        return as_counted
    best = best_level(StratifierStudies(protocol, measure, levels, number), counted, sound, start)
    return best if best != as_counted and Correction.BEST.applies() else as_counted
