"""Standardized differences, before and after weighting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Formula
from targetstudy.estimation.records import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.characteristics import moments, shows_a_few
from targetstudy.study.covariates import Settled
from targetstudy.study.masking import hidden_parts

_MOST_LEVELS_LISTED = 8
_TIME_BLOCKS = 12


@dataclass(frozen=True)
class Difference:
    against: str
    """`standard`, or `population`: the one that the weighted group stands for."""
    role: str
    variable: str | None
    level: str | None
    before: float
    after: float
    hidden: bool

    @property
    def should_be_balanced(self) -> bool:
        return self.against == "population" or self.role != "non-allowable"


def differences(analysis: Analysis, population: Population, design: str) -> list[Difference]:
    targets = [("standard", population.standard, population.theta)]
    targets += [] if design == "1" else [("population", population.inner, population.inner_weight)]
    found: list[Difference] = []
    for against, rows, weight in targets:
        sides = [(population.observed, 1.0), (population.observed, population.weight), (rows, weight)]
        comparer = _Comparer(analysis, sides)
        for settled in analysis.covariates:
            role = "allowable" if settled.allowable else "non-allowable"
            found += [
                Difference(against, role, settled.covariate.column, *rest) for rest in comparer.covariate(settled)
            ]
        used = np.unique(analysis.records.window[population.observed.index])
        if len(used) > 1:
            # Thin windows are compared in blocks, as a smooth model balances them.
            block = np.searchsorted(used, analysis.records.window).clip(max=len(used) - 1) * _TIME_BLOCKS // len(used)
            gaps, _ = comparer.levels(block, _TIME_BLOCKS + 1)
            found.append(Difference(against, "calendar time", None, None, *_largest(gaps), comparer.too_few))
    return found


class _Comparer:
    """Sets the group, unweighted and weighted, against a target. Both gaps are in the same unit."""

    def __init__(self, analysis: Analysis, sides: list[tuple[Rows, Formula]]) -> None:
        self.minimum = analysis.protocol.privacy.min_count
        self.sides = [(rows.index, analysis.full.weighted(weight, rows)[:, 0]) for rows, weight in sides]
        self.too_few = min(len(index) for index, _ in self.sides) < self.minimum

    def covariate(self, settled: Settled) -> Iterator[tuple[str | None, float, float, bool]]:
        values = settled.variable.values
        if not settled.is_categorical:
            known = [(values[i][~np.isnan(values[i])], weight[~np.isnan(values[i])]) for i, weight in self.sides]
            before, after = _standardized(*np.array([moments(*side) for side in known]).T)
            yield None, before, after, any(shows_a_few(side[0], self.minimum) for side in known)
            return
        count = len(settled.levels)
        gaps, hidden = self.levels(np.nan_to_num(values, nan=count).astype(int), count + 1)
        if count > _MOST_LEVELS_LISTED:
            worst = np.abs(np.nan_to_num(gaps)).argmax(axis=1)
            yield None, *_largest(gaps), bool(hidden[worst].any())
            return
        # Of two levels, the second says it all.
        for code in range(count == 2, count):
            yield settled.levels[code], gaps[0, code], gaps[1, code], bool(hidden[code])

    def levels(self, codes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The last code stands for missing, and is never shown."""
        shares = np.array([np.bincount(codes[index], weight, count) / weight.sum() for index, weight in self.sides])
        sizes = [np.bincount(codes[index], minlength=count) for index, _ in self.sides]
        hidden = [np.append(hidden_parts(own[:-1], self.minimum), True) for own in sizes]
        return _standardized(shares, shares * (1 - shares)), np.any(hidden, axis=0)


def _standardized(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    spread = np.sqrt((variances[0] + variances[2]) / 2)
    varies = spread > 1e-7 * np.abs(means[2])
    gaps = means[:2] - means[2]
    return np.where(varies | ~np.isclose(means[:2], means[2]), gaps / spread, 0)


def _largest(gaps: np.ndarray) -> tuple[float, float]:
    before, after = (float(row[np.abs(np.nan_to_num(row)).argmax()]) for row in gaps)
    return before, after
