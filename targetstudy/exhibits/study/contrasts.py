"""The table behind the checks that set one estimate against another, as by a second estimator or design."""

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.study import MEANS, ContrastRow
from targetstudy.results.verdicts import Check

_CHECKS = (Check.STRATIFICATION, Check.AGREEMENT, Check.DIRECT_CHECK, Check.SELECTION)


def contrasts_table(view: StudyView, topic: Topic) -> TableBlock | None:
    scale = view.scale(topic)
    rows = []
    sections = []
    for check in _CHECKS:
        for (design, against), by_measure in _contrasts_of(view, topic, check).items():
            cells = [_cell(by_measure.get(measure), scale) for measure in (*MEANS, "difference")]
            rows.append([wording.design_cell(design), *cells])
            sections.append(f"{wording.CHECKS[check]}: {_what_less_what(view, check, against)}")
    if not rows:
        return None
    spanner = scale.with_difference_unit("Gap")
    heads = [Head("Design", 2, "left")]
    heads += [Head(label, 1.3, spanner=spanner) for label in (topic.group, view.reference, "Difference")]
    caption = view.caption(f"{view.subject(topic)}: one estimate against another.")
    notes = ["Each interval comes from the same resamples for both estimates."]
    return grid(f"contrasts{topic.suffix}", caption, heads, rows, sections=sections, notes=notes)


def _contrasts_of(view: StudyView, topic: Topic, check: Check) -> dict[tuple[str, str], dict[str, ContrastRow]]:
    """By design and what it is set against, and then by measure."""
    contrasts: dict[tuple[str, str], dict[str, ContrastRow]] = {}
    for row in view.contrasts(topic, check):
        if row.design in view.protocol.designs:
            contrasts.setdefault((row.design, row.against), {})[row.measure] = row
    return contrasts


def _cell(contrast: ContrastRow | None, scale: Scale) -> str:
    """A contrast of two means is a difference too."""
    return "" if contrast is None else scale.with_interval(contrast, Quantity.DIFFERENCE)


def _what_less_what(view: StudyView, check: Check, against: str) -> str:
    if check is Check.AGREEMENT:
        return f"{wording.ESTIMATORS[view.estimator]} less {wording.estimator_in_text(against)}"
    return {
        Check.STRATIFICATION: "the estimate less the strata’s",
        Check.DIRECT_CHECK: "the design less its direct check",
        Check.SELECTION: "the design less Design 1",
    }[check]
