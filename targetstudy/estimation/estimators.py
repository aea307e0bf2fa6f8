"""The estimators. Each serves every design and every kind of outcome.

a is the allowables, n the non-allowables and k the window. A design sets the records and weights of a `Population`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from targetstudy.estimation.formulas import Average, Covered, Formula, Mean, Model, Unsupported, product
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows


def gcomputation(population: Population, outcome: Response) -> Mean:
    """The outcome model's predictions, smoothed over n with weight φ, and averaged over the standard with weight θ.

    By design, this is equation 20, equation 22, equation 24, equation 28, equation 30 or equation 32.
    """
    models = _outcome_models(population, outcome)
    violations = population.unsupported + models.violations + population.follow_up_violations(outcome)
    return Mean((Average(models.smoothed, population.theta, population.standard),), unsupported=violations)


def weighting(population: Population, outcome: Response) -> Mean:
    """The weighted mean of the group's observed outcomes.

    By design, this is equation 21, equation 23, equation 25, equation 29, equation 31 or equation 33.
    """
    records = population.setting.records
    violations = population.unsupported + population.follow_up_violations(outcome)
    mean = outcome.weighted_mean(records, population.outcome_terms, population.weight, population.observed)
    return Mean((mean,), unsupported=violations)


def doubly_robust(population: Population, outcome: Response) -> Mean:
    """G-computation, plus the weighted mean of what each of its two models leaves unexplained."""
    models = _outcome_models(population, outcome)
    modelled = gcomputation(population, outcome)
    observed = weighting(population, outcome)
    predicted_for_observed = Average(models.predicted, population.weight, population.observed)
    predicted_for_inner = Average(models.predicted, population.inner_weight, population.inner)
    smoothed_for_inner = Average(models.smoothed, population.inner_weight, population.inner)
    return Mean(
        added=(*modelled.added, *observed.added, predicted_for_inner),
        taken=(predicted_for_observed, smoothed_for_inner),
        unsupported=modelled.unsupported,
    )


def crude(population: Population, outcome: Response) -> Mean:
    """The group's mean as it is, with nothing balanced."""
    records = population.setting.records
    return Mean((outcome.weighted_mean(records, records.intercept, 1.0, population.observed),))


def stratified(populations: Sequence[Population], outcome: Response) -> list[Mean]:
    """For populations whose terms are strata: each group's cell means, over the strata that hold every group."""
    setting = populations[0].setting  # They share it.
    needed: list[Rows] = []
    for population in populations:
        needed += [outcome.informative(setting.records, population.observed), population.inner]
    in_every_group = [Covered(setting.allowable_terms, rows) for rows in dict.fromkeys(needed)]
    means = []
    for population in populations:
        cell_means = _outcome_models(population, outcome).smoothed
        weight = product(population.theta, *in_every_group)
        means.append(Mean((Average(cell_means, weight, population.standard),)))
    return means


@dataclass(frozen=True)
class _OutcomeModels:
    predicted: Formula
    """E[Y | enrolled, group, n,a,k]."""
    smoothed: Formula
    """Its mean over n, given (a,k)."""
    violations: tuple[Unsupported, ...]


def _outcome_models(population: Population, outcome: Response) -> _OutcomeModels:
    setting = population.setting
    terms = population.outcome_terms
    predicted, violations = outcome.regression(setting.records, terms, population.observed, population.relevant)
    if terms is setting.allowable_terms:  # There is no n to smooth over.
        return _OutcomeModels(predicted, predicted, violations)
    smoothed = Model(
        setting.allowable_terms, population.inner, predicted, population.phi, outcome.link, role="smoothing"
    )
    return _OutcomeModels(predicted, smoothed, violations)


ESTIMATORS: dict[str, Callable[[Population, Response], Mean]] = {
    "gcomputation": gcomputation,
    "weighting": weighting,
    "doubly_robust": doubly_robust,
    "": crude,
}
