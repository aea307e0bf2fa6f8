"""A plan as its authors wrote it."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, paragraphs, strong, text
from targetstudy.exhibits.common.wording import Scale, cell
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.tables import Cells


def plan_in_words(view: ScorecardView, title: str, plan: Plan) -> Iterator[Block]:
    words = [
        plan.objective,
        f"The target is {target_in_words(plan, view.scale(plan.measure))}." if plan.target else None,
        f"The baseline is {plan.baseline}." if plan.baseline else None,
        f"Due {plan.by}." if plan.by else None,
    ]
    yield " ".join([strong(title), *map(text, filter(None, words))])
    yield paragraphs(plan.actions) if plan.actions else None


def quantity_in_words(plan: Plan, scale: Scale) -> str:
    return "mean" if plan.quantity == "rate" and not scale.outcome.is_proportion else plan.quantity


def target_in_words(plan: Plan, scale: Scale) -> str:
    """With every digit that it was given."""
    assert plan.target
    if plan.quantity == "ratio":
        return f"a ratio of {plan.target.value:g}"
    amount = cell(round(plan.target.value * scale.factor, 9), ",g")
    if plan.quantity == "rate" and scale.mean_unit == "%":
        return f"a rate of {amount}%"
    return f"a {quantity_in_words(plan, scale)} of {amount} {scale.difference_unit}".strip()


def figure_in_words(plan: Plan, scale: Scale, figure: Cells) -> str:
    """For the figure that its target is for."""
    if plan.quantity == "difference":
        return scale.with_unit(figure)
    if plan.quantity == "ratio":
        return scale.with_interval(figure, "ratio")
    mean = scale.mean(figure["estimate"])
    return mean if figure["lower"] is None else f"{mean} ({scale.bounds(figure, 'mean')})"
