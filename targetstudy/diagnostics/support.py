"""Measures how much of a design's population its records do not really speak for."""

from dataclasses import dataclass

import numpy as np

from targetstudy.diagnostics.counterparts import Uncovered, as_persons, is_beyond_chance, without_counterpart
from targetstudy.estimation.formulas import Formula
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.study.analysis import Analysis

LEAST_CHANCE = 0.02
"""A chance below this is next to none."""


@dataclass(frozen=True)
class Share:
    value: float
    """That of the `marked` records, with their weights."""
    marked: np.ndarray
    where: tuple[str, ...]
    """The covariates that mark out most of them."""
    tally: Tally = ONE_EACH


def beyond_overlap(analysis: Analysis, population: Population) -> Share:
    """The share of the standard that lies where the group has no enrolled records, by more than chance."""
    standard = population.standard
    if standard is population.observed and len(standard):
        return Share(0, np.zeros(len(standard), bool), where=())
    uncovered = without_counterpart(analysis, analysis.allowables, standard.index, population.observed.index)
    return _share(analysis, uncovered, population.theta, standard)


def beyond_positivity(analysis: Analysis, population: Population) -> Share:
    """The share of the design's population that has next to no chance of being selected, by the model or by counts."""
    inner = population.inner
    observed = population.observed
    unselected = inner.index[~observed.mask[inner.index]]
    by_counts = without_counterpart(analysis, analysis.covariates, unselected, observed.index)
    marked = np.isin(inner.index, unselected[by_counts.marked])
    # In a small study a model can set any few unselected persons apart.
    unlikely = analysis.full.per_record(population.selection, inner) < LEAST_CHANCE
    unselected_to_selected = min(
        analysis.tally.of(unselected) / max(analysis.tally.of(observed.index), 1), 1 / LEAST_CHANCE
    )
    if is_beyond_chance(as_persons(analysis, inner.index)[unlikely].sum(), max(unselected_to_selected, 1)):
        marked |= unlikely
    return _share(analysis, Uncovered(marked, by_counts.where), population.inner_weight, inner)


def _share(analysis: Analysis, uncovered: Uncovered, weight: Formula, rows: Rows) -> Share:
    weights = analysis.full.weighted(weight, rows)[:, FULL_SAMPLE]
    return Share(
        float(weights[uncovered.marked].sum() / weights.sum()),
        uncovered.marked,
        uncovered.where,
        analysis.tally[rows.index],
    )
