"""Warns of a plan that the data cannot bear out, or whose target is unlikely to be what was meant."""

from collections.abc import Iterator, Mapping

import pandas as pd

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.years import is_time
from targetstudy.errors import listing, suggestion, warn
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Plan


def warn_of_plans(
    protocol: ScorecardProtocol, found: list[StratifierLevels], parameters: Mapping[str, pd.Categorical]
) -> None:
    years = [year for name, values in parameters.items() if is_time(protocol, name) for year in values.categories]
    for number, plan in enumerate(protocol.plans, start=1):
        levels = next(one for one in found if one.stratifier.column == plan.stratifier)
        is_adverse = protocol.measure_named(plan.measure).adverse
        for doubt in [*_of_level(plan, levels), *_of_baseline(plan, years), *_of_target(plan, is_adverse=is_adverse)]:
            warn(f"plans[{number}].{doubt}")


def _of_level(plan: Plan, levels: StratifierLevels) -> Iterator[str]:
    code = levels.find(plan.level)
    names = [level.name for level in levels.levels]
    if code is None:
        yield f'level is "{plan.level}", but the levels are {listing(names)}.{suggestion(plan.level, names)}'
    elif (plan.baseline or plan.target) and (code == levels.reference or code not in levels.compared):
        yield (
            f'level is "{plan.level}", which is not compared with a reference, so its progress cannot be judged. '
            "Name a level that is, or give the stratifier another reference."
        )


def _of_baseline(plan: Plan, years: list[str]) -> Iterator[str]:
    if plan.baseline and plan.baseline not in years:
        held = f"the data hold {listing(years)}" if years else "no parameter is the year"
        yield f'baseline is "{plan.baseline}", but {held}. Progress can be judged only from a year that is in the data.'


def _of_target(plan: Plan, *, is_adverse: bool) -> Iterator[str]:
    if not plan.target or plan.quantity == "rate":
        return
    value = plan.target.value
    no_gap = 1 if plan.quantity == "ratio" else 0
    if value != no_gap and (value > no_gap) != is_adverse:
        other = 1 / value if plan.quantity == "ratio" else -value
        yield (
            f"target.{plan.quantity} is {value:g}, which asks that {plan.level} fare better than the reference, since "
            f"{'lower' if is_adverse else 'higher'} is better. For a gap of that size against {plan.level}, write "
            f"{other:.3g}."
        )
