"""The paragraphs of a scorecard's first page: its largest findings, or what it means that it has none."""

from collections.abc import Sequence

from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.scorecard.comparison_in_words import claim, comparison_in_words
from targetstudy.exhibits.scorecard.not_judged import not_judged
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of, times_as_high
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow, SlopeRow
from targetstudy.results.verdicts import Finding

_MOST_IN_WORDS = 3


def largest_in_words(view: ScorecardView) -> list[str]:
    """They reassure only where every comparison was judged, and none is a finding."""
    paragraphs = findings_in_words(view) or [without_a_finding(view)]
    return [*paragraphs, *not_judged(view)]


def findings_in_words(view: ScorecardView) -> list[str]:
    findings = [row for row in view.comparisons if row.finding in (Finding.WORSE, Finding.BETTER)]
    findings.sort(key=_by_rank_and_size)
    told = findings[:_MOST_IN_WORDS]
    paragraphs = [comparison_in_words(view, row) for row in told]
    better = [row for row in findings if row.finding is Finding.BETTER]
    if better and better[0] not in told:
        lead = "The largest such gap is" if len(better) > 1 else "It did in"
        words = f"{lead} “{claim(view, better[0])}”."
        paragraphs.append(f"{strong('A reference group can fare worse too.')} {text(words)}")
    if hidden := hidden_findings(view, view.comparisons):
        lead = "Also found." if paragraphs else "A group fared worse."
        paragraphs.append(f"{strong(lead)} {text(hidden)}")
    if not findings:
        clear_slopes = [row for row in view.slopes if is_finding(row)]
        paragraphs += [_slope_in_words(view, row) for row in clear_slopes[:_MOST_IN_WORDS]]
    return paragraphs + other_stories(view.gaps_in_parts, most=1 if paragraphs else _MOST_IN_WORDS)


def _by_rank_and_size(row: ScorecardRow) -> tuple[float, float]:
    return row.rank or float("inf"), -times_as_high(row)


def hidden_findings(view: ScorecardView, rows: Sequence[ScorecardRow], most: int = _MOST_IN_WORDS) -> str | None:
    """Names the findings among the rows whose figures are suppressed, if there are any."""
    hidden = [row for row in rows if is_finding(row) and not row.finding]
    if not hidden:
        return None
    words = [f"{claim(view, row)}." for row in hidden[:most]]
    if len(hidden) > most:
        words.append(f"And {len(hidden) - most} more.")
    words.append("The figures are suppressed, to protect a small count.")
    return " ".join(words)


def _slope_in_words(view: ScorecardView, slope: SlopeRow) -> str:
    whom = "less" if slope.finding is Finding.WORSE else "more"
    lead = f"{view.subject(slope)}: worse for the {whom} advantaged."
    size = view.scale(slope.measure).difference(slope.value)
    words = f"From the least advantaged to the most, it changes by {size}."
    return f"{strong(lead)} {text(words)}"


def without_a_finding(view: ScorecardView, *, has_more: bool = False) -> str:
    """With `has_more`, something is found or not judged beyond this scorecard's own comparisons."""
    standings = {standing_of(row) for row in view.comparisons_and_slopes}
    if not view.protocol.bootstrap.replicates:
        return "**No finding is given,** since there are no intervals."
    if Standing.UNCLEAR not in standings:
        return "**Nothing could be judged.** This report does not say whether any group fared worse."
    unsettled = "**This report does not settle whether any group fared worse.**"
    if standings != {Standing.UNCLEAR} or any(row.is_all_unknown for row in view.results.known):
        return f"{unsettled} Some comparisons could not be judged, and the rest are unclear."
    if has_more:
        return f"{unsettled} With all the records taken together, its comparisons are unclear."
    return (
        "**No group clearly fared worse than its reference.** That does not show that there is no disparity: a real "
        "gap can be too small, or its group too small, for these records to show it."
    )
