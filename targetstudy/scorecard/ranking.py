"""Ranks a scorecard's largest disparities."""

import math
from collections.abc import Sequence

from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure, Ranking
from targetstudy.results.scorecard import BETTER, WORSE
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.findings import Entry

Size = tuple[bool, float, float]


def rank(protocol: ScorecardProtocol, entries: Sequence[Entry]) -> None:
    measures = {measure.name: measure for measure in protocol.measures}
    sized = [
        (size, entry.row)
        for entry in entries
        if (size := _size(protocol.ranking, measures[entry.row["measure"]], entry))
    ]
    sized.sort(key=lambda pair: pair[0], reverse=True)
    for place, (_, row) in enumerate(sized[: protocol.ranking.top], start=1):
        row["rank"] = place


def _size(ranking: Ranking, measure: Measure, entry: Entry) -> Size | None:
    """Standardized, only findings are ranked. Crude, so is any gap against a level, as filings ask."""
    row = entry.row
    is_crude = ranking.basis == "crude"
    difference = row["crude_difference" if is_crude else "difference"]
    if difference is None:
        return None
    # A level that fares better is a gap against its reference.
    against_reference = row["finding"] == BETTER and Correction.BETTER.applies()
    gap = difference if measure.adverse else -difference
    is_against_level = gap > 0 if is_crude else row["finding"] == WORSE
    if not (is_against_level or against_reference):
        return None
    if ranking.by == "ratio":
        ratio = row["crude_ratio" if is_crude else "ratio"]
        return True, _times(measure, ratio, is_higher=is_against_level == measure.adverse), abs(gap)
    excess = gap * entry.size if is_crude else entry.excess
    # A continuous measure's units are its own, so it comes after the proportions.
    return measure.is_proportion, abs(excess if ranking.by == "excess" else gap), abs(gap)


def _times(measure: Measure, ratio: float | None, *, is_higher: bool) -> float:
    """The higher rate over the lower. A ratio has no value where it would divide by zero, or a mean is negative."""
    if not ratio:
        return math.inf if measure.is_proportion else 0
    return ratio if is_higher else 1 / ratio
