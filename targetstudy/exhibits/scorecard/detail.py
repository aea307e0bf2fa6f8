"""One comparison in full, as HTML: its finding, its figures, its checks in words and its plan."""

from html import escape

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.table_html import link
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.anchors import row_anchor
from targetstudy.exhibits.scorecard.by_group import Detail, by_group
from targetstudy.exhibits.scorecard.comparison_in_words import claim, figures_in_words
from targetstudy.exhibits.scorecard.difference_plot import DifferencePlots
from targetstudy.exhibits.scorecard.equiplot import equiplot_names
from targetstudy.exhibits.scorecard.measure_table import notes_to_remark
from targetstudy.exhibits.scorecard.not_judged import why_not_judged
from targetstudy.exhibits.scorecard.plans import plan_sentences
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow

_LEAD = "Open a line for its figures, its checks and its plan."


def details_by_group(view: ScorecardView) -> str:
    plots = equiplot_names(view)
    details = []
    for row in view.comparisons:
        paragraphs = [_finding(view, row), _figures(view, row), _checks(view, row), _plan(view, row)]
        paragraphs.append(_links(view, row, plots.get((row.measure, row.stratifier))))
        details.append(Detail(view.comparison_of(row), row, "".join(paragraphs)))
    return by_group(view, details, DifferencePlots(view, view.comparisons), "By group", _LEAD)


def _paragraph(lead: str, words: str) -> str:
    return f"<p><strong>{escape(lead)}</strong> {escape(words)}</p>"


def _list(items: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>" if items else ""


def _finding(view: ScorecardView, row: ScorecardRow) -> str:
    standing = standing_of(row)
    if standing.is_finding:
        words = figures_in_words(view, row) if row.finding else "The figures are suppressed, to protect a small count."
        return _paragraph(f"{claim(view, row)}.", words)
    lead = f"{view.subject(row)}: {row.level} against {row.reference} is {standing.in_sentence}."
    if standing is not Standing.UNCLEAR:
        return _paragraph(lead, why_not_judged(view, row))
    words = "With so many comparisons, chance could explain this difference. That does not show that there is none."
    if could_see := cells.detectable(view, row):
        size = f"{could_see} {view.scale(row.measure).difference_unit}".strip()
        words += f" A true difference of {size} would have been found four times in five."
    return _paragraph(lead, words)


def _figures(view: ScorecardView, row: ScorecardRow) -> str:
    """Only those that the measure's table gives."""
    unit = view.scale(row.measure).mean_unit
    figures = {
        "Count": cells.count(row),
        f"As counted, {unit}": cells.starred_rate(view, row).replace("*", "(unreliable)"),
        "The reference, as counted": cells.rate(view, view.reference_row(row)),
        "Expected": cells.expected(view, row),
        "Difference": cells.difference(view, row),
        "Ratio": cells.ratio(view, row),
    }
    pairs = [
        f"<div><dt>{escape(name)}</dt><dd>{escape(figure)}</dd></div>" for name, figure in figures.items() if figure
    ]
    return f"<dl>{''.join(pairs)}</dl>" if pairs else ""


def _checks(view: ScorecardView, row: ScorecardRow) -> str:
    verdicts = sorted(view.verdicts_of(row), key=lambda verdict: -verdict.grade.severity)
    items = [f"{wording.CHECKS[verdict.check]} ({verdict.grade}). {verdict.reason}" for verdict in verdicts]
    if row.difference is None:
        words = "" if items else "None is shown, since the comparison has no figures."
    else:
        words = f"Every check that could be made is fine{', but for what follows' if items else ''}."
    notes = wording.sentences(*remarks([(row.level, notes_to_remark(row))]))
    return _paragraph("Checks.", words) + _list(items) + (_paragraph("Notes.", notes) if notes else "")


def _plan(view: ScorecardView, row: ScorecardRow) -> str:
    plan = view.plan(row)
    if plan is None:
        return _paragraph("Plan.", "None is given.") if standing_of(row).is_finding else ""
    actions = [line.strip().removeprefix("- ") for line in (plan.actions or "").splitlines() if line.strip()]
    return _paragraph("Plan.", wording.sentences(*plan_sentences(view, plan))) + _list(actions)


def _links(view: ScorecardView, row: ScorecardRow, plot: str | None) -> str:
    links = [link("Its row in the measure’s table", row_anchor(view.comparison_of(row)))]
    if plot:
        links.append(link("The measure’s plot", f"fig-{plot}"))
    links.append(link("Back to the grid", "tbl-grid"))
    return f"<p>{' · '.join(links)}</p>"
