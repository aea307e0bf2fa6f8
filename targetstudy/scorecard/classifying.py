"""Puts all the measures' records side by side, as the model of what a reader can work out needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.levels import StratifierLevels, first_columns
from targetstudy.cohort.scorecard_extract import ScorecardExtract
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, MeasureStates, Stratified
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.linking import CountedFile, linked


@dataclass(frozen=True)
class CountedAtSite:
    """One measure at one site, or in the sites' total."""

    counted: CountedMeasure
    kept: np.ndarray
    """The places of the site's records in the measure's extract."""
    is_total: bool


def classified(extract: ScorecardExtract, measures: Sequence[Sequence[CountedAtSite]]) -> Classified:
    """`measures` has for each measure its sites, and last their total."""
    sharing = _sharing_a_file(extract)
    files = [_counted_file(extract, measures, numbers) for numbers in sharing]
    whole = linked(files)

    states: dict[int, MeasureStates] = {}
    for numbers, file in zip(sharing, files, strict=True):
        lacking = frozenset(np.flatnonzero(~file.has_stratifier).tolist())
        for number in numbers:
            states[number] = MeasureStates(whole.denominators[number], whole.numerators[number], lacking)
    stratified = [_stratified(extract.levels, stratifier, codes) for stratifier, codes in enumerate(whole.levels)]
    return Classified(whole.site, stratified, [states[number] for number in range(len(measures))], whole.tally)


def _sharing_a_file(extract: ScorecardExtract) -> list[list[int]]:
    """The measures' numbers, together where their records have the same levels and parameters, one for one."""
    columns = []
    for number, measure in enumerate(extract.measures):
        parameter_codes = [values.codes for values in measure.parameters.values()]
        columns.append([*_level_codes(extract, number), *parameter_codes])

    sharing: list[list[int]] = []
    for number, of_measure in enumerate(columns):
        for numbers in sharing:
            if all(map(np.array_equal, columns[numbers[0]], of_measure)):
                numbers.append(number)
                break
        else:
            sharing.append([number])
    return sharing


def _level_codes(extract: ScorecardExtract, measure: int) -> np.ndarray:
    """Stratifiers by records."""
    columns = FrameColumns(extract.measures[measure].frame)
    return np.array([columns.stratifier(stratifier) for stratifier in range(len(extract.levels))])


def _counted_file(
    extract: ScorecardExtract, measures: Sequence[Sequence[CountedAtSite]], numbers: list[int]
) -> CountedFile:
    """Of the measures with those numbers, which share it."""
    any_measure = numbers[0]
    columns = FrameColumns(extract.measures[any_measure].frame)
    size = len(columns.frame)
    site = np.zeros(size, np.int32)
    denominators = np.zeros((len(measures), size), np.int8)
    numerators = np.zeros((len(measures), size), np.int8)
    for number in numbers:
        are_events = _are_events([at_site.counted for at_site in measures[number]])
        for site_number, at_site in enumerate(measures[number]):
            counted_in = IN_TOTAL if at_site.is_total else AT_SITE
            records = at_site.kept[at_site.counted.denominator.index]
            denominators[number, records] += counted_in
            numerators[number, records[are_events[site_number]]] += counted_in
            if not at_site.is_total:
                site[at_site.kept] = site_number

    levels = _level_codes(extract, any_measure)
    counted = np.flatnonzero(denominators.any(axis=0))
    if columns.has_person:
        counted = counted[np.argsort(columns.person[counted], kind="stable")]
    return CountedFile(
        site[counted], levels[:, counted], denominators[:, counted], numerators[:, counted], columns.tally[counted]
    )


def _are_events(sites: Sequence[CountedMeasure]) -> list[np.ndarray]:
    """Marks one measure's events at each site.

    A continuous measure's are its values other than the usual ones, and it has none if no value is usual. Those are the
    same at every site, since the sites' means add up to the total's.
    """
    if sites[0].measure.has_events:
        return [site.denominator.values > 0 for site in sites]
    usual: list[float] = []
    for site in sites:
        usual += site.usual_values
    if not usual:
        return [np.zeros(site.denominator.rows, bool) for site in sites]
    return [~np.isin(site.denominator.values, usual) for site in sites]


def _stratified(levels: list[StratifierLevels], stratifier: int, codes: np.ndarray) -> Stratified:
    """Code 0 is for the records of a file that lacks the stratifier, which are in none of its rows."""
    first_rows = first_columns(levels)
    row_of_all = first_rows[-1]
    counted_in = np.roll(levels[stratifier].counted_in, 1, axis=0)
    is_in_row = np.zeros((len(counted_in), row_of_all + 1), bool)
    is_in_row[:, first_rows[stratifier] : first_rows[stratifier + 1]] = counted_in
    return Stratified(codes + 1, is_in_row)
