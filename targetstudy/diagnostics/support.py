"""Overlap, positivity and weights: how much of a design's population the records really speak for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.diagnostics.counterparts import Uncovered, as_persons, is_beyond_chance, without_counterpart
from targetstudy.estimation.formulas import Formula, Model
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.numerics.codes import factorize
from targetstudy.study.analysis import Analysis

LEAST_CHANCE = 0.02
_MOST_FEW = 10
_APART = 3
_CERTAIN = 0.9999


@dataclass(frozen=True)
class Share:
    value: float
    marked: np.ndarray
    where: tuple[str, ...]


def beyond_overlap(analysis: Analysis, population: Population) -> Share:
    """The share of the standard that lies where the group has no enrolled records, by more than chance."""
    if population.standard is population.observed and len(population.standard):
        return Share(0, np.zeros(len(population.standard), bool), ())
    found = without_counterpart(analysis, analysis.allowables, population.standard.index, population.observed.index)
    return _share(analysis, found, population.theta, population.standard)


def beyond_positivity(analysis: Analysis, population: Population) -> Share:
    """The share of the design's population that has next to no chance of being selected, by the model or by counts."""
    inner = population.inner
    observed = population.observed
    others = inner.index[~observed.mask[inner.index]]
    found = without_counterpart(analysis, analysis.covariates, others, observed.index)
    marked = np.isin(inner.index, others[found.marked])
    # In a small study a model can set any few unselected persons apart.
    unlikely = analysis.full.per_record(population.selection, inner) < LEAST_CHANCE
    ratio = min(len(others) / max(len(observed), 1), 1 / LEAST_CHANCE)
    if is_beyond_chance(as_persons(analysis, inner.index)[unlikely].sum(), max(ratio, 1)):
        marked |= unlikely
    return _share(analysis, Uncovered(marked, found.where), population.inner_weight, inner)


@dataclass(frozen=True)
class Influence:
    """Of a few persons, on the variance of the difference in weighted means."""

    few: int
    share: float
    share_apart: float
    """That of those among them who each move it over three times as far as any of the rest."""


def influence(analysis: Analysis, pair: Sequence[Population], outcomes: Sequence[np.ndarray]) -> Influence:
    parts = []
    for sign, population, values in zip((1, -1), pair, outcomes, strict=True):
        weight = analysis.full.weighted(population.weight, population.observed)[:, 0]
        weight = weight / weight.sum()
        parts.append(sign * weight * (values - weight @ values))
    person = factorize(analysis.person[np.concatenate([one.observed.index for one in pair])])[0]
    squares = np.sort(np.bincount(person, np.concatenate(parts)) ** 2)[::-1]
    few = int(np.clip(len(squares) // 50, 1, _MOST_FEW))
    if not squares.sum() > 1e-24:
        return Influence(few, 0, 0)
    shares = np.minimum(np.cumsum(squares[:few]) / squares.sum(), 1)
    stands_apart = squares[:few] > _APART**2 * np.append(squares, 0)[1 : few + 1]
    return Influence(few, float(shares[-1]), float(shares[stands_apart].max(initial=0)))


def is_mostly_separated(analysis: Analysis, model: Model) -> bool:
    """Whether it predicts most of its rarer response with certainty.

    A level with no events is predicted so too. But any sound study of a rare outcome has one, and it does no harm.
    """
    fitted, response = (analysis.full.per_record(formula, model.rows) for formula in (model, model.response))
    if response.mean() > 0.5:
        fitted = 1 - fitted
        response = 1 - response
    return bool(response[fitted > _CERTAIN].sum() > response.sum() / 2)


def _share(analysis: Analysis, found: Uncovered, weight: Formula, rows: Rows) -> Share:
    marked = found.marked
    weights = analysis.full.weighted(weight, rows)[:, 0]
    return Share(float(weights[marked].sum() / weights.sum()), marked, found.where)
