"""The two forms in which most sections give estimates: a table of means and their disparity, and a forest plot."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from targetstudy.exhibits.common import plots, wording
from targetstudy.exhibits.common.blocks import FigureBlock, TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.notes import Notes
from targetstudy.results.study import MEANS, EstimateRow

MEANS_AND_DISPARITY = (*MEANS, "difference", "ratio")


@dataclass(frozen=True)
class EstimatesLine:
    """A line of a table: where it stands, and which estimates it gives. What is left out is the headline's."""

    section: str
    label: str
    design: str | None = None
    estimator: str | None = None
    horizon: int | None = None
    gloss: str = ""
    """Follows the label in its cell, but not in a remark below the table."""


def estimates_table(
    view: StudyView, topic: Topic, lines: Sequence[EstimatesLine], *, name: str, caption: str, note: str = ""
) -> TableBlock:
    """Both groups' means, their difference and their ratio, on each line."""
    scale = view.scale(topic)
    rows = []
    labelled_notes = []
    for line in lines:
        estimates = [
            view.estimate(topic, measure, line.design, line.estimator, line.horizon) for measure in MEANS_AND_DISPARITY
        ]
        rows.append([f"{line.label}: {line.gloss}" if line.gloss else line.label, *map(scale.cell, estimates)])
        labelled_notes += notes_under(line.label, estimates)
    outcome = f"{topic.outcome.title}, {scale.mean_unit}"
    heads = [
        Head("Estimate", 27, "left"),
        Head(topic.group, 20, spanner=outcome),
        Head(view.reference, 20, spanner=outcome),
        Head(scale.difference_title, 20.5, spanner="Disparity"),
        Head("Ratio", 19.5, spanner="Disparity"),
    ]
    sections = [line.section for line in lines]
    notes = [wording.brackets(view.protocol), note, *remarks(labelled_notes)]
    return grid(name + topic.suffix, view.caption(caption), heads, rows, sections=sections, notes=notes)


def notes_under(label: str, estimates: Iterable[EstimateRow]) -> list[tuple[str, Notes]]:
    """The notes on one line's estimates, with the label by which a remark below the table names that line."""
    return [(label, estimate.notes) for estimate in estimates]


def forest_figure(
    view: StudyView,
    topic: Topic,
    labels: Sequence[str],
    series: Mapping[str, Sequence[EstimateRow]],
    *,
    name: str,
    caption: str,
    alt_lead: str = "A forest plot of the difference",
) -> FigureBlock:
    """Each series has a difference for each label. The first series' are given as numbers too."""
    scale = view.scale(topic)
    first_series = next(iter(series.values()))
    alt = f"{alt_lead}: {plots.spoken(labels, first_series, scale)}."
    figure = plots.forest(labels, series, scale, scale.difference_title)
    return FigureBlock(name + topic.suffix, view.caption(caption), alt, figure)
