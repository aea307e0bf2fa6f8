"""The paragraphs of a scorecard's first page: its largest findings, or what it means that it has none."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from targetstudy.errors import counting
from targetstudy.exhibits.common.blocks import led_by, strong, text
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.comparison_in_words import Length, claim, comparison_in_words
from targetstudy.exhibits.scorecard.leading import (
    has_a_finding_without_figures,
    higher_over_lower,
    most_touched_first,
    on_one_gradient,
    touched,
    what_is_touched,
    widest_first,
)
from targetstudy.exhibits.scorecard.not_judged import not_judged
from targetstudy.exhibits.scorecard.several_measures import worse_on_several
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow, SlopeRow
from targetstudy.results.verdicts import Finding

_MOST_IN_WORDS = 3
_LEAST_FOR_ONE_DECIMAL = 1.25


def largest_in_words(view: ScorecardView, length: Length = Length.FULL) -> list[str]:
    """They reassure only where every comparison was judged, and none is a finding."""
    paragraphs = findings_in_words(view, length) or [without_a_finding(view)]
    return [*paragraphs, *not_judged(view, is_brief=length is not Length.FULL)]


def findings_in_words(view: ScorecardView, length: Length = Length.FULL) -> list[str]:
    paragraphs = list(_leading_findings(view, length))
    if hidden := hidden_findings(view, view.comparisons, most=_MOST_IN_WORDS if length is Length.FULL else 1):
        paragraphs.append(led_by("Also found." if paragraphs else "A group fared worse.", hidden))
    if several := worse_on_several(view):
        paragraphs.append(several)
    paragraphs += _gradients(view, most=1 if paragraphs else _MOST_IN_WORDS)
    most = 1 if paragraphs else _MOST_IN_WORDS
    return paragraphs + other_stories(view.gaps_in_parts, most, has_figures=length is not Length.BRIEFEST)


def _leading_findings(view: ScorecardView, length: Length) -> Iterator[str]:
    """The widest gap, and the one that touches most people. No gradient gets two paragraphs."""
    if not (findings := widest_first(view)):
        return
    widest, *narrower = findings
    told = partial(comparison_in_words, view, length=length)
    if not narrower:
        yield told(widest)
        return
    most = next(iter(most_touched_first(view)), None)
    of_those = ", of those that can be shown" if has_a_finding_without_figures(view) else ""
    touches = f"touches most {what_is_touched(view, most)}{of_those}" if most else ""
    widest_gap = f"The widest gap{_as_a_ratio(view, widest)}"
    if most is widest:
        yield told(widest, f"{widest_gap} also {touches}.")
    elif most and on_one_gradient(view, most, widest):
        size = cells.people(touched(view, most) or 0)
        step = f"Its step for {most.level} {touches}: about {size}."
        yield told(widest, f"{widest_gap} is on a gradient{of_those}.") + " " + text(step)
    else:
        yield told(widest, f"{widest_gap}{of_those}.")
        if most:
            yield told(most, f"The gap that {touches}.")
            return
    elsewhere = [row for row in narrower if not on_one_gradient(view, row, widest)]
    if elsewhere and length is Length.FULL:
        yield told(
            elsewhere[0], "The next widest." if elsewhere[0] is narrower[0] else "The widest apart from that gradient."
        )


def _as_a_ratio(view: ScorecardView, row: ScorecardRow) -> str:
    """The widest gap need not be that of the most points, which would puzzle a reader who is not told."""
    times = higher_over_lower(view, row)
    if view.protocol.ranking.by == "difference":
        return ""
    decimals = 1 if times >= _LEAST_FOR_ONE_DECIMAL else 2
    return f" as a ratio ({times:.{decimals}f} times)" if 1 < times < math.inf else ""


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


def _gradients(view: ScorecardView, most: int) -> list[str]:
    """The clear slopes of which no single step is a finding, and which would otherwise go unmentioned."""
    with_a_step = {(row.measure, row.stratifier) for row in view.comparisons if is_finding(row)}
    slopes = [row for row in view.slopes if is_finding(row) and (row.measure, row.stratifier) not in with_a_step]
    paragraphs = [_slope_in_words(view, row) for row in slopes[:most]]
    if len(slopes) > most:
        paragraphs[-1] += " " + text(f"The measures’ sections have {counting(len(slopes) - most, 'more such slope')}.")
    return paragraphs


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
    if standings != {Standing.UNCLEAR} or view.without_data or any(row.is_all_unknown for row in view.results.known):
        return f"{unsettled} Some comparisons could not be judged, and the rest are unclear."
    if has_more:
        return f"{unsettled} With all the records taken together, its comparisons are unclear."
    return (
        "**No group clearly fared worse than its reference.** That does not show that there is no disparity: a real "
        "gap can be too small, or its group too small, for these records to show it."
    )
