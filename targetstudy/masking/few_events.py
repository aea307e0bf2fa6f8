"""How far one event moves a standardized mean, at a level where the group has few events or non-events.

A reader knows the group's events in all, and may know them at most levels. The standardized mean is then one equation
in the few: with sex allowable, it and the crude mean give the events among men and among women.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import Population
from targetstudy.masking.cells import is_small
from targetstudy.masking.covariates import few_persons
from targetstudy.masking.means import DisclosureRisk
from targetstudy.numerics.codes import patterns
from targetstudy.protocol import limits
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

# With more levels that have few events, too many ways to share those out give the same figures.
_MOST_SOLVED_TOGETHER = 6


@dataclass(frozen=True)
class FewEvents:
    move: float
    """What the mean would move by, were one event from another level at this one."""
    effective_size: float
    """Kish's, of the group's weights: in records, or for a rate in exposure. It owes nothing to the outcomes."""


@dataclass(frozen=True)
class _EventsByLevel:
    """Of one covariate, among a group's records."""

    codes: np.ndarray
    has_few: np.ndarray
    """By level."""

    @property
    def countable(self) -> np.ndarray:
        """Codes for the sets of records whose events a reader could count."""
        if self.has_few.sum() <= _MOST_SOLVED_TOGETHER:
            return self.codes
        all_with_few = len(self.has_few)
        return np.where(self.has_few[self.codes], all_with_few, self.codes)


def few_events(disclosure: DisclosureRisk, series: Series, side: Side) -> FewEvents | None:
    """`None` where that side's mean cannot be solved for a small count."""
    analysis = disclosure.analysis
    population = series.populations[side]
    rows = population.compared
    if not _is_standardized(series, population):
        return None
    kinds = disclosure.kinds_of_record(series.measurement, series.horizon, rows)
    kinds += disclosure.since_earlier(series.measurement, series.horizon, rows)
    covariates = [_by_level(analysis, population, codes, kinds) for codes in _weighted_by(analysis, series, population)]
    with_few = [levels for levels in covariates if levels.has_few.any()]
    if not with_few:
        return None
    weight = analysis.full.weighted(population.weight, rows)[:, FULL_SAMPLE]
    if not 0 < weight.sum() < np.inf:
        return None
    weight = weight / weight.sum()
    observed = disclosure.events.observations(series, rows)
    exposure = observed.exposure_of_rows
    variance = observed.mean if series.measurement.outcome.is_rate else observed.mean * (1 - observed.mean)

    countable = [analysis.records.window[rows.index], *(levels.countable for levels in covariates)]
    moves = []
    for levels in with_few:
        level, move = _furthest_move(levels, weight, exposure)
        at_level = (levels.codes == level).astype(int)
        if move > _blur([*countable, at_level], weight, exposure, variance):
            moves.append(move)
    if not moves:
        return None
    return FewEvents(max(moves), effective_size=observed.effective_exposure(weight))


def _is_standardized(series: Series, population: Population) -> bool:
    rows = population.compared
    is_as_counted = series.is_crude or (population.standard is rows and population.theta == 1.0 == population.selection)
    return series.measurement.outcome.has_events and len(rows) > 0 and not is_as_counted


def _weighted_by(analysis: Analysis, series: Series, population: Population) -> list[np.ndarray]:
    """The codes of each covariate that has levels and bears on the weights."""
    covariates = analysis.covariates + analysis.confounders
    if series.design.startswith("1") and population.outcome_terms is population.setting.allowable_terms:
        covariates = analysis.allowables
    return [
        coded.variable.codes
        for coded in covariates
        if coded.is_categorical or coded.variable.distinct <= limits.NUMBERS_AS_CATEGORIES
    ]


def _by_level(
    analysis: Analysis, population: Population, every_code: np.ndarray, kinds: list[np.ndarray]
) -> _EventsByLevel:
    """Each of the `kinds` marks records that a small count could be of."""
    minimum = analysis.protocol.privacy.min_count
    index = population.compared.index
    count = int(every_code.max()) + 1
    codes = every_code[index].astype(np.intp)
    tally = analysis.tally[index]
    has_few = np.zeros(count, bool)
    for marked in kinds:
        has_few |= is_small(tally[marked].by(codes[marked], count), minimum)
        has_few |= few_persons(analysis, index[marked], codes[marked], count)
    if not population.setting.outside:
        # Where the group's records and the standard's are both masked, nobody knows what an event there weighs.
        in_group = tally.by(codes, count)
        in_standard = analysis.tally[population.standard.index].by(every_code[population.standard.index], count)
        has_few &= ~(is_small(in_group, minimum) & is_small(in_standard, minimum))
    return _EventsByLevel(codes, has_few)


def _furthest_move(levels: _EventsByLevel, weight: np.ndarray, exposure: np.ndarray) -> tuple[int, float]:
    """The level with few at which an event matters most, and by how much. It may come from any other countable set."""

    def mean_weights(codes: np.ndarray, count: int = 0) -> np.ndarray:
        at_code = np.bincount(codes, exposure, count)
        return np.asarray(np.bincount(codes, weight, count) / np.where(at_code > 0, at_code, np.nan))

    at_level = mean_weights(levels.codes, len(levels.has_few))
    elsewhere = mean_weights(levels.countable)
    moves = np.maximum(at_level - np.nanmin(elsewhere), np.nanmax(elsewhere) - at_level)
    level = int(np.where(levels.has_few, moves, -np.inf).argmax())
    return level, float(moves[level])


def _blur(countable: list[np.ndarray], weight: np.ndarray, exposure: np.ndarray, variance: float) -> float:
    """The standard deviation of what a reader cannot work out, as where events weigh more or less by their age.

    Where that is over one event's move, four counts lie within two deviations, however exact the mean is. `variance` is
    that of the events in a record, or in a unit of `exposure`.
    """
    cell, _ = patterns(countable, len(weight))
    from_cell_mean = weight / exposure - (np.bincount(cell, weight) / np.bincount(cell, exposure))[cell]
    return float(np.sqrt(variance * (exposure @ from_cell_mean**2)))
