"""How uneven a group's weights are."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.populations import Population
from targetstudy.numerics.codes import count_distinct
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import moments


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
    records: int
    persons: float
    """The effective size where a person's records count as one."""


def weights(analysis: Analysis, population: Population) -> Weights:
    """Stabilized by their constants, and not rescaled: that they average 1 is the check."""
    full = analysis.full
    rows = population.observed
    counts = full.weighted(1.0, rows)[:, 0]
    weight = analysis.full.per_record(population.weight, rows)
    weight = weight * counts.sum() / full.totals(population.theta, population.standard)[0, 0]
    mean, variance = moments(weight, counts)
    effective = _effective(weight * counts)
    error = np.sqrt(variance / count_distinct(analysis.person[rows.index]))
    persons = _effective(np.bincount(analysis.person[rows.index], weight * counts))
    return Weights(
        mean, np.sqrt(variance), weight.max(), effective / _effective(counts), effective, error, len(rows), persons
    )


def effective_persons(analysis: Analysis, population: Population) -> float:
    weight = analysis.full.weighted(population.weight, population.observed)[:, 0]
    return _effective(np.bincount(analysis.person[population.observed.index], weight))


def _effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / (weight**2).sum())
