"""A study's flowchart as numbered figures, each with its caption and the text that stands in for it."""

from collections.abc import Iterator
from html import escape

from targetstudy.exhibits.common.blocks import FigureBlock, part_name
from targetstudy.exhibits.study.flowchart.drawing import draw
from targetstudy.exhibits.study.flowchart.layout import pages_of
from targetstudy.exhibits.study.flowchart.stages import Flowchart, Stage, flowchart_of
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView


def flowchart_figures(view: StudyView, topic: Topic) -> Iterator[FigureBlock]:
    """One, unless the criteria are too many for a page."""
    chart = flowchart_of(view.cohort_rows(view.results.flow, topic), view.protocol.designs)
    for part, page in enumerate(pages_of(chart)):
        caption = _caption(view, topic, page, is_continued=part > 0)
        yield FigureBlock(part_name(f"flow{topic.suffix}", part), caption, _alt(page), draw(page), _as_html(page))


def _caption(view: StudyView, topic: Topic, page: Flowchart, *, is_continued: bool) -> str:
    words = "From the records to the study"
    if view.has_several_topics:
        words += f": {view.subject(topic)}"
    words += ", continued." if is_continued else "."
    if not view.protocol.data.counts_persons:
        words += " Persons could not be told apart."
    if any(stage.has_a_masked_count for stage in page.stages):
        words += " Where a count is small, or a small one would follow from it, it is masked or given as a range."
    return view.caption(words)


def _alt(page: Flowchart) -> str:
    boxes = [
        f"{stage.title}: {'; '.join(line.words for line in stage.counts)}." for stage in page.stages if stage.counts
    ]
    return "A flowchart. " + " ".join(boxes)


def _as_html(page: Flowchart) -> str:
    """The same chart in one column of real text. It is hidden until our stylesheet shows it."""
    parts = [_stage_as_html(stage, opens_the_page=place == 0) for place, stage in enumerate(page.trunk)]
    for name, stages in page.branches.items():
        parts.append(f'<div class="branch">{name}, from “{page.trunk[-1].title}”</div>')
        parts += map(_stage_as_html, stages)
    return f'<div class="flow" hidden="">{"".join(parts)}</div>'


def _stage_as_html(stage: Stage, *, opens_the_page: bool = False) -> str:
    lines = "<br>".join([f"<b>{escape(stage.title)}</b>", *(escape(line.words) for line in stage.counts)])
    classes = "box final" if stage.is_final else "box"
    box = f'<div class="{classes}">{lines}</div>'
    if stage.reasons:
        reasons = "".join(f"<li>{escape(reason.words)}</li>" for reason in stage.reasons)
        return f'<div class="left"><div><b>Records excluded</b><ul>{reasons}</ul></div></div>{box}'
    return box if opens_the_page else f'<div class="left"></div>{box}'
