"""Overlap, positivity and weights: how much of a design's population the records really speak for."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Formula
from targetstudy.estimation.records import Rows
from targetstudy.estimation.terms import patterns
from targetstudy.study.analysis import Analysis
from targetstudy.study.characteristics import moments
from targetstudy.study.masking import is_small
from targetstudy.study.results import MASKED, Row, number

LEAST_CHANCE = 0.02
QUANTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Share:
    value: float
    hidden: bool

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
    hidden: bool


def beyond_overlap(analysis: Analysis, population: Population) -> Share:
    """The share of the standard that lies where the group has no enrolled records.

    That is in a combination of categorical allowables that the group lacks; or outside the group's range on a
    numeric one, or in a tenth of the standard's values where the group has none.
    """
    own, standard = population.observed.index, population.standard.index
    categorical = [settled.variable.codes for settled in analysis.allowables if settled.is_categorical]
    cell, _ = patterns(categorical, analysis.records.size)
    beyond = ~np.isin(cell[standard], np.unique(cell[own]))
    for values in (settled.variable.values for settled in analysis.allowables if not settled.is_categorical):
        held, wanted = values[own][~np.isnan(values[own])], values[standard]
        if len(held) and np.isfinite(wanted).any():
            edges = np.nanquantile(wanted, np.arange(1, 10) / 10, method="lower")
            empty = ~np.isin(np.searchsorted(edges, wanted), np.unique(np.searchsorted(edges, held)))
            beyond |= (wanted < held.min()) | (wanted > held.max()) | (empty & ~np.isnan(wanted))
    return _share(analysis, beyond, population.theta, population.standard)


def beyond_positivity(analysis: Analysis, population: Population) -> Share:
    """The share of the design's population that has next to no chance of being selected."""
    chance = analysis.full.per_record(population.selection, population.inner)
    return _share(analysis, chance < LEAST_CHANCE, population.inner_weight, population.inner)


def weights(analysis: Analysis, population: Population) -> Weights:
    """Stabilized by their constants, and not rescaled: that they average 1 is the check."""
    full, rows = analysis.full, population.observed
    counts = full.weighted(1.0, rows)[:, 0]
    weight = analysis.full.per_record(population.weight, rows)
    weight = weight * counts.sum() / full.totals(population.theta, population.standard)[0, 0]
    mean, variance = moments(weight, counts)
    effective = _effective(weight * counts)
    hidden = len(rows) < analysis.protocol.privacy.min_count
    return Weights(mean, np.sqrt(variance), weight.max(), effective / _effective(counts), effective, hidden)


def distribution(analysis: Analysis, chance: Formula, rows: Rows) -> Row:
    """Percentiles, since a histogram's bars are counts and its ends are individuals."""
    names = [f"p{quantile}" for quantile in QUANTILES]
    if len(rows) < max(analysis.protocol.privacy.min_count, 1):
        return dict.fromkeys(names, MASKED if len(rows) else None)
    found = np.percentile(analysis.full.per_record(chance, rows), QUANTILES)
    return {name: number(value, 2) for name, value in zip(names, found, strict=True)}


def _effective(weight: np.ndarray) -> float:
    return float(weight.sum() ** 2 / (weight**2).sum())


def _share(analysis: Analysis, marked: np.ndarray, weight: Formula, rows: Rows) -> Share:
    weights = analysis.full.weighted(weight, rows)[:, 0]
    hidden = is_small(np.array([marked.sum(), (~marked).sum()]), analysis.protocol.privacy.min_count).any()
    return Share(float(weights[marked].sum() / weights.sum()), bool(hidden))
