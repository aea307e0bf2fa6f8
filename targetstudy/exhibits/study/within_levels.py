"""The disparity within each level of an allowable covariate, for those that the protocol lists under `within`."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.study.estimate_exhibits import EstimatesLine, estimates_table, notes_under
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.design_names import within_design


def within_levels_sections(view: StudyView, topic: Topic, heading_level: int) -> Iterator[Block]:
    for number, column in enumerate(view.protocol.within, start=1):
        title = in_sentence(view.title_of(column))
        lines = [
            EstimatesLine(view.title_of(column), level, design)
            for level, design in _designs_by_level(view, topic, column).items()
        ]
        caption = f"{view.subject(topic)}: within each level of {title}{view.under}."
        table = estimates_table(view, topic, lines, name=f"within{number}", caption=caption)
        yield heading(f"By {title}", heading_level)
        yield (
            f"{table.ref} gives the disparity within each level of {text(title)}. Each rests on part of the records, "
            "so the levels differ partly by chance."
        )
        yield table


def every_comparison_within_levels(view: StudyView) -> Iterator[TableBlock]:
    """For the appendix: a table for each covariate."""
    for number, column in enumerate(view.protocol.within, start=1):
        yield _table_of_every_comparison(view, column, f"every-within{number}")


def _table_of_every_comparison(view: StudyView, column: str, name: str) -> TableBlock:
    rows = []
    sections = []
    labelled_notes = []
    for topic in view.listed:
        scale = view.scale(topic)
        for level, design in _designs_by_level(view, topic, column).items():
            estimates = [*view.means(topic, design), view.difference(topic, design)]
            rows.append([topic.group, level, *map(scale.cell, estimates)])
            sections.append(f"{topic.title}, {scale.mean_unit}")
            labelled_notes += notes_under(f"{topic.title}, {topic.group}", estimates)
    title = view.title_of(column)
    heads = [Head("Group", 2.2, "left"), Head(title, 1.5, "left")]
    heads += [Head(label, 2.2) for label in ("That group", view.reference, "Difference")]
    caption = view.caption(f"Every comparison within each level of {in_sentence(title)}{view.under}.")
    return grid(name, caption, heads, rows, sections=sections, notes=remarks(labelled_notes))


def _designs_by_level(view: StudyView, topic: Topic, column: str) -> dict[str, str]:
    """For each level of the column, what the estimates table calls the design within it."""
    prefix = within_design(view.design, column, level="")
    return {design.removeprefix(prefix): design for design in view.designs_of(topic) if design.startswith(prefix)}
