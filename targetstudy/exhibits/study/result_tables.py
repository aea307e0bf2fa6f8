"""Tables of estimates."""

from collections.abc import Iterable, Sequence

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks as typed_remarks
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.notes import notes_of
from targetstudy.results.rows import ContrastRow, within_design
from targetstudy.results.tables import MEANS, Cells, Row, matching

_MEASURES = (*MEANS, "difference", "ratio")
# A section, a row's label, and the arguments that find its estimates.
_Entry = tuple[str, str, Row]


def _interval_note(view: View) -> str | None:
    return f"{wording.level(view.protocol)} intervals are in brackets." if view.protocol.bootstrap.replicates else None


def remarks(labelled: Iterable[tuple[str, Cells]]) -> list[str]:  # SHIM
    return typed_remarks((label, notes_of(row)) for label, row in labelled)


def _measures_table(
    view: View, topic: Topic, name: str, caption: str, entries: Sequence[_Entry], note: str = ""
) -> TableBlock:
    scale = view.scale(topic)
    found = [[view.estimate(topic, measure, **where) for measure in _MEASURES] for _, _, where in entries]
    heads = [
        Head("Estimate", 21, "left"),
        *(
            Head(group, 20, spanner=f"{topic.outcome.title}, {scale.mean_unit}")
            for group in (topic.group, view.reference)
        ),
        Head(scale.difference_title, 20.5, spanner="Disparity"),
        Head("Ratio", 19.5, spanner="Disparity"),
    ]
    rows = [[label, *map(scale.with_interval, own)] for (_, label, _), own in zip(entries, found, strict=True)]
    labelled = [(entry[1].split(":")[0], row) for entry, own in zip(entries, found, strict=True) for row in own]
    notes = [_interval_note(view), note, *remarks(labelled)]
    return grid(name + topic.suffix, view.caption(caption), heads, rows, [entry[0] for entry in entries], notes)


def designs_table(view: View, topic: Topic) -> TableBlock:
    entries: list[_Entry] = [
        (wording.ESTIMATORS[estimator], f"Design {design}", {"design": design, "estimator": estimator})
        for estimator in view.protocol.estimators
        for design in view.protocol.designs
    ]
    entries.append(("With no balancing", "Crude", {"design": "crude"}))
    key = "; ".join(f"{design}, {wording.DESIGNS[design]}" for design in view.protocol.designs)
    note = f"Designs: {key}. Crude is as observed among the enrolled, and the rest are standardized."
    return _measures_table(view, topic, "designs", f"{view.subject(topic)}: every estimate.", entries, note)


def direct_check_table(view: View, topic: Topic) -> TableBlock | None:
    entries: list[_Entry] = [
        (wording.ESTIMATORS[estimator], label, {"design": design + kind, "estimator": estimator})
        for estimator in view.protocol.estimators
        for design in ("2", "3")
        for kind, label in [("", f"Design {design}"), ("-direct", f"Direct check of {design}")]
        if view.has(topic, f"{design}-direct")
    ]
    note = (
        "A design uses only the outcomes of the enrolled. Its check is Design 1 on the design’s own population, "
        "with everyone’s outcomes, as in Table S2 of Jackson et al."
    )
    return (
        _measures_table(view, topic, "direct", f"{view.subject(topic)}: the direct check.", entries, note)
        if entries
        else None
    )


def follow_up_table(view: View, topic: Topic) -> TableBlock:
    entries: list[_Entry] = [
        (wording.ESTIMATORS[estimator], f"Day {day}", {"estimator": estimator, "horizon": day})
        for estimator in view.protocol.estimators
        for day in topic.outcome.days
    ]
    caption = f"{topic.outcome.title} over follow-up, {topic.group} against {view.reference}{view.under}."
    return _measures_table(view, topic, "follow-up", caption, entries)


def level_designs(view: View, topic: Topic, column: str) -> dict[str, str]:
    """For each level of the column, what the estimates table calls the design within it."""
    start = within_design(view.design, column, "")
    found = matching(view.tables["estimates"], measure="difference", estimator=view.estimator, **view.about(topic))
    return {row["design"].removeprefix(start): row["design"] for row in found if row["design"].startswith(start)}


