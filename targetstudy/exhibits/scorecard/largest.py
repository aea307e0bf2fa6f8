"""The section on a scorecard's largest disparities: their ranked table, and the plan for each."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, strong, text
from targetstudy.exhibits.common.grid import Head, Linked, TableCell, grid
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.picture import every_finding
from targetstudy.exhibits.scorecard.plans import plan_in_words
from targetstudy.exhibits.scorecard.sentences import hidden_findings
from targetstudy.exhibits.scorecard.standing import is_finding, sides_of, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.results.verdicts import Finding

_HEADS = [
    Head("No.", 0.7, "left"),
    Head("Disparity", 5, "left"),
    Head("Difference", 1.75, spanner="Crude"),
    Head("Ratio", 1.05, spanner="Crude"),
    Head("Difference", 2.2, spanner="Standardized"),
    Head("Ratio", 2.2, spanner="Standardized"),
    Head("Excess", 1.2),
    Head("Finding", 1.4),
    Head("Plan", 1.1),
]
_FOOTNOTES = {
    "*": "An unreliable rate.",
    "†": "Standardized, the group that fared worse is the reference. The figures are the other group’s, against it.",
    "‡": "A check fails, so the gap’s size is in doubt.",
}


def largest_section(view: ScorecardView, *, pictures_every_finding: bool) -> Iterator[Block]:
    findings = [row for row in view.comparisons if is_finding(row)]
    if view.top:
        table = _top_table(view)
        yield f"{table.ref} {_what_the_table_gives(view, len(findings))}"
        yield table
    else:
        yield "No disparity can be ranked. The first page says what was found, and what could not be judged."
    if hidden := hidden_findings(view, findings, most=len(findings)):
        yield f"{strong('Found, but not ranked.')} {text(hidden)}"
    yield text(view.best_warning or "")
    if pictures_every_finding:
        yield from every_finding(view)
    if view.top or view.protocol.plans:
        yield heading("Plans", 2)
        yield from _plans(view)


def _is_ranked_as_counted(view: ScorecardView) -> bool:
    return view.protocol.ranking.basis == "crude"


def _what_the_table_gives(view: ScorecardView, findings: int) -> str:
    if _is_ranked_as_counted(view):
        return "ranks the gaps as counted. Many may be chance, or come of who is in each group: see each one’s finding."
    if findings == 1:
        return "gives the one pair of groups in which one clearly fared worse."
    pairs = f"{len(view.top)} of the {findings} pairs" if findings > len(view.top) else "every pair"
    caveat = "Where intervals overlap, the order could be another."
    return f"gives {pairs} of groups in which one clearly fared worse. {caveat}"


def _plans(view: ScorecardView) -> Iterator[Block]:
    told = []
    ranks_without_a_plan = []
    for row in view.top:
        if plan := view.plan(row):
            told.append(plan)
            yield from plan_in_words(view, f"Number {row.rank}. {view.subject(row)}: {sides_of(row).worse_off}.", plan)
        else:
            ranks_without_a_plan.append(row.rank)
    if ranks_without_a_plan:
        noun = "numbers" if len(ranks_without_a_plan) > 1 else "number"
        which = f"{noun} {listing(ranks_without_a_plan, most=100)}" if told else "any of these"
        yield text(f"No plan is given for {which}.")
    for plan in view.protocol.plans:
        if plan not in told:
            yield from plan_in_words(view, f"Not among the largest. {view.subject(plan)}: {plan.level}.", plan)


def _top_table(view: ScorecardView) -> TableBlock:
    ranking = view.protocol.ranking
    caption = view.caption(f"The largest disparities, by {ranking.basis} {ranking.by}.")
    return grid("top", caption, _HEADS, [_line(view, row) for row in view.top], notes=_notes(view))


def _line(view: ScorecardView, row: ScorecardRow) -> list[TableCell]:
    scale = view.scale(row.measure)
    unit = "" if scale.is_in_percent else scale.difference_unit
    disparity = f"{view.subject(row)}: {_groups(view, row)}" + (f" ({unit})" if unit else "")
    return [
        str(row.rank),
        Linked("\u00a0".join([disparity, *_footnote_marks(row)]), detail_anchor(view.comparison_of(row))),
        cells.crude_difference(view, row),
        cells.crude_ratio(view, row),
        cells.difference(view, row),
        cells.ratio(view, row),
        cells.excess(view, row),
        standing_of(row).cell if _is_ranked_as_counted(view) else "",
        "below" if view.plan(row) else "none",
    ]


def _groups(view: ScorecardView, row: ScorecardRow) -> str:
    agrees_as_counted = (row.crude_difference or 0) * (row.difference or 0) > 0
    if row.finding is Finding.BETTER and (agrees_as_counted or not _is_ranked_as_counted(view)):
        return sides_of(row).in_words
    return f"{row.level} against {row.reference}"


def _footnote_marks(row: ScorecardRow) -> list[str]:
    holds = {"*": row.status is RateStatus.UNRELIABLE, "†": row.finding is Finding.BETTER, "‡": row.fails_a_check}
    return [mark for mark in _FOOTNOTES if holds[mark]]


def _notes(view: ScorecardView) -> Iterator[str | None]:
    yield "Crude figures compare the rates as counted."
    if any(view.balanced(row.measure, row.stratifier) for row in view.top):
        yield "Standardized ones compare groups that were first made alike."
    else:
        yield "These groups were not made alike in anything, so the standardized ones are not adjusted either."
    if any(view.scale(row.measure).is_in_percent for row in view.top):
        yield "Differences of percents are in percentage points."
    yield wording.brackets(view.protocol)
    is_weighted = any(view.protocol.data_of(view.measures[row.measure]).weight for row in view.top)
    whom = "the group, or in a survey of its population," if is_weighted else "the group"
    has_a_rate = any(view.measures[row.measure].is_rate for row in view.top)
    or_events = ", or how many more events it had," if has_a_rate else ""
    yield (
        f"Excess is how many more of {whom} had the bad outcome{or_events} than at the reference’s rates. It is not a "
        "number that could be prevented."
    )
    if any(view.is_of_a_sum(row) for row in view.top):
        yield "Groups joined with + are counted together, to protect a small count. The first is nearly all of them."
    for mark, meaning in _FOOTNOTES.items():
        if any(mark in _footnote_marks(row) for row in view.top):
            yield f"{mark} {meaning}"
