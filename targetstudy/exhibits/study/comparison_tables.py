"""Tables with a line for each of a study's comparisons."""

from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import FINE, UNCHECKED
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.diagnostic_tables import worst
from targetstudy.exhibits.study.result_tables import level_designs, remarks
from targetstudy.exhibits.study.view import View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.tables import MEANS

_MOST_DESIGNS = 3


def every_comparison(view: View) -> Iterator[TableBlock]:
    sections = [f"{topic.title}, {view.scale(topic).mean_unit}" for topic in view.listed]
    rows = []
    for topic in view.listed:
        scale = view.scale(topic)
        groups = (topic.group, view.reference)
        enrolled = view.of_cohort(view.tables["flow"], topic, designs="1", kind="windows")
        sizes = [wording.count(row, "records") for group in groups for row in enrolled if row["group"] == group]
        observed = [scale.with_interval(view.estimate(topic, name, "crude") | {"lower": None}) for name in MEANS]
        found = worst(view.diagnostics(view.tables["verdicts"], topic, design=view.design))
        verdict = found["verdict"] if found else ""
        check = wording.CHECKS[found["check"]] if found and verdict not in (FINE, UNCHECKED) else ""
        rows.append([topic.group, *sizes, *observed, verdict, check])
    heads = [Head("Group", 2.4, "left")]
    heads += [
        Head(label, 1.3, spanner=spanner)
        for spanner in ("Records", "As observed")
        for label in ("That group", view.reference)
    ]
    heads += [Head("Verdict", 1.4, "center", "The worst check"), Head("On", 2, "left", "The worst check")]
    yield grid(
        "comparisons", view.caption("The enrolled of each comparison, before any balancing."), heads, rows, sections
    )
    designs = view.protocol.designs
    for start in range(0, len(designs) if len(designs) > 1 else 0, _MOST_DESIGNS):
        shown = designs[start : start + _MOST_DESIGNS]
        rows = [
            [topic.group, *(view.scale(topic).with_interval(view.estimate(topic, "difference", one)) for one in shown)]
            for topic in view.listed
        ]
        heads = [Head("Group", 1.2, "left"), *(Head(wording.design_title(design), 1) for design in shown)]
        sections = [", ".join(filter(None, [topic.title, view.scale(topic).difference_unit])) for topic in view.listed]
        caption = view.caption(
            f"Each group’s difference from the {view.reference} group, under {wording.designs_named(shown)}."
        )
        yield grid(f"every-design{f'-part{start // _MOST_DESIGNS + 1}' * bool(start)}", caption, heads, rows, sections)


def within_levels(view: View, column: str, number: int) -> TableBlock:
    rows = []
    sections = []
    labelled = []
    for topic in view.listed:
        scale = view.scale(topic)
        for level, design in level_designs(view, topic, column).items():
            own = [view.estimate(topic, measure, design) for measure in (*MEANS, "difference")]
            rows.append([topic.group, level, *map(scale.with_interval, own)])
            sections.append(f"{topic.title}, {scale.mean_unit}")
            labelled += [(f"{topic.title}, {topic.group}", row) for row in own]
    heads = [Head("Group", 2.2, "left"), Head(view.title_of(column), 1.5, "left")]
    heads += [Head(label, 2.2) for label in ("That group", view.reference, "Difference")]
    caption = f"Every comparison within each level of {in_sentence(view.title_of(column))}{view.under}."
    return grid(f"every-within{number + 1}", view.caption(caption), heads, rows, sections, remarks(labelled))
