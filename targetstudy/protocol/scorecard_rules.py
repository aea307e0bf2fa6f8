"""The rules that span a scorecard's sections. Each function gives a sentence for every rule that is broken."""

from collections.abc import Iterator

from targetstudy.errors import listing, suggestion
from targetstudy.protocol.rules import twice
from targetstudy.protocol.scorecard import ScorecardKeys


def broken_scorecard_rules(scorecard: ScorecardKeys) -> Iterator[str]:
    plans = scorecard.plans
    measures = [measure.name for measure in scorecard.measures]
    yield from twice("measures", [name.casefold() for name in measures])
    yield from _unknown_in_plans("measure", [plan.measure for plan in plans], known=measures)
    stratifiers = [stratifier.column for stratifier in scorecard.stratifiers]
    yield from twice("stratifiers", [name.casefold() for name in stratifiers])
    yield from _unknown_in_plans("stratifier", [plan.stratifier for plan in plans], known=stratifiers)
    yield from _keys_of_a_study(scorecard)
    yield from twice("plans", [f"{plan.measure}, {plan.stratifier}, {plan.level}" for plan in plans])
    yield from _targets(scorecard)
    yield from _stratifiers(scorecard)


def _unknown_in_plans(key: str, named: list[str], known: list[str]) -> Iterator[str]:
    """`named` is what each plan has under the key."""
    for number, name in enumerate(named, start=1):
        if name not in known:
            yield f'plans[{number}].{key} is "{name}", but the {key}s are {listing(known)}.{suggestion(name, known)}'


def _keys_of_a_study(scorecard: ScorecardKeys) -> Iterator[str]:
    for key, given in {"interventions": scorecard.interventions, "definitions": scorecard.definitions}.items():
        if given:
            yield f"{key} belong to one study, and a scorecard has no place for them. Put them in a study's protocol."


def _targets(scorecard: ScorecardKeys) -> Iterator[str]:
    proportions = [measure.name for measure in scorecard.measures if measure.is_proportion]
    for number, plan in enumerate(scorecard.plans, start=1):
        if not plan.target or plan.quantity == "ratio" or plan.measure not in proportions:
            continue
        least = 0 if plan.quantity == "rate" else -1
        if not least <= plan.target.value <= 1:
            yield (
                f"plans[{number}].target.{plan.quantity} is {plan.target.value:g}, but must be from {least} to 1, "
                "whatever the measure is shown per. Write 5% as 0.05."
            )


def _stratifiers(scorecard: ScorecardKeys) -> Iterator[str]:
    covariates = [name for measure in scorecard.measures for name in scorecard.covariates_of(measure)]
    person = scorecard.data.person
    for number, stratifier in enumerate(scorecard.stratifiers, start=1):
        if person and stratifier.column.casefold() == person.casefold():
            yield f"stratifiers[{number}] is data.person, whose values identify patients. Remove it."
        for name in stratifier.without:
            if name not in covariates:
                hint = suggestion(name, covariates)
                yield f'stratifiers[{number}].without names "{name}", which is no covariate.{hint}'
