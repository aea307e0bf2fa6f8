"""The disparity under each design, and what selection contributes to it."""

from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, bullets, led_by, text
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.study.estimate_exhibits import EstimatesLine, estimates_table, forest_figure
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.design_names import CRUDE
from targetstudy.results.study import ContrastRow, EstimateRow
from targetstudy.results.verdicts import Check


class SelectionContribution(NamedTuple):
    """What one Design 4 shows of selection, in plain text."""

    claim: str
    numbers: str


def designs_section(view: StudyView, topic: Topic) -> Iterator[Block]:
    """For a document that introduces the exhibits in its own words."""
    yield _figure(view, topic)
    yield _table(view, topic)
    yield _list_of_contributions(view, topic)


def designs_explained(view: StudyView, topic: Topic) -> Iterator[Block]:
    """The same with an introduction; or with no figure, where there is only one design."""
    table = _table(view, topic)
    if len(view.protocol.designs) > 1:
        figure = _figure(view, topic)
        # A study of one comparison has said this on its first page.
        across = across_designs(view, topic) if view.has_several_topics else ""
        yield (
            "Who becomes eligible is seldom a matter of chance, and that selection can widen or hide a disparity. Each "
            f"design asks the question of a different population ({figure.ref}, {table.ref}). {across}"
        )
        yield figure
    yield table
    yield _list_of_contributions(view, topic)


def _figure(view: StudyView, topic: Topic) -> FigureBlock:
    designs = view.protocol.designs
    series = {
        wording.ESTIMATORS[estimator]: [view.estimate(topic, "difference", design, estimator) for design in designs]
        for estimator in view.protocol.estimators
    }
    caption = (
        f"{view.subject(topic)}: the difference under each design{view.with_intervals}. "
        f"The numbers are by {wording.estimator_in_text(view.estimator)}."
    )
    labels = [wording.design_title(design) for design in designs]
    return forest_figure(view, topic, labels, series, name="designs", caption=caption)


def _table(view: StudyView, topic: Topic) -> TableBlock:
    designs = view.protocol.designs
    lines = []
    for estimator in view.protocol.estimators:
        for design in designs:
            section = wording.ESTIMATORS[estimator]
            lines.append(EstimatesLine(section, f"Design {design}", design, estimator, gloss=wording.DESIGNS[design]))
    lines.append(EstimatesLine("With no balancing", "Crude", CRUDE))
    note = "Crude is as observed among the enrolled, and the rest are standardized."
    caption = f"{view.subject(topic)}: every estimate."
    return estimates_table(view, topic, lines, name="designs", caption=caption, note=note)


def across_designs(view: StudyView, topic: Topic) -> str:
    """The range of the designs' differences, and whether they agree. Empty where fewer than two have one."""
    differences = [view.difference(topic, design) for design in view.protocol.designs]
    shown = [difference for difference in differences if difference.estimate is not None]
    if len(shown) < 2:
        return ""
    scale = view.scale(topic)
    lowest = min(shown, key=lambda difference: difference.value)
    highest = max(shown, key=lambda difference: difference.value)
    words = (
        f"Across the designs the difference runs from {scale.number(lowest.value, Quantity.DIFFERENCE)} "
        f"(Design {lowest.design}) to {scale.difference(highest.value)} (Design {highest.design})."
    )
    if all(difference.has_interval for difference in shown):
        words += f" {_agreement(shown)}"
    return text(words)


def _agreement(differences: list[EstimateRow]) -> str:
    directions = {difference.direction for difference in differences}
    if directions == {0}:
        return "Every interval includes zero."
    if {1, -1} <= directions:
        return "The designs do not agree on its direction."
    unclear = [difference.design for difference in differences if not difference.direction]
    if unclear:
        return f"The interval includes zero under {wording.designs_named(unclear)}."
    return "All agree on its direction, and no interval includes zero."


def _list_of_contributions(view: StudyView, topic: Topic) -> str:
    return bullets(led_by(claim, numbers) for claim, numbers in selection_contributions(view, topic))


def selection_contributions(view: StudyView, topic: Topic) -> list[SelectionContribution]:
    """For each Design 4: whether selection, as it is, hides part of the gap or makes part of it."""
    contributions = []
    for change in view.contrasts(topic, Check.SELECTION):
        if change.measure != "difference":
            continue
        reassigned = view.difference(topic, change.design).estimate
        if change.estimate is not None and reassigned is not None:
            contributions.append(_contribution(change, reassigned, view.scale(topic)))
    return contributions


def _contribution(change: ContrastRow, reassigned: float, scale: Scale) -> SelectionContribution:
    """`reassigned` is the gap once selection is changed, and `change` is that less the gap among the enrolled."""
    enrolled = reassigned - change.value
    size = scale.difference(abs(change.value))
    if not change.direction:
        claim = f"Under Design {change.design}, selection makes no clear contribution to the gap."
    elif enrolled * reassigned < 0:
        claim = f"Selection reverses the gap, moving it by {size}."
    elif abs(reassigned) > abs(enrolled):
        claim = f"Selection hides {size} of the gap."
    else:
        claim = f"Selection adds {size} to the gap."
    numbers = (
        f"The difference is {scale.number(enrolled, Quantity.DIFFERENCE)} among the enrolled, and would be "
        f"{scale.number(reassigned, Quantity.DIFFERENCE)} with {wording.DESIGNS[change.design]} "
        f"(Design {change.design}): a change of {scale.with_interval(change, Quantity.DIFFERENCE)}."
    )
    return SelectionContribution(claim, numbers)
