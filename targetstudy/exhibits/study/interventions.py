"""What would close the gap: the report's only causal claim, with what it rests on."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, bullets, heading, led_by, strong, text
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.common.numbers import cell
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.study.concerns import doubts
from targetstudy.exhibits.study.estimate_exhibits import forest_figure, notes_under
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.people import as_people
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.questions import Intervention
from targetstudy.results.study import EstimateRow
from targetstudy.results.study_checks import ConfoundingRow
from targetstudy.results.verdicts import Check


def interventions_section(view: StudyView) -> Iterator[Block]:
    interventions = view.protocol.interventions
    if not interventions:
        return
    topic = view.headline
    introduction = (
        f"Here the {topic.group} group is given a target as the {view.reference} group is, and nothing else changes. "
        "This is the report’s only claim about cause and effect, and it holds only under the assumptions below."
    )
    if view.has_several_topics:
        introduction += f" The words and the figure are about one comparison: {in_sentence(view.subject(topic))}."
    yield heading("What would close the gap")
    yield text(introduction)
    yield bullets(_statement(view, topic, intervention) for intervention in interventions)
    yield from doubts(view, {intervention.design: intervention.title for intervention in interventions})
    yield _figure(view, topic)
    yield _table(view)
    yield heading("What that assumes", 2)
    yield bullets(led_by(name, meaning) for name, meaning in _assumptions(view.protocol).items())


def _statement(view: StudyView, topic: Topic, intervention: Intervention) -> str:
    reduction = view.first_estimate(topic, "reduction", intervention.design)
    remaining = view.first_estimate(topic, "difference", intervention.design)
    lead = f"{intervention.title}."
    for row in (reduction, remaining):
        if row.estimate is None:
            why = "it rests on too few people to show" if row.is_masked else row.notes[0].detail
            return led_by(lead, f"No estimate is given: {why}.")
    if reduction.fails_a_check:
        return (
            f"{strong(lead)} A check fails, so no claim is made about what this would do. The table gives the figures."
        )
    sentences = [_how_the_gap_would_move(remaining, reduction, view.scale(topic))]
    if reduction.direction:
        if topic.outcome.is_proportion:
            sentences.append(f"That is {as_people(view, topic, -reduction.value)}.")
        sentences.append(_e_values_in_words(_confounding(view, topic, intervention), topic))
    return led_by(lead, wording.sentences(*sentences))


def _how_the_gap_would_move(remaining: EstimateRow, reduction: EstimateRow, scale: Scale) -> str:
    before = scale.as_printed(remaining.value) + scale.as_printed(reduction.value)
    if not reduction.direction:
        move = "not clearly change, going"
    elif before * remaining.value < 0 and remaining.direction:
        move = "reverse"
    elif abs(remaining.value) < abs(before):
        move = "narrow"
    else:
        move = "widen"
    return (
        f"The gap would {move} from {scale.number(before, Quantity.DIFFERENCE)} to {scale.with_unit(remaining)}, "
        f"a reduction of {scale.cell(reduction)}."
    )


def _confounding(view: StudyView, topic: Topic, intervention: Intervention) -> ConfoundingRow:
    rows = view.check_rows(view.results.confounding, topic, intervention.design)
    return next(row for row in rows if row.horizon == topic.horizon)


def _e_values_in_words(confounding: ConfoundingRow, topic: Topic) -> str:
    if not confounding.e_value:
        return ""
    about = "" if topic.outcome.has_events else "about "
    words = (
        "To remove that, an unmeasured confounder would have to go with both the target and the outcome by a risk "
        f"ratio of {about}{confounding.e_value:g} each"
    )
    if confounding.e_value_bound:
        words += f", or of {confounding.e_value_bound:g} to bring the interval to zero"
    return f"{words}."


def _figure(view: StudyView, topic: Topic) -> FigureBlock:
    labels = ["As it is"]
    differences = [view.difference(topic, "1")]
    for intervention in view.protocol.interventions:
        labels.append(intervention.title)
        differences.append(view.first_estimate(topic, "difference", intervention.design))
    caption = f"{view.subject(topic)}: the gap that would remain with each target given alike."
    series = {"Difference": differences}
    return forest_figure(view, topic, labels, series, name="interventions", caption=caption, alt_lead="A forest plot")


def _table(view: StudyView) -> TableBlock:
    rows = []
    sections = []
    labelled_notes = []
    for topic in view.topics:
        scale = view.scale(topic)
        for intervention in view.protocol.interventions:
            labels = _labels_by_estimator(view, topic, intervention)
            for place, (estimator, label) in enumerate(labels.items()):
                remaining = view.estimate(topic, "difference", intervention.design, estimator)
                reduction = view.estimate(topic, "reduction", intervention.design, estimator)
                checks = _check_cells(view, topic, intervention) if place == 0 else ["", ""]
                rows.append([label, scale.cell(remaining), scale.cell(reduction), *checks])
                sections.append(scale.with_difference_unit(view.subject(topic)))
                labelled_notes += notes_under(intervention.title, [remaining, reduction])
    heads = [
        Head("Target", 3.4, "left"),
        Head("Gap that remains", 2.2),
        Head("Reduction", 2.2),
        Head("E-value", 1.1),
        Head("Positivity", 1.4),
    ]
    notes = [
        "The reduction is the group’s mean as it is, less what it would be. The E-value is the strength of the "
        "unmeasured confounder that would remove it. Records that lack the target or a non-allowable are left out, so "
        "the two columns need not add up to the headline.",
        *remarks(labelled_notes),
    ]
    caption = view.caption("The gap under each intervention, under Design 1.")
    return grid("interventions", caption, heads, rows, sections=sections, notes=notes)


def _labels_by_estimator(view: StudyView, topic: Topic, intervention: Intervention) -> dict[str, str]:
    """The headline has a row for each estimator, and any other topic for the first alone."""
    estimators = view.estimators_of(topic, intervention.design)
    if topic is view.headline and len(estimators) > 1:
        return {name: f"{intervention.title}, by {wording.estimator_in_text(name)}" for name in estimators}
    return dict.fromkeys(estimators[:1], intervention.title)


def _check_cells(view: StudyView, topic: Topic, intervention: Intervention) -> list[TableCell]:
    """The E-value, and the verdict on the target's positivity."""
    verdicts = view.check_rows(view.results.verdicts, topic, intervention.design)
    grade = next((row.grade for row in verdicts if row.check is Check.TARGET), None)
    positivity = VerdictCell(grade.value, grade) if grade else ""
    return [cell(_confounding(view, topic, intervention).e_value, ".1f"), positivity]


