"""Tables and a figure with a line for each comparison, for a study of several outcomes or groups."""

from collections.abc import Iterator
from dataclasses import replace

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FigureBlock, TableBlock, part_name
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.common.numbers import count_cell
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.study.concerns import worst
from targetstudy.exhibits.study.estimate_exhibits import MEANS_AND_DISPARITY, forest_figure, notes_under
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.design_names import CRUDE
from targetstudy.results.verdicts import Grade

_MOST_DESIGNS = 3
"""As many as fit side by side on a page."""


def summary_table(view: StudyView) -> TableBlock:
    """Each comparison's standardized means and disparity."""
    rows = []
    labelled_notes = []
    for topic in view.listed:
        estimates = [view.estimate(topic, measure) for measure in MEANS_AND_DISPARITY]
        rows.append([topic.group, *map(view.scale(topic).cell, estimates)])
        labelled_notes += notes_under(f"{topic.title}, {topic.group}", estimates)
    heads = [Head("Group", 19, "left")]
    heads += [Head(label, 20) for label in ("That group", view.reference, "Difference", "Ratio")]
    notes = [wording.brackets(view.protocol)]
    if view.protocol.standard == "marginalized" and view.has_several_groups:
        notes.append(f"Each group is its own standard, so the {view.reference} group’s mean differs between rows.")
    notes += remarks(labelled_notes)
    sections = [_summary_section(view, topic) for topic in view.listed]
    caption = view.caption(f"Every outcome and group, standardized{view.under}.")
    return grid("summary", caption, heads, rows, sections=sections, notes=notes)


def _summary_section(view: StudyView, topic: Topic) -> str:
    unit = view.scale(topic).mean_unit
    units = "%, and percentage points" if unit == "%" else unit
    return f"{topic.title} ({units}; {wording.which_is_better(topic.outcome)})"


def enrolled_table(view: StudyView) -> TableBlock:
    """Each comparison's records, its means as observed, and its worst check."""
    rows = []
    for topic in view.listed:
        sizes = [count_cell(view.enrolled(topic, group).records) for group in view.groups(topic)]
        without_intervals = [replace(mean, lower=None, upper=None) for mean in view.means(topic, CRUDE)]
        observed = map(view.scale(topic).cell, without_intervals)
        rows.append([topic.group, *sizes, *observed, *_worst_check_cells(view, topic)])
    heads = [Head("Group", 2.4, "left")]
    for spanner in ("Records", "As observed"):
        heads += [Head("That group", 1.3, spanner=spanner), Head(view.reference, 1.3, spanner=spanner)]
    heads += [Head("Verdict", 1.4, "center", "The worst check"), Head("On", 2, "left", "The worst check")]
    sections = [f"{topic.title}, {view.scale(topic).mean_unit}" for topic in view.listed]
    caption = view.caption("The enrolled of each comparison, before any balancing.")
    return grid("comparisons", caption, heads, rows, sections=sections)


def _worst_check_cells(view: StudyView, topic: Topic) -> list[TableCell]:
    """The worst grade; and which check has it, if that is a concern."""
    verdict = worst(view.check_rows(view.verdicts, topic, view.design))
    if verdict is None:
        return ["", ""]
    grade = VerdictCell(verdict.grade.value, verdict.grade)
    if verdict.grade in (Grade.FINE, Grade.UNCHECKED):
        return [grade, ""]
    return [grade, wording.CHECKS[verdict.check]]


def every_design_tables(view: StudyView) -> Iterator[TableBlock]:
    """Each comparison's difference under each design, if there are several."""
    if len(view.protocol.designs) < 2:
        return
    sections = [view.scale(topic).with_difference_unit(topic.title) for topic in view.listed]
    for part, start in enumerate(range(0, len(view.protocol.designs), _MOST_DESIGNS)):
        designs = view.protocol.designs[start : start + _MOST_DESIGNS]
        rows = []
        for topic in view.listed:
            differences = [view.difference(topic, design) for design in designs]
            rows.append([topic.group, *map(view.scale(topic).cell, differences)])
        heads = [Head("Group", 1.2, "left"), *(Head(wording.design_title(design), 1) for design in designs)]
        caption = f"Each group’s difference from the {view.reference} group, under {wording.designs_named(designs)}."
        yield grid(part_name("every-design", part), view.caption(caption), heads, rows, sections=sections)


def groups_figures(view: StudyView) -> Iterator[FigureBlock]:
    """For each outcome, a forest plot of the marginalized groups, if there are several."""
    if not view.has_several_groups:
        return
    for outcome in view.protocol.outcomes:
        topics = [topic for topic in view.listed if topic.outcome.name == outcome.name]
        first = topics[0]
        labels = [topic.group for topic in topics]
        differences = [view.difference(topic) for topic in topics]
        caption = f"{first.title}: each group’s difference from the {view.reference} group{view.with_intervals}."
        yield forest_figure(view, first, labels, {"Difference": differences}, name="groups", caption=caption)
