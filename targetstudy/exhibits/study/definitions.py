"""Other definitions of disparity, beside the target study."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, bullets, heading, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.interventions import doubts, first_estimate
from targetstudy.exhibits.study.result_figures import forest, spoken
from targetstudy.exhibits.study.result_tables import remarks
from targetstudy.exhibits.study.view import View
from targetstudy.protocol.questions import Definition
from targetstudy.results.readings import direction
from targetstudy.results.rows import EstimateRow

TITLES = {
    "duan_marginal": "Duan’s marginal framework",
    "duan_conditional": "Duan’s conditional framework",
    "rank_and_replace": "Rank and replace",
    "direct_effect": "The direct effect",
}


def definitions(view: View) -> Iterator[Block]:
    if not view.protocol.definitions:
        return
    topic = view.headline
    scale = view.scale(view.headline)
    titles = {"1": "The target study"} | {one.name: TITLES[one.name] for one in view.protocol.definitions}
    rows = [first_estimate(view, topic, design, "difference") for design in titles]
    labels = list(titles.values())
    table = _table(view, titles)
    caption = f"{view.subject(topic)}: the difference under each definition."
    chart = forest(labels, {"Difference": rows}, scale, scale.difference_title)
    figure = FigureBlock("definitions", view.caption(caption), f"A forest plot: {spoken(labels, rows, scale)}.", chart)
    yield heading("Under other definitions")
    words = (
        f"Each of these sets the {topic.group} group as observed beside a {view.reference} group that is changed in "
        "its own way."
    )
    signs = [direction(row) for row in rows if row["lower"] is not None]
    if len(signs) == len(rows):
        agree = "All show a gap in the same direction." if signs[0] else "None shows a clear gap."
        words += f" {agree if len(set(signs)) == 1 else 'They do not all agree.'}"
    yield f"{text(words)} See {figure.ref} and {table.ref}."
    yield from doubts(view, {design: title for design, title in titles.items() if design != "1"})
    yield from (figure, table)
    yield bullets(f"{strong(TITLES[one.name])} {text(_assumes(view, one))}" for one in view.protocol.definitions)
    if len(view.topics) > 1:
        yield _every_comparison(view, titles)


def _assumes(view: View, definition: Definition) -> str:
    allowables = view.balanced or "the allowables"
    others = wording.non_allowables(view.protocol) or "any non-allowable"
    confounders = listing((one.in_sentence for one in definition.confounders), most=100)
    return {
        "duan_marginal": "gives Design 1’s number with the marginalized standard. To read it as the result of changing "
        f"{allowables}, it "
        f"also assumes that those come before {others}, and have no unmeasured cause in common with the outcome.",
        "duan_conditional": f"keeps the privileged group’s own {others}, and balances {allowables} only within them. "
        "It assumes that the non-allowables come first, and it leaves the groups unlike in the allowables overall.",
        "rank_and_replace": f"swaps each privileged person’s risk from {allowables} for the one at the same rank in "
        f"the other group. It assumes that this risk simply adds to that from {others}, and that people would keep "
        "their ranks.",
        "direct_effect": f"also balances {confounders}. It assumes that group is a cause with no other confounder, "
        "and it counts as no disparity whatever runs through those.",
    }[definition.name]


def _table(view: View, titles: dict[str, str]) -> TableBlock:
    topic = view.headline
    labelled = []
    scale = view.scale(topic)
    crude = [view.estimate(topic, measure, "crude") for measure in ("mean_privileged", "difference")]
    rows = [["As observed", *map(scale.with_interval, crude), ""]]
    for design, title in titles.items():
        own = [first_estimate(view, topic, design, one) for one in ("mean_privileged", "difference")]
        is_explained = design != "1" or view.protocol.standard == "marginalized"
        own += [first_estimate(view, topic, design, "explained")] if is_explained else []
        rows.append([title, *map(scale.with_interval, own), *[""] * (not is_explained)])
        labelled += [(title, row) for row in own]
    heads = [Head("Definition", 3, "left"), Head(view.reference, 2.2), Head("Difference", 2.2), Head("Explained", 2.2)]
    notes = [
        "Explained is the part of the observed gap that what is balanced accounts for: the changed privileged mean, "
        "less the observed one. Records that lack a covariate which a definition needs are left out of it.",
        *remarks(labelled),
    ]
    caption = view.caption(f"{view.subject(topic)}, {scale.mean_unit}, under each definition.")
    return grid("definitions", caption, heads, rows, notes=notes)


def _every_comparison(view: View, titles: dict[str, str]) -> TableBlock:
    rows: list[list[str]] = []
    labelled: list[tuple[str, EstimateRow]] = []
    for topic in view.listed:
        own = [first_estimate(view, topic, design, "difference") for design in titles]
        rows.append([topic.group, *map(view.scale(topic).with_interval, own)])
        labelled += zip(titles.values(), own, strict=True)
    heads = [Head("Group", 2, "left"), *(Head(title, 2.2) for title in titles.values())]
    sections = [", ".join(filter(None, [topic.title, view.scale(topic).difference_unit])) for topic in view.listed]
    caption = view.caption("Every comparison’s difference under each definition.")
    return grid("definitions-all", caption, heads, rows, sections, remarks(labelled))
