"""The numbers behind a design's verdicts, for the report's tables of checks. None is masked or rounded yet."""

from dataclasses import dataclass

import numpy as np

from targetstudy.diagnostics.fits import ModelFits, failed_replicates, model_fits
from targetstudy.diagnostics.standardized_differences import StandardizedDifference
from targetstudy.diagnostics.subjects import Examination, GroupToCheck, design_to_check
from targetstudy.diagnostics.support import Share
from targetstudy.estimation.formulas import Formula
from targetstudy.results.study import QUANTILES
from targetstudy.study.series import Series
from targetstudy.study.weights import Weights


@dataclass(frozen=True)
class FittedChances:
    """The spread of a fitted chance over one group's records."""

    records: int
    percentiles: dict[int, float]
    """At each of `QUANTILES`. Empty where there are no records."""
    beyond: Share
    """Those that the design cannot speak for."""


@dataclass(frozen=True)
class GroupNumbers:
    group: str
    overlap: FittedChances
    """Of being in the marginalized group."""
    positivity: FittedChances | None
    """Of being selected and measured, where the design accounts for that."""
    balance: list[StandardizedDifference]
    weights: Weights | None


@dataclass(frozen=True)
class DesignNumbers:
    series: Series
    """The one whose records are described."""
    groups: list[GroupNumbers]
    fits: ModelFits
    failed_replicates: int | None


def design_numbers(examination: Examination, family: list[Series]) -> DesignNumbers:
    design = design_to_check(examination, family)
    return DesignNumbers(
        series=design.series,
        groups=[_group_numbers(examination, group) for group in design.groups],
        fits=model_fits(examination.analysis, family),
        failed_replicates=failed_replicates(examination.study, family),
    )


def _group_numbers(examination: Examination, group: GroupToCheck) -> GroupNumbers:
    population = group.population
    membership = group.series.populations.marginalized.membership
    overlap = _chances(examination, group, membership, examination.beyond_overlap(population))
    positivity = None
    if group.is_selected:
        positivity = _chances(examination, group, population.selection, examination.beyond_positivity(population))
    if not group.is_weighted:
        return GroupNumbers(group.name, overlap, positivity, balance=[], weights=None)
    balance = examination.standardized_differences(population, group.series.design)
    return GroupNumbers(group.name, overlap, positivity, balance, examination.weights(population))


def _chances(examination: Examination, group: GroupToCheck, chance: Formula, beyond: Share) -> FittedChances:
    rows = group.population.inner
    if not len(rows):
        return FittedChances(0, {}, beyond)
    tally = examination.analysis.tally[rows.index]
    percentiles = tally.quantiles(examination.analysis.full.per_record(chance, rows), np.array(QUANTILES) / 100)
    return FittedChances(tally.size(len(rows)), dict(zip(QUANTILES, percentiles, strict=True)), beyond)
