"""Measures how unlike a group is to what it is weighted toward, in standard deviations, before and after weighting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from targetstudy.diagnostics.confidentiality import Confidentiality
from targetstudy.diagnostics.verdicts import CHANCE_ERRORS
from targetstudy.diagnostics.weighted_records import Differences, WeightedComparison
from targetstudy.estimation.formulas import Covered, product, quotient
from targetstudy.estimation.interventions import TargetLevel
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.tally import Tally
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.strata import bands

# What a weighted group is set against.
STANDARD = "standard"
POPULATION = "population"
TARGET = "target"

_RARE_LEVELS = "rare levels"
"""Stands for all those of a covariate that a few persons hold."""
_MOST_LEVELS_LISTED = 8
_TIME_BLOCKS = 12
_BANDS = 10
_BANDS_WITHIN_WINDOWS = 3


@dataclass(frozen=True)
class Imbalance:
    """What weighting leaves of a difference on one variable, whichever its sign."""

    against: str
    covariate: CodedCovariate | None
    """`None` for calendar time."""
    size: float
    at_least: float
    """Its size beyond what chance could make."""
    within_windows: bool = False

    @property
    def subject(self) -> str:
        """The variable, as a sentence names it."""
        title = self.covariate.covariate.in_sentence if self.covariate else "calendar time"
        return f"{title} within windows" if self.within_windows else title


@dataclass(frozen=True)
class StandardizedDifference:
    """One row of the table of balance, unmasked."""

    against: str
    covariate: CodedCovariate | None
    """`None` for calendar time."""
    level: str | None
    codes: tuple[int, ...]
    """For a categorical covariate: the levels that its two numbers are of."""
    compared: tuple[Rows, ...]
    """The sets of records that it compares."""
    before: float
    after: float
    error: float
    """What chance alone would make of a standardized difference between sets of these sizes."""

    @property
    def role(self) -> str:
        if self.covariate is None:
            return "calendar time"
        return "allowable" if self.covariate.allowable else "non-allowable"

    @property
    def should_be_balanced(self) -> bool:
        return self.against == POPULATION or self.covariate is None or self.covariate.allowable

    @property
    def imbalance(self) -> Imbalance:
        size = abs(self.after)
        return Imbalance(self.against, self.covariate, size, at_least=size - CHANCE_ERRORS * self.error)


class _Listed(NamedTuple):
    """What the table lists of a variable, or of one of its levels."""

    before: float
    after: float
    level: str | None = None
    codes: tuple[int, ...] = ()


def is_own_standard(population: Population) -> bool:
    return population.standard is population.observed and population.theta == 1.0 == population.selection


def standardized_differences(
    analysis: Analysis, confidentiality: Confidentiality, population: Population, design: str
) -> list[StandardizedDifference]:
    """For each covariate or its levels, and for calendar time."""
    differences = []
    for against, comparison in _comparisons(analysis, population, design):
        for covariate, listed in _every_variable(analysis, confidentiality, population, comparison):
            difference = StandardizedDifference(
                against=against,
                covariate=covariate,
                level=listed.level,
                codes=listed.codes,
                compared=comparison.compared,
                before=listed.before,
                after=listed.after,
                error=comparison.error,
            )
            differences.append(difference)
    return differences


def imbalances_by_level(analysis: Analysis, population: Population, design: str) -> list[Imbalance]:
    """Over every window, every level of each number, and each covariate within the windows."""
    imbalances = []
    among = population.observed.mask
    for against, comparison in _comparisons(analysis, population, design):
        if against == STANDARD and is_own_standard(population):
            continue
        imbalances.append(Imbalance(against, None, *comparison.over_levels(analysis.records.window)))
        block = bands(analysis.time, _TIME_BLOCKS, among, analysis.tally)
        covariates = analysis.allowables if against == STANDARD else analysis.covariates
        for covariate in covariates:
            codes = _levels_of(covariate, among, analysis.tally)
            imbalances.append(Imbalance(against, covariate, *comparison.over_levels(codes)))
            if block[among].any():
                coarse = (
                    codes
                    if covariate.is_categorical
                    else bands(covariate.variable, _BANDS_WITHIN_WINDOWS, among, analysis.tally)
                )
                in_block, _ = patterns([block, coarse], len(block))
                imbalances.append(Imbalance(against, covariate, *comparison.over_levels(in_block), within_windows=True))
    return imbalances


def across_target(analysis: Analysis, population: Population, levels: Sequence[TargetLevel]) -> Iterator[Imbalance]:
    """Those who have each level of an intervention's target, as weighted, against all those who would be given it."""
    for level in levels:
        having = analysis.records.rows(population.inner.mask & level.has)
        if level.given == 0.0 or not len(having):
            continue
        # Those with nobody like them at the level are the target check's concern.
        like_some = Covered(population.setting.all_terms, having)
        wanted = product(population.inner_weight, level.given, like_some)
        weight = quotient(wanted, level.as_it_is)
        comparison = WeightedComparison(analysis, having, weight, population.inner, wanted)
        yield Imbalance(TARGET, None, *comparison.over_levels(analysis.records.window))
        for covariate in analysis.covariates:
            yield Imbalance(
                TARGET, covariate, *comparison.over_levels(_levels_of(covariate, population.inner.mask, analysis.tally))
            )


