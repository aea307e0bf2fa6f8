"""The picture of a scorecard's findings: as many as a first page has room for, and all of them further on."""

from collections.abc import Iterator, Sequence
from html import escape

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import FIRST_PAGE_FIGURE, FigureBlock, part_name
from targetstudy.exhibits.common.table_html import link
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.leading import in_order_of_claim, widest_first
from targetstudy.exhibits.scorecard.picture_drawing import HEAD_LINES, draw_findings
from targetstudy.exhibits.scorecard.picture_rows import (
    FOOTNOTES,
    PicturedFinding,
    PicturedMeasure,
    as_many_as_fit,
    lines_of,
    pictured,
)
from targetstudy.exhibits.scorecard.standing import sides_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

_TIGHTEST = 0.135
"""The height of a line, in inches; as are the next two."""
_USUAL = 0.155
_LOOSEST = 0.22
_LINES_IN_A_PART = 24
_LEAST_FINDINGS = 2


def height_for_every_finding(view: ScorecardView) -> float:
    """In inches, at the least."""
    measures = pictured(view, widest_first(view))
    return _TIGHTEST * (HEAD_LINES + lines_of(measures)) if measures else 0


def on_the_first_page(view: ScorecardView, inches: float) -> list[ScorecardRow]:
    """The findings that a picture of that height can hold."""
    rows = in_order_of_claim(view)
    return rows[: as_many_as_fit(view, rows, inches / _TIGHTEST - HEAD_LINES, least=_LEAST_FINDINGS)]


def first_picture(view: ScorecardView, inches: float) -> FigureBlock | None:
    rows = on_the_first_page(view, inches)
    if not rows:
        return None
    every = len(in_order_of_claim(view))
    lead = "Every clear gap." if every > 1 else "The clear gap."
    if len(rows) < every:
        lead = f"{len(rows)} of the {every:,} clear gaps: those widest, or that touch most. Later pages have all."
    measures = pictured(view, rows)
    line = min(max(inches / (lines_of(measures) + HEAD_LINES), _TIGHTEST), _LOOSEST)
    return _figure(view, FIRST_PAGE_FIGURE, lead, measures, line)


def every_finding(view: ScorecardView) -> Iterator[FigureBlock]:
    """In as many parts as it takes."""
    rows = [finding.row for measure in pictured(view, in_order_of_claim(view)) for finding in measure.findings]
    part = 0
    while rows:
        count = as_many_as_fit(view, rows, _LINES_IN_A_PART)
        lead = "Every clear gap, continued." if part else "Every clear gap."
        yield _figure(view, part_name("findings", part), lead, pictured(view, rows[:count]), _USUAL)
        rows = rows[count:]
        part += 1


def _figure(view: ScorecardView, name: str, lead: str, measures: Sequence[PicturedMeasure], line: float) -> FigureBlock:
    findings = [finding for measure in measures for finding in measure.findings]
    used = "".join(finding.marks for finding in findings)
    caption = wording.sentences(
        lead,
        f"The band around a square is its likely range (the gap’s {wording.level(view.protocol)} interval).",
        "Rows can share people, so do not add them." if sum(map(_has_a_size, findings)) > 1 else "",
        *(f"{mark}\u00a0{meaning}" for mark, meaning in FOOTNOTES.items() if mark in used),
    )
    alt = " ".join(
        f"{view.subject(finding.row)}: {_groups(finding)}, {_figures(view, finding)}." for finding in findings
    )
    return FigureBlock(name, view.caption(caption), alt, draw_findings(measures, line), _as_a_list(view, measures))


def _has_a_size(finding: PicturedFinding) -> bool:
    return finding.touched is not None


def _groups(finding: PicturedFinding) -> str:
    sides = sides_of(finding.row)
    return f"worse for {sides.worse_off} than for {sides.other}"


def _figures(view: ScorecardView, finding: PicturedFinding) -> str:
    scale = view.scale(finding.row.measure)
    rates = f"{scale.mean_in_brief(finding.worse_off_rate.value)} against {scale.mean(finding.other_rate)}"
    return f"{rates}, which comes to {' '.join(finding.touched_in_words)}" if finding.touched else rates


def _as_a_list(view: ScorecardView, measures: Sequence[PicturedMeasure]) -> str:
    """For a phone, on which the picture would be too small to read."""
    parts = []
    for measure in measures:
        items = []
        for finding in measure.findings:
            who = f"{view.stratifiers[finding.row.stratifier].title}: {_groups(finding)}"
            to = detail_anchor(view.comparison_of(finding.row))
            items.append(f"<li>{link(who, to)}: {escape(_figures(view, finding))}. {finding.marks}</li>")
        parts.append(f"<p><strong>{escape(' '.join(measure.heading))}</strong></p><ul>{''.join(items)}</ul>")
    return f'<div class="findings" hidden="">{"".join(parts)}</div>'
