"""Puts all the measures' records side by side, as the model of what a reader can work out needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.codes import patterns
from targetstudy.cohort.levels import Levels, first_columns
from targetstudy.cohort.scorecard_extract import ScorecardExtract
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, Measured, Stratified
from targetstudy.scorecard.counting import Counted


@dataclass(frozen=True)
class CountedAt:
    """One measure at one site, or in their total."""

    counted: Counted
    kept: np.ndarray
    """The places of the site's records in the measure's extract."""


def classified(extract: ScorecardExtract, measures: Sequence[Sequence[CountedAt]]) -> Classified:
    """For each measure, its sites and last their total."""
    numbers = _record_numbers(extract)
    size = max(int(own.max(initial=-1)) for own in numbers) + 1
    site, codes = np.zeros(size, np.int32), np.zeros((len(extract.levels), size), np.int8)
    denominators, numerators = np.zeros((2, len(measures), size), np.int8)
    for measure, places in enumerate(measures):
        for place, at in enumerate(places):
            is_total, site_records = place == len(places) - 1, numbers[measure][at.kept]
            records = site_records[at.counted.index]
            denominators[measure, records] += IN_TOTAL if is_total else AT_SITE
            numerators[measure, records[at.counted.is_event]] += IN_TOTAL if is_total else AT_SITE
            if not is_total:
                site[site_records] = place
            for stratifier in range(len(extract.levels)):
                codes[stratifier, records] = at.counted.codes(stratifier)
    is_counted = denominators.any(axis=0)
    return Classified(
        site[is_counted],
        [_stratified(extract.levels, number, own[is_counted]) for number, own in enumerate(codes)],
        [Measured(*pair) for pair in zip(denominators[:, is_counted], numerators[:, is_counted], strict=True)],
    )


def _stratified(levels: list[Levels], number: int, codes: np.ndarray) -> Stratified:
    """Code 0 is for the records of a file that lacks the stratifier, which are in none of its rows."""
    starts = first_columns(levels)
    rows = np.zeros((len(levels[number].levels) + 1, starts[-1] + 1), bool)
    rows[1:, starts[number] : starts[number + 1]] = np.identity(len(rows) - 1, bool)
    return Stratified(codes + 1, rows)


def _record_numbers(extract: ScorecardExtract) -> list[np.ndarray]:
    """For each measure's records: numbers that are equal where two measures may count the same record.

    Two files can describe the same people. So the first record of one with some levels and parameters is taken for the
    first of the other with the same, and so on.
    """
    files: list[list[np.ndarray]] = []
    file_of = []
    for measure in extract.measures:
        columns = [measure.frame[f"stratifier {number}"].to_numpy() for number in range(len(extract.levels))]
        columns += [values.codes for values in measure.parameters.values()]
        same = (number for number, file in enumerate(files) if all(map(np.array_equal, file, columns)))
        file_of.append(next(same, len(files)))
        if file_of[-1] == len(files):
            files.append(columns)
    sizes = [len(file[0]) for file in files]
    if len(files) == 1:
        return [np.arange(sizes[0])] * len(file_of)
    kind = patterns(map(np.concatenate, zip(*files, strict=True)), sum(sizes))[0]
    turn = np.concatenate([_turns(part) for part in np.split(kind, np.cumsum(sizes)[:-1])])
    numbers = np.split(patterns([kind, turn], sum(sizes))[0], np.cumsum(sizes)[:-1])
    return [numbers[file] for file in file_of]


def _turns(kind: np.ndarray) -> np.ndarray:
    """For each record, how many earlier ones are of its kind."""
    order = np.argsort(kind, kind="stable")
    turns = np.empty(len(kind), np.int64)
    turns[order] = np.arange(len(kind)) - np.searchsorted(kind[order], kind[order])
    return turns
