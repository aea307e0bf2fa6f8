"""The estimators. Each serves every design and every kind of outcome."""

from collections.abc import Callable, Sequence

from targetstudy.estimation.formulas import Average, Covered, Formula, Mean, Model, Unsupported, product
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import Population


def gcomputation(population: Population, outcome: Response) -> Mean:
    _, smoothed, gaps = _outcome_models(population, outcome)
    gaps = population.unsupported + gaps + population.follow_up_gaps(outcome)
    return Mean((Average(smoothed, population.theta, population.standard),), unsupported=gaps)


def weighting(population: Population, outcome: Response) -> Mean:
    records = population.setting.records
    terms = population.outcome_terms
    gaps = population.unsupported + population.follow_up_gaps(outcome)
    return Mean((outcome.weighted_mean(records, terms, population.weight, population.observed),), unsupported=gaps)


def doubly_robust(population: Population, outcome: Response) -> Mean:
    """G-computation, plus the weighted mean of what each of its two models leaves unexplained."""
    predicted, smoothed, _ = _outcome_models(population, outcome)
    modelled = gcomputation(population, outcome)
    inner = (population.inner_weight, population.inner)
    return Mean(
        added=(*modelled.added, *weighting(population, outcome).added, Average(predicted, *inner)),
        taken=(Average(predicted, population.weight, population.observed), Average(smoothed, *inner)),
        unsupported=modelled.unsupported,
    )


def crude(population: Population, outcome: Response) -> Mean:
    records = population.setting.records
    return Mean((outcome.weighted_mean(records, records.intercept, 1.0, population.observed),))


def stratified(pair: Sequence[Population], outcome: Response) -> tuple[Mean, ...]:
    """For populations whose terms are strata: each group's cell means, over the strata that hold both groups."""
    setting = pair[0].setting
    sources = [rows for one in pair for rows in (outcome.informative(setting.records, one.observed), one.inner)]
    both = [Covered(setting.allowable_terms, rows) for rows in dict.fromkeys(sources)]
    return tuple(
        Mean((Average(_outcome_models(one, outcome)[1], product(one.theta, *both), one.standard),)) for one in pair
    )


def _outcome_models(population: Population, outcome: Response) -> tuple[Formula, Formula, tuple[Unsupported, ...]]:
    setting = population.setting
    terms = population.outcome_terms
    predicted, gaps = outcome.regression(setting.records, terms, population.observed, population.relevant)
    if terms is setting.allowable_terms:
        return predicted, predicted, gaps
    smoothed = Model(
        setting.allowable_terms, population.inner, predicted, population.phi, outcome.linear, role="smoothing"
    )
    return predicted, smoothed, gaps


ESTIMATORS: dict[str, Callable[[Population, Response], Mean]] = {
    "gcomputation": gcomputation,
    "weighting": weighting,
    "doubly_robust": doubly_robust,
    "": crude,
}