def _assumptions(protocol: Protocol) -> dict[str, str]:
    """Each one's meaning, by its name."""
    target = "a target" if len(protocol.interventions) > 1 else in_sentence(protocol.interventions[0].title)
    outcome = "an outcome" if len(protocol.outcomes) > 1 else in_sentence(protocol.outcomes[0].title)
    covariates = listing([*(covariate.in_sentence for covariate in protocol.covariates), "calendar time"], most=100)
    return {
        "No unmeasured confounding.": f"Among people alike in {covariates}, nothing else bears on both {target} and "
        f"{outcome}. No data can check this.",
        "Positivity.": "Every kind of person in the group has some chance of each level that they would be given. The "
        "table has that check’s verdict.",
        "Consistency.": "Being given a target by a new policy does the same as having it now.",
        "The target changes no covariate.": f"None of these is changed by {target}: {covariates}.",
        "Fair grounds.": f"{wording.capital(_fair_grounds(protocol))}. That is a judgement.",
    }


def _fair_grounds(protocol: Protocol) -> str:
    """Says what each target may depend on. Those that have the same grounds share a clause."""
    targets_by_grounds: dict[str, list[str]] = {}
    for intervention in protocol.interventions:
        fair = [
            covariate.in_sentence
            for covariate in protocol.covariates
            if covariate in protocol.allowable or covariate.column in intervention.allowable
        ]
        grounds = listing([*fair, "calendar time"], most=100)
        targets_by_grounds.setdefault(grounds, []).append(in_sentence(intervention.title))
    return "; ".join(
        f"{listing(targets, most=100)} may depend on {grounds}" for grounds, targets in targets_by_grounds.items()
    )
