"""The HTML's section by group: under each, a line for every measure, which opens to its detail with no script."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

from targetstudy.errors import counting
from targetstudy.exhibits.common.blocks import heading, html_only, raw_html, text
from targetstudy.exhibits.common.table_html import link
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.anchors import detail_anchor, group_anchor
from targetstudy.exhibits.scorecard.difference_plot import KEY, DifferencePlots, class_of
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.sums import Comparison


@dataclass(frozen=True)
class Detail:
    comparison: Comparison
    row: ScorecardRow | None
    """What its line says while it is closed. A batch's comparison may have none in the last year."""
    html: str


def by_group(view: ScorecardView, details: Iterable[Detail], plots: DifferencePlots, title: str, lead: str) -> str:
    groups: dict[str, dict[str, list[Detail]]] = {column: {} for column in view.stratifiers}
    for detail in details:
        groups[detail.comparison.stratifier].setdefault(detail.comparison.level, []).append(detail)
    groups = {column: levels for column, levels in groups.items() if levels}
    if not groups:
        return ""
    parts = [_index(view, groups)]
    for column, levels in groups.items():
        parts.append(f"<h2>{escape(view.stratifiers[column].title)}</h2>")
        for level, of_level in levels.items():
            parts.append(f'<h3 id="{group_anchor(column, level)}">{escape(level)}{_tally(of_level)}</h3>')
            parts += [_folded(view, detail, plots) for detail in of_level]
    html = '<div class="by-group">\n' + "\n".join(parts) + "\n</div>"
    return html_only("\n\n".join([heading(title), text(view.caption(f"{lead} {KEY}")), raw_html(html)]))


def _index(view: ScorecardView, groups: Mapping[str, Mapping[str, list[Detail]]]) -> str:
    lines = []
    for column, levels in groups.items():
        links = " · ".join(link(level, group_anchor(column, level)) for level in levels)
        lines.append(f"<li><strong>{escape(view.stratifiers[column].title)}:</strong> {links}</li>")
    return f'<nav aria-label="Groups"><ul>{"".join(lines)}</ul></nav>'


def _tally(details: list[Detail]) -> str:
    standings = [standing_of(detail.row) for detail in details if detail.row]
    if Standing.WORSE not in standings:
        return ""
    return f" <small>worse on {standings.count(Standing.WORSE)} of {counting(len(standings), 'measure')}</small>"


def _folded(view: ScorecardView, detail: Detail, plots: DifferencePlots) -> str:
    """The identifier is inside, since a browser opens whatever hides the target of a link."""
    row = detail.row
    line = f"<span>{escape(view.distinct_title(detail.comparison.measure))}</span>"
    if row:
        difference = cells.difference(view, row)
        unit = view.scale(row.measure).difference_unit if difference else ""
        of_a_sum = "" if row.level == detail.comparison.level else f"for {row.level}"
        figures = " ".join(filter(None, [difference, unit, of_a_sum, f"against {row.reference}"]))
        line += (
            f' <span class="verdict {class_of(row)}">{standing_of(row).in_sentence}</span> {plots.of(row)} '
            f"<span>{escape(figures)}</span>"
        )
    inside = f'<div id="{detail_anchor(detail.comparison)}" tabindex="-1">{detail.html}</div>'
    return f"<details><summary>{line}</summary>{inside}</details>"
