"""Warns of a plan that the data cannot bear out, or whose target is unlikely to be what was meant."""

from collections.abc import Iterator, Mapping

import pandas as pd

from targetstudy.cohort.exposure import in_one_unit, looks_multiplied
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.years import is_time
from targetstudy.errors import listing, suggestion, warn
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Plan
from targetstudy.protocol.sections import Outcome


def warn_of_plans(
    protocol: ScorecardProtocol, stratifiers: list[StratifierLevels], parameters: Mapping[str, pd.Categorical]
) -> None:
    years: list[str] = []
    for name, values in parameters.items():
        if is_time(protocol, name):
            years.extend(values.categories)
    for number, plan in enumerate(protocol.plans, start=1):
        levels = next(levels for levels in stratifiers if levels.stratifier.column == plan.stratifier)
        doubts = [
            *_doubts_of_level(plan, levels),
            *_doubts_of_baseline(plan, years),
            *_doubts_of_target(plan, is_adverse=protocol.measure_named(plan.measure).adverse),
            *_doubts_of_unit(plan, protocol.measure_named(plan.measure)),
        ]
        for doubt in doubts:
            warn(f"plans[{number}].{doubt}")


def _doubts_of_level(plan: Plan, levels: StratifierLevels) -> Iterator[str]:
    code = levels.find(plan.level)
    names = [levels.levels[shown].name for shown in levels.shown]
    if code is None:
        yield f'level is "{plan.level}", but the levels are {listing(names)}.{suggestion(plan.level, names)}'
        return
    asks_for_progress = plan.baseline or plan.target
    has_a_gap = code in levels.compared and code != levels.reference
    if asks_for_progress and not has_a_gap:
        yield (
            f'level is "{plan.level}", which is not compared with a reference, so its progress cannot be judged. '
            "Name a level that is, or give the stratifier another reference."
        )


def _doubts_of_baseline(plan: Plan, years: list[str]) -> Iterator[str]:
    if plan.baseline and plan.baseline not in years:
        held = f"the data hold {listing(years)}" if years else "no parameter is the year"
        yield f'baseline is "{plan.baseline}", but {held}. Progress can be judged only from a year that is in the data.'


def _doubts_of_unit(plan: Plan, measure: Outcome) -> Iterator[str]:
    if plan.target and plan.quantity != "ratio" and looks_multiplied(measure, plan.target.value):
        yield f"target.{plan.quantity} is {plan.target.value:g}, which {in_one_unit(measure)}"


def _doubts_of_target(plan: Plan, *, is_adverse: bool) -> Iterator[str]:
    if not plan.target or plan.quantity == "rate":
        return
    value = plan.target.value
    no_gap = 1 if plan.quantity == "ratio" else 0
    favours_the_level = value < no_gap if is_adverse else value > no_gap
    if favours_the_level:
        mirrored = 1 / value if plan.quantity == "ratio" else -value
        yield (
            f"target.{plan.quantity} is {value:g}, which asks that {plan.level} fare better than the reference, since "
            f"{'lower' if is_adverse else 'higher'} is better. For a gap of that size against {plan.level}, write "
            f"{mirrored:.3g}."
        )
