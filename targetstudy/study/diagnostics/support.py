"""Overlap, positivity and weights: how much of a design's population the records really speak for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Formula
from targetstudy.estimation.records import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.characteristics import moments
from targetstudy.study.diagnostics.counterparts import Uncovered, as_persons, is_beyond_chance, without_counterpart
from targetstudy.study.masking import is_small
from targetstudy.study.results import MASKED, Row, number

LEAST_CHANCE = 0.02
QUANTILES = (5, 25, 50, 75, 95)
_MOST_FEW = 10


@dataclass(frozen=True)
class Share:
    value: float
    hidden: bool
    where: tuple[str, ...]

    def percent(self) -> float | str | None:
        return MASKED if self.hidden else number(100 * self.value, 1)


@dataclass(frozen=True)
class Weights:
    mean: float
    sd: float
    largest: float
    kept: float
    """The effective sample size, as a share of that without these weights."""
    effective: float
    error: float
    """The mean's standard error."""
    hidden: bool


def beyond_overlap(analysis: Analysis, population: Population) -> Share:
    """The share of the standard that lies where the group has no enrolled records, by more than chance."""
    found = without_counterpart(analysis, analysis.allowables, population.standard.index, population.observed.index)
    return _share(analysis, found, population.theta, population.standard)


def beyond_positivity(analysis: Analysis, population: Population) -> Share:
    """The share of the design's population that has next to no chance of being selected, by the model or by counts."""
    inner, observed = population.inner, population.observed
    others = inner.index[~observed.mask[inner.index]]
    found = without_counterpart(analysis, analysis.covariates, others, observed.index)
    marked = np.isin(inner.index, others[found.marked])
    # In a small study a model can set any few unselected persons apart.
    unlikely = analysis.full.per_record(population.selection, inner) < LEAST_CHANCE
    ratio = min(len(others) / max(len(observed), 1), 1 / LEAST_CHANCE)
    if is_beyond_chance(as_persons(analysis, inner.index)[unlikely].sum(), max(ratio, 1)):
        marked |= unlikely
    return _share(analysis, Uncovered(marked, found.where), population.inner_weight, inner)


def influence(analysis: Analysis, pair: Sequence[Population], outcomes: Sequence[np.ndarray]) -> tuple[int, float]:
    """A few persons, and their share of the variance of the difference in weighted means."""
    parts = []
    for sign, population, values in zip((1, -1), pair, outcomes, strict=True):
        weight = analysis.full.weighted(population.weight, population.observed)[:, 0]
        weight = weight / weight.sum()
        parts.append(sign * weight * (values - weight @ values))
    person = np.unique(analysis.person[np.concatenate([one.observed.index for one in pair])], return_inverse=True)[1]
    squares = np.sort(np.bincount(person, np.concatenate(parts)) ** 2)
    few = int(np.clip(len(squares) // 50, 1, _MOST_FEW))
    return few, min(float(squares[-few:].sum() / squares.sum()), 1) if squares.sum() > 1e-24 else 0


def weights(analysis: Analysis, population: Population) -> Weights:
    """Stabilized by their constants, and not rescaled: that they average 1 is the check."""
    full, rows = analysis.full, population.observed
    counts = full.weighted(1.0, rows)[:, 0]
    weight = analysis.full.per_record(population.weight, rows)
    weight = weight * counts.sum() / full.totals(population.theta, population.standard)[0, 0]
    mean, variance = moments(weight, counts)
    effective = _effective(weight * counts)
    error = np.sqrt(variance / len(np.unique(analysis.person[rows.index])))
    hidden = len(rows) < analysis.protocol.privacy.min_count
    return Weights(mean, np.sqrt(variance), weight.max(), effective / _effective(counts), effective, error, hidden)


def distribution(analysis: Analysis, chance: Formula, rows: Rows) -> Row:
    """Percentiles, since a histogram's bars are counts and its ends are individuals."""
    names = [f"p{quantile}" for quantile in QUANTILES]
    if len(rows) < max(analysis.protocol.privacy.min_count, 1):
        return dict.fromkeys(names, MASKED if len(rows) else None)
    found = np.percentile(analysis.full.per_record(chance, rows), QUANTILES)
    return {name: number(value, 2) for name, value in zip(names, found, strict=True)}


def effective_persons(analysis: Analysis, population: Population) -> float:
    weight = analysis.full.weighted(population.weight, population.observed)[:, 0]
    return _effective(np.bincount(analysis.person[population.observed.index], weight))


def _effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / (weight**2).sum())


def _share(analysis: Analysis, found: Uncovered, weight: Formula, rows: Rows) -> Share:
    marked = found.marked
    weights = analysis.full.weighted(weight, rows)[:, 0]
    hidden = is_small(np.array([marked.sum(), (~marked).sum()]), analysis.protocol.privacy.min_count).any()
    return Share(float(weights[marked].sum() / weights.sum()), bool(hidden), found.where)
