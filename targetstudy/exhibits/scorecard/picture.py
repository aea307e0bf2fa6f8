"""The picture of a scorecard's findings: as many as a first page has room for, and all of them further on."""

from collections.abc import Iterator, Sequence
from html import escape

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FIRST_PAGE_FIGURE, FigureBlock, part_name
from targetstudy.exhibits.common.page_room import caption_height
from targetstudy.exhibits.common.table_html import link
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.leading import has_a_finding_without_figures, most_telling_first
from targetstudy.exhibits.scorecard.picture_drawing import HEAD_LINES, draw_findings
from targetstudy.exhibits.scorecard.picture_rows import (
    FOOTNOTES,
    PicturedFinding,
    PicturedMeasure,
    as_many_as_fit,
    findings_of,
    lines_of,
    pictured,
)
from targetstudy.exhibits.scorecard.standing import sides_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

_TIGHTEST = 0.132
"""The height of a line, in inches; as are the next two."""
_USUAL = 0.14
_LOOSEST = 0.22
_LINES_IN_A_PART = 17
"""So that a part, with its caption, is under a third of a page."""
_LEAST_FINDINGS = 2


def has_room_for_all(view: ScorecardView, findings: Sequence[ScorecardRow], inches: float) -> bool:
    """`inches` is the height for the picture and its caption, here and below."""
    measures = pictured(view, findings)
    return not measures or lines_of(measures) <= _room(view, inches, measures, _every(view)) / _TIGHTEST - HEAD_LINES


def how_many_fit(view: ScorecardView, findings: Sequence[ScorecardRow], inches: float) -> int:
    if has_room_for_all(view, findings, inches):
        return len(findings)
    # The caption is allowed every footnote that any finding has.
    room = _room(view, inches, pictured(view, findings), lead=_some_of(view, len(findings), len(findings)))
    return as_many_as_fit(view, findings, room / _TIGHTEST - HEAD_LINES, least=_LEAST_FINDINGS)


def first_picture(
    view: ScorecardView, findings: Sequence[ScorecardRow], drawn: int, inches: float
) -> FigureBlock | None:
    if not drawn:
        return None
    lead = _every(view) if drawn == len(findings) else _some_of(view, drawn, len(findings))
    measures = pictured(view, findings[:drawn])
    line = _room(view, inches, measures, lead) / (lines_of(measures) + HEAD_LINES)
    caption = _caption(view, lead, measures)
    return _figure(view, FIRST_PAGE_FIGURE, caption, measures, line=min(max(line, _TIGHTEST), _LOOSEST))


def every_finding(view: ScorecardView) -> Iterator[FigureBlock]:
    """In as many parts as it takes."""
    rows = [finding.row for finding in findings_of(pictured(view, most_telling_first(view)))]
    part = 0
    while rows:
        count = as_many_as_fit(view, rows, _LINES_IN_A_PART)
        measures = pictured(view, rows[:count])
        caption = _caption(view, _every(view), measures)
        if part:
            caption = view.caption(wording.sentences("The clear gaps, continued.", *_footnotes(measures)))
        yield _figure(view, part_name("findings", part), caption, measures, _USUAL)
        rows = rows[count:]
        part += 1


def _room(view: ScorecardView, inches: float, measures: Sequence[PicturedMeasure], lead: str) -> float:
    return inches - caption_height(_caption(view, lead, measures))


def _every(view: ScorecardView) -> str:
    return f"Every clear gap between two groups{_if_shown(view)}."


def _some_of(view: ScorecardView, drawn: int, every: int) -> str:
    return (
        f"{drawn} of the {every:,} clear gaps{_if_shown(view)}: those that are widest, or touch most. Later pages "
        "have them all."
    )


def _if_shown(view: ScorecardView) -> str:
    return " whose figures can be shown" if has_a_finding_without_figures(view) else ""


def _caption(view: ScorecardView, lead: str, measures: Sequence[PicturedMeasure]) -> str:
    sizes = [finding for finding in findings_of(measures) if finding.touched]
    words = wording.sentences(
        lead,
        f"The band around a square is the gap’s likely range ({wording.level(view.protocol)} interval).",
        "Do not add the counts, since patients repeat." if len(sizes) > 1 else "",
        "How many were preventable is not known." if sizes else "",
        *_footnotes(measures),
    )
    return view.caption(words)


def _footnotes(measures: Sequence[PicturedMeasure]) -> list[str]:
    used = "".join(finding.marks + finding.mark_of_size for finding in findings_of(measures))
    return [f"{mark}\u00a0{meaning}" for mark, meaning in FOOTNOTES.items() if mark in used]


def _figure(
    view: ScorecardView, name: str, caption: str, measures: Sequence[PicturedMeasure], line: float
) -> FigureBlock:
    alt = " ".join(
        f"{view.subject(finding.row)}: {sides_of(finding.row).in_words}, {_figures(view, finding)}."
        for finding in findings_of(measures)
    )
    return FigureBlock(name, caption, alt, draw_findings(measures, line), _as_a_list(view, measures))


def _figures(view: ScorecardView, finding: PicturedFinding) -> str:
    scale = view.scale(finding.row.measure)
    rates = f"{scale.mean_in_brief(finding.worse_off_rate.value)} against {scale.mean(finding.other_rate)}"
    if not finding.touched:
        return rates
    whose = " bad outcomes in the second group" if finding.mark_of_size else ""
    return f"{rates}, which comes to {finding.size}{whose}"


def _as_a_list(view: ScorecardView, measures: Sequence[PicturedMeasure]) -> str:
    """For a phone, on which the picture would be too small to read."""
    parts = []
    for measure in measures:
        items = []
        for finding in measure.findings:
            who = f"{view.stratifiers[finding.row.stratifier].title}: {sides_of(finding.row).in_words}"
            to = detail_anchor(view.comparison_of(finding.row))
            items.append(f"<li>{link(who, to)}: {escape(_figures(view, finding))}. {finding.marks}</li>")
        parts.append(f"<p><strong>{escape(' '.join(measure.heading))}</strong></p><ul>{''.join(items)}</ul>")
    return f'<div class="findings" hidden="">{"".join(parts)}</div>'
