"""Other definitions of disparity, beside the target study."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, bullets, heading, led_by, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.study.concerns import doubts
from targetstudy.exhibits.study.estimate_exhibits import forest_figure, notes_under
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.questions import Definition
from targetstudy.results.design_names import CRUDE
from targetstudy.results.study import EstimateRow

_TARGET_STUDY = "1"
"""The design that the definitions are set beside. In the estimates table, each of them has its name for a design."""
_TITLES = {
    _TARGET_STUDY: "The target study",
    "duan_marginal": "Duan’s marginal framework",
    "duan_conditional": "Duan’s conditional framework",
    "rank_and_replace": "Rank and replace",
    "direct_effect": "The direct effect",
}


def definitions_section(view: StudyView) -> Iterator[Block]:
    definitions = view.protocol.definitions
    if not definitions:
        return
    topic = view.headline
    differences = _differences(view, topic)
    figure = forest_figure(
        view,
        topic,
        list(_titles(view).values()),
        {"Difference": differences},
        name="definitions",
        caption=f"{view.subject(topic)}: the difference under each definition.",
        alt_lead="A forest plot",
    )
    table = _table(view, topic)
    introduction = wording.sentences(
        f"Each of these sets the {topic.group} group as observed beside a {view.reference} group that is changed in "
        "its own way.",
        _agreement(differences),
    )
    yield heading("Under other definitions")
    yield f"{text(introduction)} See {figure.ref} and {table.ref}."
    yield from doubts(view, {definition.name: _TITLES[definition.name] for definition in definitions})
    yield figure
    yield table
    yield bullets(led_by(_TITLES[definition.name], _what_it_assumes(view, definition)) for definition in definitions)
    if view.has_several_topics:
        yield _table_of_every_comparison(view)


def _titles(view: StudyView) -> dict[str, str]:
    """By design: the target study's, and those of the definitions that the protocol asks for."""
    designs = [_TARGET_STUDY, *(definition.name for definition in view.protocol.definitions)]
    return {design: _TITLES[design] for design in designs}


def _differences(view: StudyView, topic: Topic) -> list[EstimateRow]:
    return [view.first_estimate(topic, "difference", design) for design in _titles(view)]


def _agreement(differences: list[EstimateRow]) -> str | None:
    if not all(difference.has_interval for difference in differences):
        return None
    directions = {difference.direction for difference in differences}
    if len(directions) > 1:
        return "They do not all agree."
    return "None shows a clear gap." if directions == {0} else "All show a gap in the same direction."


def _what_it_assumes(view: StudyView, definition: Definition) -> str:
    allowables = view.balanced or "the allowables"
    others = wording.non_allowables(view.protocol) or "any non-allowable"
    confounders = listing((confounder.in_sentence for confounder in definition.confounders), most=100)
    return {
        "duan_marginal": "gives Design 1’s number with the marginalized standard. To read it as the result of changing "
        f"{allowables}, it also assumes that those come before {others}, and have no unmeasured cause in common with "
        "the outcome.",
        "duan_conditional": f"keeps the privileged group’s own {others}, and balances {allowables} only within them. "
        "It assumes that the non-allowables come first, and it leaves the groups unlike in the allowables overall.",
        "rank_and_replace": f"swaps each privileged person’s risk from {allowables} for the one at the same rank in "
        f"the other group. It assumes that this risk simply adds to that from {others}, and that people would keep "
        "their ranks.",
        "direct_effect": f"also balances {confounders}. It assumes that group is a cause with no other confounder, "
        "and it counts as no disparity whatever runs through those.",
    }[definition.name]


def _table(view: StudyView, topic: Topic) -> TableBlock:
    scale = view.scale(topic)
    observed = [view.means(topic, CRUDE).privileged, view.difference(topic, CRUDE)]
    rows = [["As observed", *map(scale.cell, observed), ""]]
    labelled_notes = []
    for design, title in _titles(view).items():
        estimates = [view.first_estimate(topic, measure, design) for measure in ("mean_privileged", "difference")]
        # Under any other standard the marginalized group is changed too, so no part of the gap is simply explained.
        if design != _TARGET_STUDY or view.protocol.standard == "marginalized":
            estimates.append(view.first_estimate(topic, "explained", design))
            rows.append([title, *map(scale.cell, estimates)])
        else:
            rows.append([title, *map(scale.cell, estimates), ""])
        labelled_notes += notes_under(title, estimates)
    heads = [Head("Definition", 3, "left"), Head(view.reference, 2.2), Head("Difference", 2.2), Head("Explained", 2.2)]
    notes = [
        "Explained is the part of the observed gap that what is balanced accounts for: the changed privileged mean, "
        "less the observed one. Records that lack a covariate which a definition needs are left out of it.",
        *remarks(labelled_notes),
    ]
    caption = view.caption(f"{view.subject(topic)}, {scale.mean_unit}, under each definition.")
    return grid("definitions", caption, heads, rows, notes=notes)


def _table_of_every_comparison(view: StudyView) -> TableBlock:
    titles = _titles(view).values()
    rows = []
    labelled_notes = []
    for topic in view.listed:
        differences = _differences(view, topic)
        rows.append([topic.group, *map(view.scale(topic).cell, differences)])
        labelled_notes += [(title, difference.notes) for title, difference in zip(titles, differences, strict=True)]
    heads = [Head("Group", 2, "left"), *(Head(title, 2.2) for title in titles)]
    sections = [view.scale(topic).with_difference_unit(topic.title) for topic in view.listed]
    caption = view.caption("Every comparison’s difference under each definition.")
    return grid("definitions-all", caption, heads, rows, sections=sections, notes=remarks(labelled_notes))
