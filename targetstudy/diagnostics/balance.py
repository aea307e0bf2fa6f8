"""Standardized differences, before and after weighting."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import chdtri, ndtr

from targetstudy.diagnostics.verdicts import CHANCE_ERRORS
from targetstudy.estimation.formulas import Covered, Formula, product
from targetstudy.estimation.interventions import TargetLevel
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.masking.covariates import shows_a_few
from targetstudy.masking.diagnostics import RARE_LEVELS, has_too_few, hidden_levels, unnamed_levels
from targetstudy.numerics.codes import patterns
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate, moments
from targetstudy.study.strata import bands

_MOST_LEVELS_LISTED = 8
_TIME_BLOCKS = 12
_BANDS = 10


@dataclass(frozen=True)
class StandardizedDifference:
    against: str
    """`standard`, or `population`: the one that the weighted group stands for."""
    role: str
    variable: str | None
    level: str | None
    before: float
    after: float
    hidden: bool
    error: float
    """What chance alone would make of a standardized difference between sets of these sizes."""

    @property
    def should_be_balanced(self) -> bool:
        return self.against == "population" or self.role != "non-allowable"


@dataclass(frozen=True)
class Imbalance:
    against: str
    variable: str | None
    within_windows: bool
    size: float
    at_least: float
    """Its size beyond what chance could make."""


def is_own_standard(population: Population) -> bool:
    return population.standard is population.observed and population.theta == 1.0 == population.selection


def differences(analysis: Analysis, population: Population, design: str) -> list[StandardizedDifference]:
    found: list[StandardizedDifference] = []
    for against, comparer in _comparers(analysis, population, design):
        for coded in analysis.covariates:
            role = "allowable" if coded.allowable else "non-allowable"
            found += [
                StandardizedDifference(against, role, coded.covariate.column, *rest, comparer.error)
                for rest in comparer.covariate(coded)
            ]
        used = np.flatnonzero(np.bincount(analysis.records.window[population.observed.index]))
        if len(used) > 1:
            # In blocks here, to be drawn. `level_by_level` judges every window.
            place = np.searchsorted(used, np.arange(analysis.records.windows)).clip(max=len(used) - 1)
            gaps = comparer.gaps((place * _TIME_BLOCKS // len(used))[analysis.records.window], _TIME_BLOCKS + 1)
            found.append(
                StandardizedDifference(
                    against, "calendar time", None, None, *_largest(gaps), comparer.too_few, comparer.error
                )
            )
    return found


def level_by_level(analysis: Analysis, population: Population, design: str) -> Iterator[Imbalance]:
    """Over every window, every level of each number, and each covariate within the windows."""
    window = analysis.records.window
    for against, comparer in _comparers(analysis, population, design):
        if against == "standard" and is_own_standard(population):
            continue
        yield Imbalance(against, None, False, *comparer.over_levels(window))
        among = population.observed.mask
        block = bands(analysis.time, _TIME_BLOCKS, among)
        for coded in analysis.allowables if against == "standard" else analysis.covariates:
            values = coded.variable
            column = coded.covariate.column
            codes = _levels_of(coded, among)
            yield Imbalance(against, column, False, *comparer.over_levels(codes))
            if block[among].any():
                coarse = codes if coded.is_categorical else bands(values, 3, among)
                yield Imbalance(against, column, True, *comparer.over_levels(patterns([block, coarse], len(block))[0]))


def across_target(analysis: Analysis, population: Population, levels: Sequence[TargetLevel]) -> Iterator[Imbalance]:
    """Those who have each level of a target, as weighted, against all those who would be given it."""
    for level in levels:
        having = analysis.records.rows(population.inner.mask & level.has)
        if level.given == 0.0 or not len(having):
            continue
        # Those with nobody like them at the level are the target check's concern.
        like_some = Covered(population.setting.all_terms, having)
        wanted = product(population.inner_weight, level.given, like_some)
        sides = [(having, 1.0), (having, product(wanted, over=(level.as_it_is,))), (population.inner, wanted)]
        comparer = _Comparer(analysis, sides)
        yield Imbalance("target", None, False, *comparer.over_levels(analysis.records.window))
        for coded in analysis.covariates:
            codes = _levels_of(coded, population.inner.mask)
            yield Imbalance("target", coded.covariate.column, False, *comparer.over_levels(codes))


def _levels_of(coded: CodedCovariate, among: np.ndarray) -> np.ndarray:
    if coded.is_categorical or coded.variable.is_discrete:
        return coded.variable.codes
    return bands(coded.variable, _BANDS, among)


def _comparers(analysis: Analysis, population: Population, design: str) -> Iterator[tuple[str, "_Comparer"]]:
    targets = [("standard", population.standard, population.theta)]
    targets += [] if design == "1" else [("population", population.inner, population.inner_weight)]
    for against, rows, weight in targets:
        sides = [(population.observed, 1.0), (population.observed, population.weight), (rows, weight)]
        yield against, _Comparer(analysis, sides)


class _Comparer:
    """Sets the group, unweighted and weighted, against a target. Both gaps are in the same unit."""

    def __init__(self, analysis: Analysis, sides: list[tuple[Rows, Formula]]) -> None:
        self.sides = [(rows.index, analysis.full.weighted(weight, rows)[:, 0]) for rows, weight in sides]
        self._indexes = [rows.index for rows in dict.fromkeys(rows for rows, _ in sides)]
        self.too_few = has_too_few(analysis.protocol, self._indexes)
        self._analysis = analysis
        self._cluster = analysis.records.cluster
        by_person = [np.bincount(analysis.person[index], weight / weight.sum()) for index, weight in self.sides[1:]]
        self.error = float(np.sqrt(sum(share @ share for share in by_person)))

    def over_levels(self, codes: np.ndarray) -> tuple[float, float]:
        """The largest standardized difference that any score given to the levels could show.

        Chance alone makes that large where there are many levels, so this gives it less what chance would add on
        average, and less the most that chance might.
        """
        count = int(codes.max()) + 1
        shares = [np.bincount(codes.take(index), weight, count) / weight.sum() for index, weight in self.sides[1:]]
        mean = (shares[0] + shares[1]) / 2
        used = mean > 1e-12
        squared = ((shares[0] - shares[1])[used] ** 2 / mean[used]).sum()
        if squared <= self._analysis.protocol.diagnostics.balance.caution**2:
            return float(np.sqrt(squared)), 0  # Fine, whatever part of it is chance.
        variances = []
        for share, (index, weight) in zip(shares, self.sides[1:], strict=True):
            own = codes.take(index)
            cluster = self._cluster[index]
            weight = weight / weight.sum()
            whole = np.bincount(cluster, weight)
            # Clusters as rows, which are short and so quickly merged.
            held = sparse.csr_array((weight, (cluster, own)), (len(whole), count))
            squares = np.bincount(held.indices, held.data**2, count)
            products = np.bincount(own, weight * whole[cluster], count)
            variances.append(squares - 2 * share * products + share**2 * (whole @ whole))
        noise = (variances[0] + variances[1])[used] / mean[used]
        if not noise.sum() > 0:
            return 0, 0
        # Satterthwaite's: a few heavily weighted levels can hold most of the noise.
        freedom = max(noise.sum() ** 2 / (noise @ noise) - 1, 1)
        most = noise.sum() * chdtri(freedom, ndtr(-CHANCE_ERRORS)) / freedom
        return float(np.sqrt(max(squared - noise.sum(), 0))), float(np.sqrt(max(squared - most, 0)))

    def covariate(self, coded: CodedCovariate) -> Iterator[tuple[str | None, float, float, bool]]:
        values = coded.variable.values
        if not coded.is_categorical:
            known = [(values.take(index), weight) for index, weight in self.sides]
            if np.isnan(values).any():
                known = [(own[~np.isnan(own)], weight[~np.isnan(own)]) for own, weight in known]
            before, after = _standardized(*np.array([moments(*side) for side in known]).T)
            indexes = (index[~np.isnan(values.take(index))] for index in self._indexes)
            yield None, before, after, any(shows_a_few(self._analysis, index, values.take(index)) for index in indexes)
            return
        count = len(coded.levels)
        codes = np.nan_to_num(values, nan=count).astype(int)
        rare = unnamed_levels(self._analysis, codes, count + 1)
        gaps = self.gaps(codes, count + 1)
        hidden = hidden_levels(self._analysis, self._indexes, codes, rare)
        if count > _MOST_LEVELS_LISTED:
            worst = np.abs(np.nan_to_num(gaps)).argmax(axis=1)
            yield None, *_largest(gaps), bool(hidden[worst].any())
            return
        # Of two levels, the second says it all.
        listed = np.arange(int(count == 2), count)
        for code in listed[~rare[listed]]:
            yield coded.levels[code], gaps[0, code], gaps[1, code], bool(hidden[code])
        if rare[listed].any():
            yield RARE_LEVELS, *_largest(gaps[:, listed[rare[listed]]]), True

    def gaps(self, codes: np.ndarray, count: int) -> np.ndarray:
        shares = np.array(
            [np.bincount(codes.take(index), weight, count) / weight.sum() for index, weight in self.sides]
        )
        return _standardized(shares, shares * (1 - shares))


def _standardized(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    spread = np.sqrt((variances[0] + variances[2]) / 2)
    varies = spread > 1e-7 * np.abs(means[2])
    gaps = means[:2] - means[2]
    return np.where(varies | ~np.isclose(means[:2], means[2]), gaps / spread, 0)


def _largest(gaps: np.ndarray) -> tuple[float, float]:
    """Of those that tie, the first. Two windows always tie, with opposite signs, and rounding must not choose."""
    sizes = np.abs(np.nan_to_num(gaps))
    first = np.isclose(sizes, sizes.max(axis=1, keepdims=True), rtol=1e-7, atol=0).argmax(axis=1)
    before, after = map(float, gaps[[0, 1], first])
    return before, after
