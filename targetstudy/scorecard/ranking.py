"""Ranks a scorecard's largest disparities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure, Ranking
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.verdicts import Finding
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.entries import LevelEntry


@dataclass(frozen=True, order=True, kw_only=True)
class _DisparitySize:
    """Disparities are ranked by these fields in turn, the largest first."""

    is_in_common_units: bool
    """The units of a continuous measure or a rate are its own, so but for its ratio it comes after the proportions."""
    amount: float
    """The ratio, the difference or the excess, as the protocol asks."""
    difference: float


def ranked_rows(protocol: ScorecardProtocol, entries: Sequence[LevelEntry]) -> list[ScorecardRow]:
    """The entries' rows in the same order, with a rank for each of the largest disparities."""
    sizes: dict[int, _DisparitySize] = {}
    for place, entry in enumerate(entries):
        if size := _size(protocol.ranking, protocol.measure_named(entry.row.measure), entry):
            sizes[place] = size
    largest_first = sorted(sizes, key=lambda place: sizes[place], reverse=True)

    rows = [entry.row for entry in entries]
    for rank, place in enumerate(largest_first[: protocol.ranking.top], start=1):
        rows[place] = replace(rows[place], rank=rank)
    return rows


def _size(ranking: Ranking, measure: Measure, entry: LevelEntry) -> _DisparitySize | None:
    """Standardized, only findings are ranked. Crude, so is any gap against a level, as filings ask."""
    row = entry.row
    is_crude = ranking.basis == "crude"
    difference = row.crude_difference if is_crude else row.difference
    if difference is None:
        return None
    gap = difference if measure.adverse else -difference
    is_against_level = gap > 0 if is_crude else row.finding is Finding.WORSE
    # A level that fares better is a gap against its reference.
    is_against_reference = row.finding is Finding.BETTER and Correction.BETTER.applies()
    if not (is_against_level or is_against_reference):
        return None

    if ranking.by == "ratio":
        ratio = row.crude_ratio if is_crude else row.ratio
        times = _higher_over_lower(measure, ratio, level_is_higher=is_against_level == measure.adverse)
        return _DisparitySize(is_in_common_units=True, amount=times, difference=abs(gap))
    amount = gap
    if ranking.by == "excess":
        amount = gap * entry.size if is_crude else entry.excess
    return _DisparitySize(is_in_common_units=measure.is_proportion, amount=abs(amount), difference=abs(gap))


def _higher_over_lower(measure: Measure, ratio: float | None, *, level_is_higher: bool) -> float:
    """Of the two rates. A ratio has no value where it would divide by zero, or a mean is negative."""
    if not ratio:
        return math.inf if measure.has_events else 0
    return ratio if level_is_higher else 1 / ratio