def _comparisons(analysis: Analysis, population: Population, design: str) -> Iterator[tuple[str, WeightedComparison]]:
    """Each with what it sets the group against."""
    group = population.observed
    weight = population.weight
    yield STANDARD, WeightedComparison(analysis, group, weight, population.standard, population.theta)
    if design != "1":
        yield POPULATION, WeightedComparison(analysis, group, weight, population.inner, population.inner_weight)


def _levels_of(covariate: CodedCovariate, among: np.ndarray, tally: Tally) -> np.ndarray:
    if covariate.is_categorical or covariate.variable.is_discrete:
        return covariate.variable.codes
    return bands(covariate.variable, _BANDS, among, tally)


def _every_variable(
    analysis: Analysis, confidentiality: Confidentiality, population: Population, comparison: WeightedComparison
) -> Iterator[tuple[CodedCovariate | None, _Listed]]:
    for covariate in analysis.covariates:
        if covariate.is_categorical:
            for listed in _of_levels(comparison, covariate, confidentiality.unnamed_levels(covariate)):
                yield covariate, listed
        else:
            in_means = comparison.in_means(covariate.variable.values)
            yield covariate, _Listed(float(in_means.before), float(in_means.after))
    window = analysis.records.window
    used = np.flatnonzero(np.bincount(window[population.observed.index]))
    if len(used) > 1:
        # In blocks here, to be drawn. `imbalances_by_level` judges every window.
        rank = np.searchsorted(used, np.arange(analysis.records.windows)).clip(max=len(used) - 1)
        block = rank * _TIME_BLOCKS // len(used)
        in_shares = comparison.in_shares(block[window], _TIME_BLOCKS + 1)
        yield None, _Listed(_largest(in_shares.before), _largest(in_shares.after))


def _of_levels(comparison: WeightedComparison, covariate: CodedCovariate, is_unnamed: np.ndarray) -> Iterator[_Listed]:
    """A row for each level, and one for all those that may not be named. Of many levels, only the most different."""
    count = len(covariate.levels)
    in_shares = comparison.in_shares(covariate.level_codes(), count + 1)
    before, after = in_shares
    if count > _MOST_LEVELS_LISTED:
        yield _Listed(_largest(before), _largest(after), codes=_most_different(in_shares))
        return
    first_listed = 1 if count == 2 else 0  # Of two levels, the second says it all.
    listed = range(first_listed, count)
    for code in listed:
        if not is_unnamed[code]:
            yield _Listed(float(before[code]), float(after[code]), covariate.levels[code], (code,))
    unnamed = [code for code in listed if is_unnamed[code]]
    if unnamed:
        yield _Listed(_largest(before[unnamed]), _largest(after[unnamed]), _RARE_LEVELS, tuple(unnamed))


def _most_different(in_shares: Differences) -> tuple[int, ...]:
    """The code of the level that differs most before weighting, and of that which does after."""
    return tuple(int(np.abs(np.nan_to_num(by_level)).argmax()) for by_level in in_shares)


def _largest(by_level: np.ndarray) -> float:
    """Of those that tie, the first. Two windows always tie, with opposite signs, and rounding must not choose."""
    sizes = np.abs(np.nan_to_num(by_level))
    return float(by_level[np.isclose(sizes, sizes.max(), rtol=1e-7, atol=0).argmax()])