def within_table(view: View, topic: Topic, column: str, number: int) -> TableBlock:
    entries: list[_Entry] = [
        (view.title_of(column), level, {"design": design})
        for level, design in level_designs(view, topic, column).items()
    ]
    caption = f"{view.subject(topic)}: within each level of {in_sentence(view.title_of(column))}{view.under}."
    return _measures_table(view, topic, f"within{number + 1}", caption, entries)


def summary_table(view: View) -> TableBlock:
    rows = []
    sections = []
    labelled = []
    for topic in view.listed:
        scale = view.scale(topic)
        found = [view.estimate(topic, measure) for measure in _MEASURES]
        rows.append([topic.group, *map(scale.with_interval, found)])
        units = "%, and percentage points" if scale.mean_unit == "%" else scale.mean_unit
        sections.append(f"{topic.title} ({units}; {'less' if topic.outcome.adverse else 'more'} is better)")
        labelled += [(f"{topic.title}, {topic.group}", row) for row in found]
    heads = [
        Head("Group", 19, "left"),
        *(Head(label, 20) for label in ("That group", view.reference, "Difference", "Ratio")),
    ]
    own = view.protocol.standard == "marginalized" and len(view.protocol.groups.marginalized) > 1
    standards = (
        f"Each group is its own standard, so the {view.reference} group’s mean differs between rows." if own else None
    )
    caption = view.caption(f"Every outcome and group, standardized{view.under}.")
    return grid("summary", caption, heads, rows, sections, [_interval_note(view), standards, *remarks(labelled)])


def threshold_table(view: View, topic: Topic) -> TableBlock:
    scale = view.scale(topic)
    threshold = topic.outcome.threshold
    assert threshold
    heads = [Head("Design", 1.4, "left")]
    measures = []
    for measure, spanner in [("difference", scale.difference_title), ("ratio", "Ratio")]:
        if (margin := getattr(threshold, measure)) is not None:
            heads += [Head(label, 1, spanner=spanner) for label in ("Plain", f"Beyond {scale.number(margin, measure)}")]
            measures += [measure, f"{measure}_beyond_threshold"]
    found = {f"Design {d}": [view.estimate(topic, measure, d) for measure in measures] for d in view.protocol.designs}
    rows = [[label, *map(scale.with_interval, own)] for label, own in found.items()]
    notes = [_interval_note(view), *remarks((label, row) for label, own in found.items() for row in own)]
    return grid(
        f"threshold{topic.suffix}",
        view.caption(f"{view.subject(topic)}: the disparity beyond a margin."),
        heads,
        rows,
        notes=notes,
    )


def variants(view: View, topic: Topic) -> dict[str, ContrastRow]:
    """The sensitivity analyses by label, each as its change from the headline."""
    standards = {
        "marginalized": f"the {topic.group} group",
        "privileged": f"the {view.reference} group",
        "pooled": "all groups",
    }
    found = {}
    for row in matching(view.tables["contrasts"], check="sensitivity", measure="difference", **view.about(topic)):
        _, kind, name = row["design"].split("-", 2)
        found[
            f"Not balanced on {in_sentence(view.title_of(name))}"
            if kind == "without"
            else f"Standard: {standards[name]}"
        ] = row
    return found


def sensitivity_table(view: View, topic: Topic) -> TableBlock:
    scale = view.scale(topic)
    changes = variants(view, topic)
    rows = [["As in the protocol", scale.with_interval(view.estimate(topic, "difference")), ""]]
    found = {label: view.estimate(topic, "difference", change["design"]) for label, change in changes.items()}
    rows += [
        [label, scale.with_interval(found[label]), scale.with_interval(change)] for label, change in changes.items()
    ]
    heads = [Head("Choice", 4, "left"), Head(scale.difference_title, 3), Head("Change from the headline", 3)]
    caption = view.caption(f"{view.subject(topic)}: the headline under other choices.")
    return grid(
        f"sensitivity{topic.suffix}",
        caption,
        heads,
        rows,
        notes=[_interval_note(view), *remarks(found.items())],
    )
