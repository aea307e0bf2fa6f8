"""How uneven a group's weights are."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.populations import Population
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import moments


@dataclass(frozen=True)
class Weights:
    """A summary of one group's weights. Unmasked."""

    mean: float
    sd: float
    largest: float
    kept: float
    """The effective sample size, as a share of that without these weights."""
    effective: float
    """The effective sample size."""
    error: float
    """The mean's standard error."""
    records: int
    persons: float
    """The effective size where a person's records count as one."""


def weights(analysis: Analysis, population: Population) -> Weights:
    """Stabilized by their constants, and not rescaled: that they average 1 is the check."""
    full = analysis.full
    rows = population.observed
    person = analysis.person[rows.index]
    tally = analysis.tally[rows.index]
    counts = full.weighted(1.0, rows)[:, FULL_SAMPLE]
    unstabilized = full.per_record(population.weight, rows)
    size_of_standard = full.totals(population.theta, population.standard)[POOLED_PLACE, FULL_SAMPLE]
    weight = unstabilized * counts.sum() / size_of_standard
    mean, variance = moments(weight, counts)
    effective = tally.effective_size(weight * counts)
    return Weights(
        mean=mean,
        sd=np.sqrt(variance),
        largest=weight.max(),
        kept=effective / tally.effective_size(counts),
        effective=effective,
        error=np.sqrt(variance / tally.persons(person)),
        records=tally.size(len(rows)),
        persons=tally.effective_size(weight * counts, person),
    )


def effective_persons(analysis: Analysis, population: Population) -> float:
    """The effective size where a person's records count as one."""
    weight = analysis.full.weighted(population.weight, population.observed)[:, FULL_SAMPLE]
    index = population.observed.index
    return analysis.tally[index].effective_size(weight, analysis.person[index])
