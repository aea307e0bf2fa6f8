"""The disparity beyond a margin, for an outcome that has a `threshold`."""

from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.study.estimate_exhibits import notes_under
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView


def threshold_section(view: StudyView, topic: Topic, heading_level: int) -> Iterator[Block]:
    table = threshold_table(view, topic)
    if table is None:
        return
    yield heading("Disparity beyond a margin", heading_level)
    yield (
        f"{table.ref} counts, in each window, only what lies beyond a margin in the adverse direction, and then "
        "pools the windows. Noise in small windows pushes this figure upward in size: a chance excess counts, and "
        "a chance shortfall does not cancel it. The interval allows for that, and so is wide: it shows a "
        "disparity only where the plain interval lies wholly beyond the margin."
    )
    yield table


def threshold_table(view: StudyView, topic: Topic) -> TableBlock | None:
    margins = topic.outcome.threshold
    if margins is None:
        return None
    scale = view.scale(topic)
    heads = [Head("Design", 2, "left")]
    measures = []
    if margins.difference is not None:
        heads += _plain_and_beyond(scale.difference_title, scale.number(margins.difference, Quantity.DIFFERENCE))
        measures += ["difference", "difference_beyond_threshold"]
    if margins.ratio is not None:
        heads += _plain_and_beyond("Ratio", scale.number(margins.ratio, Quantity.RATIO))
        measures += ["ratio", "ratio_beyond_threshold"]

    rows = []
    labelled_notes = []
    for design in view.protocol.designs:
        label = f"Design {design}"
        estimates = [view.estimate(topic, measure, design) for measure in measures]
        rows.append([wording.design_cell(design), *map(scale.cell, estimates)])
        labelled_notes += notes_under(label, estimates)
    caption = view.caption(f"{view.subject(topic)}: the disparity beyond a margin.")
    notes = [wording.brackets(view.protocol), *remarks(labelled_notes)]
    return grid(f"threshold{topic.suffix}", caption, heads, rows, notes=notes)


def _plain_and_beyond(spanner: str, margin: str) -> list[Head]:
    return [Head("Plain", 1, spanner=spanner), Head(f"Beyond {margin}", 1, spanner=spanner)]
