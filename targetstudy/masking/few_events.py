"""How far one event moves a standardized mean, at a level where the group has few events or non-events.

A reader knows the group's events in all, and may know them at most levels. The standardized mean is then one equation
in the few: with sex allowable, it and the crude mean give the events among men and among women.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.populations import Population
from targetstudy.masking.cells import is_small
from targetstudy.masking.covariates import few_persons
from targetstudy.masking.means import DisclosureRisk
from targetstudy.numerics.codes import patterns
from targetstudy.protocol import limits
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series

# With more levels that have few events, too many ways to share those out give the same figures.
_MOST_SOLVED_TOGETHER = 6


@dataclass(frozen=True)
class FewEvents:
    move: float
    """What the mean would move by, were one event from another level at this one."""
    effective_size: float
    """Kish's, of the group's weights. It owes nothing to the outcomes."""


@dataclass(frozen=True)
class _Levels:
    """Of one covariate, among a group's records."""

    codes: np.ndarray
    has_few: np.ndarray
    """By level."""

    @property
    def known(self) -> np.ndarray:
        """Codes for the sets of records whose events a reader could count."""
        if self.has_few.sum() <= _MOST_SOLVED_TOGETHER:
            return self.codes
        return np.where(self.has_few[self.codes], len(self.has_few), self.codes)


def few_events(disclosure: DisclosureRisk, series: Series, side: int) -> FewEvents | None:
    """`None` where the marginalized (0) or privileged (1) mean cannot be solved for a small count."""
    analysis = disclosure.analysis
    population = series.populations[side]
    rows = population.compared
    is_as_counted = population.standard is rows and population.theta == 1.0 == population.selection
    if is_as_counted or not (series.estimator and series.measurement.outcome.is_proportion and len(rows)):
        return None
    had = disclosure.events.occurred(series.measurement, series.horizon, rows)
    kinds = [had, ~had, *disclosure.since_earlier(series.measurement, series.horizon, rows)]
    covariates = [_levels(analysis, population, codes, kinds) for codes in _weighted_by(analysis, series, population)]
    if not any(levels.has_few.any() for levels in covariates):
        return None
    weight = analysis.full.weighted(population.weight, rows)[:, 0]
    if not 0 < weight.sum() < np.inf:
        return None
    weight = weight / weight.sum()
    known = [analysis.records.window[rows.index], *(levels.known for levels in covariates)]
    moves = []
    for levels in (levels for levels in covariates if levels.has_few.any()):
        level, move = _furthest_move(levels, weight)
        if move > _blur([*known, (levels.codes == level).astype(int)], weight, had.mean()):
            moves.append(move)
    return FewEvents(max(moves), float(1 / (weight @ weight))) if moves else None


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


def _levels(analysis: Analysis, population: Population, every_code: np.ndarray, kinds: list[np.ndarray]) -> _Levels:
    """Each of the `kinds` marks records that a small count could be of."""
    minimum = analysis.protocol.privacy.min_count
    index = population.compared.index
    count = int(every_code.max()) + 1
    codes = every_code[index].astype(np.intp)
    has_few = np.zeros(count, bool)
    for marked in kinds:
        has_few |= is_small(np.bincount(codes[marked], minlength=count), minimum)
        has_few |= few_persons(analysis, index[marked], codes[marked], count)
    if not population.setting.outside:
        # Where the group's records and the standard's are both masked, nobody knows what an event there weighs.
        in_standard = np.bincount(every_code[population.standard.index], minlength=count)
        has_few &= ~(is_small(np.bincount(codes, minlength=count), minimum) & is_small(in_standard, minimum))
    return _Levels(codes, has_few)


def _furthest_move(levels: _Levels, weight: np.ndarray) -> tuple[int, float]:
    """The level with few at which an event matters most, and by how much. It may come from any other known set."""

    def mean_weights(codes: np.ndarray, count: int = 0) -> np.ndarray:
        records = np.bincount(codes, minlength=count)
        return np.where(records > 0, np.bincount(codes, weight, count) / records.clip(min=1), np.nan)

    at_level = mean_weights(levels.codes, len(levels.has_few))
    elsewhere = mean_weights(levels.known)
    moves = np.maximum(at_level - np.nanmin(elsewhere), np.nanmax(elsewhere) - at_level)
    level = int(np.where(levels.has_few, moves, -np.inf).argmax())
    return level, float(moves[level])


def _blur(known: list[np.ndarray], weight: np.ndarray, risk: float) -> float:
    """The standard deviation of what a reader cannot work out, as where events weigh more or less by their age.

    Where that is over one event's move, four counts lie within two deviations, however exact the mean is.
    """
    cell, _ = patterns(known, len(weight))
    apart = weight - (np.bincount(cell, weight) / np.bincount(cell))[cell]
    return float(np.sqrt(risk * (1 - risk) * (apart @ apart)))
