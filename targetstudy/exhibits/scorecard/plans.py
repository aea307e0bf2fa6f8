"""An action plan as its authors wrote it, and the words for its target."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, paragraphs, strong, text
from targetstudy.exhibits.common.numbers import cell
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.estimate import Estimate


def plan_in_words(view: ScorecardView, title: str, plan: Plan) -> Iterator[Block]:
    yield " ".join([strong(title), *map(text, plan_sentences(view, plan))])
    if plan.actions:
        yield paragraphs(plan.actions)


def plan_sentences(view: ScorecardView, plan: Plan) -> Iterator[str]:
    """All but its actions, in plain text."""
    if plan.objective:
        yield plan.objective
    if plan.target:
        yield f"The target is {target_in_words(plan, view.scale(plan.measure))}."
    if plan.baseline:
        yield f"The baseline is {plan.baseline}."
    if plan.by:
        yield f"Due {plan.by}."


def quantity_in_words(plan: Plan, scale: Scale) -> str:
    """What the plan's target is for: a difference, a ratio, a rate or a mean."""
    if plan.quantity == "rate" and not scale.outcome.has_events:
        return "mean"
    return plan.quantity


def target_in_words(plan: Plan, scale: Scale) -> str:
    """With every digit that it was given."""
    if plan.target is None:
        raise ValueError("the plan has no target")
    if plan.quantity == "ratio":
        return f"a ratio of {plan.target.value:g}"
    amount = cell(round(plan.target.value * scale.factor, 9), ",g")
    if plan.quantity == "rate" and scale.mean_unit == "%":
        return f"a rate of {amount}%"
    return f"a {quantity_in_words(plan, scale)} of {amount} {scale.difference_unit}".strip()


def figure_in_words(plan: Plan, scale: Scale, figure: Estimate) -> str:
    """Writes an estimate of the quantity that the plan's target is for."""
    if plan.quantity == "difference":
        return scale.with_unit(figure)
    if plan.quantity == "ratio":
        return scale.with_interval(figure, Quantity.RATIO)
    mean = scale.mean(figure.value)
    return f"{mean} ({scale.bounds(figure, Quantity.MEAN)})" if figure.has_interval else mean
