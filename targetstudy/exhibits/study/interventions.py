"""What would close the gap: the report's only causal claim, with what it rests on."""

from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import CAUTION, FAILS
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, bullets, callout, heading, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.finding import as_people
from targetstudy.exhibits.study.result_figures import forest, spoken
from targetstudy.exhibits.study.result_tables import remarks
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.questions import Intervention
from targetstudy.results.notes import Status, has, is_masked, notes_of
from targetstudy.results.readings import direction
from targetstudy.results.rows import EstimateRow
from targetstudy.results.tables import matching

_MOST_DOUBTS = 4


def first_estimate(view: View, topic: Topic, design: str, measure: str) -> EstimateRow:
    return view.estimate(topic, measure, design, view.estimators_of(topic, design)[0])


def doubts(view: View, designs: dict[str, str]) -> Iterator[Block]:
    """The checks that fail or call for caution, for designs by their titles."""
    for verdict, kind, lead in [
        (FAILS, "warning", "A check fails."),
        (CAUTION, "caution", "A check calls for caution."),
    ]:
        rows = [row for row in matching(view.tables["verdicts"], verdict=verdict) if row["design"] in designs]
        if found := list(dict.fromkeys(text(f"{designs[row['design']]}: {row['finding']}") for row in rows)):
            more = [f"And {len(found) - _MOST_DOUBTS} more, in `tables/verdicts.csv`."] * (len(found) > _MOST_DOUBTS)
            yield callout(kind, strong(lead), *found[:_MOST_DOUBTS], *more)


def interventions(view: View) -> Iterator[Block]:
    if not (asked := view.protocol.interventions):
        return
    topic = view.headline
    table = _table(view)
    yield heading("What would close the gap")
    yield text(
        f"Here the {topic.group} group is given a target as the {view.reference} group is, and nothing else changes. "
        "This is the report’s only claim about cause and effect, and it holds only under the assumptions below."
        + f" The words and the figure are about one comparison: {in_sentence(view.subject(topic))}."
        * (len(view.topics) > 1)
    )
    yield bullets(_statement(view, topic, one) for one in asked)
    yield from doubts(view, {one.design: one.title for one in asked})
    yield from (_figure(view, topic), table)
    yield heading("What that assumes", 2)
    yield bullets(_assumptions(view))


def _statement(view: View, topic: Topic, asked: Intervention) -> str:
    reduction, remaining = (first_estimate(view, topic, asked.design, one) for one in ("reduction", "difference"))
    scale = view.scale(topic)
    lead = strong(f"{asked.title}.")
    if reduction["estimate"] is None or remaining["estimate"] is None:
        lacking = reduction if reduction["estimate"] is None else remaining
        why = "it rests on too few people to show" if is_masked(lacking) else notes_of(lacking)[0].detail
        return f"{lead} {text(f'No estimate is given: {why}.')}"
    if has(reduction, Status.CHECK_FAILS):
        return f"{lead} A check fails, so no claim is made about what this would do. The table gives the figures."
    before = scale.as_printed(remaining["estimate"]) + scale.as_printed(reduction["estimate"])
    unit = f" {scale.difference_unit}".rstrip()
    move = "narrow" if abs(remaining["estimate"]) < abs(before) else "widen"
    move = "reverse" if before * remaining["estimate"] < 0 and direction(remaining) else move
    words = (
        f"The gap would {move if direction(reduction) else 'not clearly change, going'} from "
        f"{scale.number(before, 'difference')} to "
    )
    words += f"{scale.with_interval(remaining)}{unit}, a reduction of {scale.with_interval(reduction)}."
    if direction(reduction) and topic.outcome.is_proportion:
        words += f" That is {as_people(view, topic, -reduction['estimate'])}."
    row = view.diagnostics(view.tables["confounding"], topic, design=asked.design, horizon=topic.horizon)[0]
    if direction(reduction) and row["e_value"]:
        words += (
            " To remove that, an unmeasured confounder would have to go with both the target and the outcome by a risk "
            f"ratio of {'about ' * (not topic.outcome.is_proportion)}{row['e_value']:g} each"
        )
        words += f", or of {row['e_value_bound']:g} to bring the interval to zero." if row["e_value_bound"] else "."
    return f"{lead} {text(words)}"


def _figure(view: View, topic: Topic) -> FigureBlock:
    scale = view.scale(topic)
    asked = view.protocol.interventions
    labels = ["As it is", *(one.title for one in asked)]
    rows = [
        view.estimate(topic, "difference", "1"),
        *(first_estimate(view, topic, one.design, "difference") for one in asked),
    ]
    caption = f"{view.subject(topic)}: the gap that would remain with each target given alike."
    chart = forest(labels, {"Difference": rows}, scale, scale.difference_title)
    return FigureBlock("interventions", view.caption(caption), f"A forest plot: {spoken(labels, rows, scale)}.", chart)


def _table(view: View) -> TableBlock:
    rows = []
    sections = []
    labelled = []
    for topic in view.topics:
        scale = view.scale(topic)
        for asked in view.protocol.interventions:
            estimators = view.estimators_of(topic, asked.design)[: None if topic is view.headline else 1]
            confounding = view.diagnostics(
                view.tables["confounding"], topic, design=asked.design, horizon=topic.horizon
            )[0]
            positivity = view.diagnostics(view.tables["verdicts"], topic, design=asked.design, check="target")
            for estimator in estimators:
                own = [view.estimate(topic, one, asked.design, estimator) for one in ("difference", "reduction")]
                first = estimator == estimators[0]
                rows.append(
                    [
                        asked.title + f", by {wording.estimator_in_text(estimator)}" * (len(estimators) > 1),
                        *map(scale.with_interval, own),
                        wording.cell(confounding["e_value"], ".1f") * first,
                        positivity[0]["verdict"] if positivity and first else "",
                    ]
                )
                sections.append(", ".join(filter(None, [view.subject(topic), scale.difference_unit])))
                labelled += [(asked.title, row) for row in own]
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
        *remarks(labelled),
    ]
    return grid(
        "interventions", view.caption("The gap under each intervention, under Design 1."), heads, rows, sections, notes
    )


def _assumptions(view: View) -> Iterator[str]:
    protocol = view.protocol
    targets = "a target" if protocol.interventions[1:] else in_sentence(protocol.interventions[0].title)
    outcomes = "an outcome" if protocol.outcomes[1:] else in_sentence(protocol.outcomes[0].title)
    covariates = listing([*(one.in_sentence for one in protocol.covariates), "calendar time"], most=100)
    by_grounds: dict[str, list[str]] = {}
    for one in protocol.interventions:
        fair = [c.in_sentence for c in protocol.covariates if c in protocol.allowable or c.column in one.allowable]
        by_grounds.setdefault(listing([*fair, "calendar time"], most=100), []).append(in_sentence(one.title))
    grounds = [f"{listing(titles, most=100)} may depend on {fair}" for fair, titles in by_grounds.items()]
    found = {
        "No unmeasured confounding.": f"Among people alike in {covariates}, nothing else bears on both {targets} and "
        f"{outcomes}. No data can check this.",
        "Positivity.": "Every kind of person in the group has some chance of each level that they would be given. The "
        "table has that check’s verdict.",
        "Consistency.": "Being given a target by a new policy does the same as having it now.",
        "The target changes no covariate.": f"None of these is changed by {targets}: {covariates}.",
        "Fair grounds.": f"{wording.capital('; '.join(grounds))}. That is a judgement.",
    }
    return (f"{strong(name)} {text(meaning)}" for name, meaning in found.items())
