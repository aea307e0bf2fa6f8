"""Puts all the measures' records side by side, as the model of what a reader can work out needs them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL, StratifierLevels, first_columns
from targetstudy.cohort.scorecard_extract import ScorecardExtract
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, MeasureStates, Stratified
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.linking import CountedFile, linked


@dataclass(frozen=True)
class CountedAt:
    """One measure at one site, or in their total."""

    counted: Counted
    kept: np.ndarray
    """The places of the site's records in the measure's extract."""


def classified(extract: ScorecardExtract, measures: Sequence[Sequence[CountedAt]]) -> Classified:
    """For each measure, its sites and last their total."""
    sharing = _sharing_a_file(extract)
    files = [_file(extract, measures, numbers) for numbers in sharing]
    whole = linked(files)
    measured: dict[int, MeasureStates] = {}
    for numbers, file in zip(sharing, files, strict=True):
        lacks = frozenset(np.flatnonzero((file.levels == NO_LEVEL).all(axis=1)).tolist())
        measured |= {n: MeasureStates(whole.denominators[n], whole.numerators[n], lacks) for n in numbers}
    stratified = [_stratified(extract.levels, number, codes) for number, codes in enumerate(whole.levels)]
    return Classified(whole.site, stratified, [measured[number] for number in range(len(measures))])


def _sharing_a_file(extract: ScorecardExtract) -> list[list[int]]:
    """The measures' numbers, together where their records have the same levels and parameters, one for one."""
    columns = [
        [*_levels(extract, number), *(values.codes for values in measure.parameters.values())]
        for number, measure in enumerate(extract.measures)
    ]
    sharing: dict[int, list[int]] = defaultdict(list)
    for number, own in enumerate(columns):
        first = next(first for first, other in enumerate(columns) if all(map(np.array_equal, other, own)))
        sharing[first].append(number)
    return list(sharing.values())


def _levels(extract: ScorecardExtract, measure: int) -> np.ndarray:
    """Stratifiers by records."""
    frame = extract.measures[measure].frame
    return np.array([frame[f"stratifier {number}"].to_numpy() for number in range(len(extract.levels))])


def _file(extract: ScorecardExtract, measures: Sequence[Sequence[CountedAt]], numbers: list[int]) -> CountedFile:
    """Of the measures with those numbers, which share it."""
    frame = extract.measures[numbers[0]].frame
    site = np.zeros(len(frame), np.int32)
    denominators, numerators = np.zeros((2, len(measures), len(frame)), np.int8)
    for number in numbers:
        places = measures[number]
        for place, (at, is_event) in enumerate(zip(places, _events(places), strict=True)):
            is_total = place == len(places) - 1
            records = at.kept[at.counted.index]
            denominators[number, records] += IN_TOTAL if is_total else AT_SITE
            numerators[number, records[is_event]] += IN_TOTAL if is_total else AT_SITE
            if not is_total:
                site[at.kept] = place
    levels = _levels(extract, numbers[0])
    counted = np.flatnonzero(denominators.any(axis=0))
    if "person" in frame:
        counted = counted[np.argsort(frame["person"].to_numpy()[counted], kind="stable")]
    return CountedFile(site[counted], levels[:, counted], denominators[:, counted], numerators[:, counted])


def _events(places: Sequence[CountedAt]) -> list[np.ndarray]:
    """At each. A continuous measure's are its values other than the usual ones, and it has none if no value is usual.

    They are the same at every site, since the sites' means add up to the total's.
    """
    counted = [at.counted for at in places]
    if counted[0].measurement.outcome.is_proportion:
        return [site.values == 1 for site in counted]
    usual = [value for site in counted for value in site.usual_values]
    if not usual:
        return [np.zeros(len(site.values), bool) for site in counted]
    return [~np.isin(site.values, usual) for site in counted]


def _stratified(levels: list[StratifierLevels], number: int, codes: np.ndarray) -> Stratified:
    """Code 0 is for the records of a file that lacks the stratifier, which are in none of its rows."""
    starts = first_columns(levels)
    rows = np.zeros((len(levels[number].levels) + 1, starts[-1] + 1), bool)
    rows[1:, starts[number] : starts[number + 1]] = np.identity(len(rows) - 1, bool)
    return Stratified(codes + 1, rows)
