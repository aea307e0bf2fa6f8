"""The headline under other judgements: with each allowable covariate left out, and with each standard population."""

from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, heading
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.study.estimate_exhibits import forest_figure
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.sections import Standard
from targetstudy.results.design_names import with_standard, without_allowable
from targetstudy.results.study import ContrastRow

_AS_WRITTEN = "As in the protocol"


def sensitivity_section(view: StudyView, topic: Topic, heading_level: int) -> Iterator[Block]:
    if not view.protocol.sensitivity:
        return
    figure = _figure(view, topic)
    table = sensitivity_table(view, topic)
    words = (
        f"What is allowable, and which population is the standard, are judgements. {figure.ref} and {table.ref} "
        "change one at a time, on the same records and resamples."
    )
    standard = view.protocol.standard
    if isinstance(standard, Standard) and standard.shares:
        words += " The covariate that carries the outside standard is always kept."
    yield heading("Under other judgements", heading_level)
    yield words
    yield figure
    yield table


def _figure(view: StudyView, topic: Topic) -> FigureBlock:
    changes = _changes_by_label(view, topic)
    labels = [_AS_WRITTEN, *changes]
    differences = [view.difference(topic), *(view.difference(topic, change.design) for change in changes.values())]
    caption = f"{view.subject(topic)}: the difference under other choices{view.with_intervals}."
    return forest_figure(view, topic, labels, {"Difference": differences}, name="sensitivity", caption=caption)


def sensitivity_table(view: StudyView, topic: Topic) -> TableBlock:
    scale = view.scale(topic)
    rows = [[_AS_WRITTEN, scale.cell(view.difference(topic)), ""]]
    labelled_notes = []
    for label, change in _changes_by_label(view, topic).items():
        difference = view.difference(topic, change.design)
        rows.append([label, scale.cell(difference), scale.with_interval(change, Quantity.DIFFERENCE)])
        labelled_notes.append((label, difference.notes))
    heads = [Head("Choice", 4, "left"), Head(scale.difference_title, 3), Head("Change from the headline", 3)]
    caption = view.caption(f"{view.subject(topic)}: the headline under other choices.")
    notes = [wording.brackets(view.protocol), *remarks(labelled_notes)]
    return grid(f"sensitivity{topic.suffix}", caption, heads, rows, notes=notes)


def _changes_by_label(view: StudyView, topic: Topic) -> dict[str, ContrastRow]:
    """The sensitivity analyses, each as its change from the headline's difference."""
    labels = _labels_by_design(view, topic)
    return {labels[row.design]: row for row in view.contrasts(topic, "sensitivity") if row.measure == "difference"}


def _labels_by_design(view: StudyView, topic: Topic) -> dict[str, str]:
    """Every analysis that there could be, by what the estimates table calls it."""
    labels = {
        with_standard(view.design, "marginalized"): f"Standard: the {topic.group} group",
        with_standard(view.design, "privileged"): f"Standard: the {view.reference} group",
        with_standard(view.design, "pooled"): "Standard: all groups",
    }
    for covariate in view.protocol.allowable:
        labels[without_allowable(view.design, covariate.column)] = f"Not balanced on {in_sentence(covariate.title)}"
    return labels
