"""The estimators. Each serves every design and every kind of outcome."""

from collections.abc import Callable

from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Average, Formula, Gap, Mean, Model
from targetstudy.estimation.outcomes import Outcome


def gcomputation(population: Population, outcome: Outcome) -> Mean:
    _, smoothed, gaps = _outcome_models(population, outcome)
    return Mean((Average(smoothed, population.theta, population.standard),), gaps=population.gaps + gaps)


def weighting(population: Population, outcome: Outcome) -> Mean:
    return Mean((outcome.weighted_mean(population.weight, population.observed),), gaps=population.gaps)


def doubly_robust(population: Population, outcome: Outcome) -> Mean:
    """G-computation, plus the weighted mean of what each of its two models leaves unexplained."""
    predicted, smoothed, _ = _outcome_models(population, outcome)
    modelled = gcomputation(population, outcome)
    inner = (population.inner_weight, population.inner)
    return Mean(
        added=(*modelled.added, *weighting(population, outcome).added, Average(predicted, *inner)),
        taken=(Average(predicted, population.weight, population.observed), Average(smoothed, *inner)),
        gaps=modelled.gaps,
    )


def crude(population: Population, outcome: Outcome) -> Mean:
    return Mean((outcome.weighted_mean(1.0, population.observed),))


def _outcome_models(population: Population, outcome: Outcome) -> tuple[Formula, Formula, tuple[Gap, ...]]:
    setting = population.setting
    predicted, gaps = outcome.regression(setting.records, population.outcome_terms, population.observed)
    if population.outcome_terms is setting.allowable_terms:
        return predicted, predicted, gaps
    smoothed = Model(
        setting.allowable_terms, population.inner, predicted, population.phi, outcome.linear, role="smoothing"
    )
    return predicted, smoothed, gaps


ESTIMATORS: dict[str, Callable[[Population, Outcome], Mean]] = {
    "gcomputation": gcomputation,
    "weighting": weighting,
    "doubly_robust": doubly_robust,
    "": crude,
}
