"""Designs 2 and 3 beside their direct checks, which use the outcomes of the people who were not selected."""

from collections.abc import Iterator
from itertools import groupby

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, text
from targetstudy.exhibits.study.estimate_exhibits import EstimatesLine, estimates_table
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.design_names import direct_check_of
from targetstudy.results.study_checks import VerdictRow
from targetstudy.results.verdicts import Check, Grade


def direct_check_section(view: StudyView, topic: Topic) -> Iterator[Block]:
    """The table and its verdicts; or why the check could not be made; or nothing, where no design has one."""
    verdicts = [row for row in view.check_rows(view.results.verdicts, topic) if row.check is Check.DIRECT_CHECK]
    estimated = view.designs_of(topic)
    checked = [design for design in ("2", "3") if direct_check_of(design) in estimated]
    if checked:
        table = _table(view, topic, checked)
        yield (
            "Designs 2 and 3 infer the outcomes of people who were not selected. These records hold those outcomes, "
            f"so the inference can be checked against them ({table.ref}). {text(_in_words(verdicts))}"
        )
        yield table
    elif verdicts:
        yield text(next(row.reason for row in verdicts if row.grade is Grade.UNCHECKED))


def _in_words(verdicts: list[VerdictRow]) -> str:
    """Designs that have the same verdict share a sentence."""
    sentences = []
    for (grade, reason), rows in groupby(verdicts, key=lambda row: (row.grade, row.reason)):
        designs = wording.designs_named([row.design for row in rows])
        sentences.append(f"{designs} ({grade}): {reason}")
    return " ".join(sentences)


def _table(view: StudyView, topic: Topic, designs: list[str]) -> TableBlock:
    lines = []
    for estimator in view.protocol.estimators:
        section = wording.ESTIMATORS[estimator]
        for design in designs:
            lines.append(EstimatesLine(section, f"Design {design}", design, estimator, gloss=wording.DESIGNS[design]))
            lines.append(EstimatesLine(section, f"Direct check of {design}", direct_check_of(design), estimator))
    note = (
        "A design uses only the outcomes of the enrolled. Its check is Design 1 on the design’s own population, "
        "with everyone’s outcomes, as in Table S2 of Jackson et al."
    )
    caption = f"{view.subject(topic)}: the direct check."
    return estimates_table(view, topic, lines, name="direct", caption=caption, note=note)
