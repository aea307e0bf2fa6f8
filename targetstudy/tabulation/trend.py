"""A gap's trend over three or more years: the slope of the line through them, like for like.

Each year's place is the sum of the changes up to it. So the slope is a weighted mean of the changes, and keeps what
they have: one standard for each two years, over the part of the year that both cover.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.years import places_in_time
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.masking.discretion import DISCRETION
from targetstudy.masking.rounding import automatic_step
from targetstudy.protocol.model import Protocol
from targetstudy.results.annual_rows import ShownTrend, StudyChangeRow, StudyComparison, StudyTrendRow
from targetstudy.results.annual_tasks import StudyTaskRows
from targetstudy.results.notes import Note, Status
from targetstudy.results.row import fields_of
from targetstudy.study.change_errors import with_further_error
from targetstudy.study.estimate_intervals import unmasked_estimate
from targetstudy.study.joint_errors import Term, estimate_sums
from targetstudy.tabulation.change import Change, ChangeRounding, ChangeSource, study_changes
from targetstudy.tabulation.change_estimates import GroupChanges
from targetstudy.tabulation.change_notes import why_it_closed

# Three changes, from the means of the earlier period's two groups and then the later's.
_CHANGES_FROM_MEANS = np.array(
    [
        [-1.0, 1, 1, -1],  # In the gap.
        [-1, 0, 1, 0],  # In the marginalized group's mean.
        [0, -1, 0, 1],  # In the reference's mean.
    ]
)
_INHERITED = (Status.CHECK_FAILS, Status.SHARED_WINDOWS, Status.SHARED_SITES)
"""A trend has any such note of its changes."""


class TwoYears(NamedTuple):
    earlier: str
    later: str


@dataclass(frozen=True)
class Years:
    """The years over which one site is followed."""

    every: Sequence[str]
    """The batch's, in order."""
    pairs: Sequence[TwoYears]
    """Those that are next to each other in it, and for which the site has a report."""

    @property
    def last(self) -> str:
        return self.every[-1]


def study_over_years(protocol: Protocol, site: str, by_year: Mapping[str, Selection], years: Years) -> StudyTaskRows:
    """The changes and the trends of all a study's comparisons, at one site."""
    by_comparison: dict[StudyComparison, dict[TwoYears, Change]] = defaultdict(dict)
    for pair in years.pairs:
        for comparison, change in study_changes(protocol, by_year[pair.earlier], by_year[pair.later]).items():
            by_comparison[comparison][pair] = change

    rows = StudyTaskRows()
    for comparison, changes in by_comparison.items():
        about = comparison._asdict()
        for pair, change in changes.items():
            rows.changes.append(StudyChangeRow(site=site, year=pair.later, **about, **fields_of(change.shown)))
        if trend := trend_of(changes, years.every):
            rows.trends.append(StudyTrendRow(site=site, year=years.last, **about, **fields_of(trend)))
    return rows


def trend_of(changes: Mapping[TwoYears, Change], years: Sequence[str]) -> ShownTrend | None:
    """One comparison's trend, over the batch's `years` that run unbroken to the last. Under three have none."""
    since = years[-1]
    sources: list[ChangeSource] = []
    notes: list[Note] = []
    for pair, change in reversed(list(changes.items())):
        if pair.later != since or change.source is None:
            break
        since = pair.earlier
        sources = [change.source, *sources]
        notes = [*change.shown.notes, *notes]
    if len(sources) < 2:
        return None
    weights = weights_of_changes(places_in_time(years)[years.index(since) :])
    inherited = dict.fromkeys(note for note in notes if note.status in _INHERITED)
    with arithmetic():
        trend = _weighted_mean(sources, weights, since)
    return replace(trend, notes=(*trend.notes, *inherited))


def weights_of_changes(times: np.ndarray) -> np.ndarray:
    """What each change counts for in the least-squares slope: as much as all the years after it do."""
    centred = times - times.mean()
    of_years = centred / (centred**2).sum()
    from_each_year_on = np.cumsum(of_years[::-1])[::-1]
    return np.asarray(from_each_year_on[1:])


def _weighted_mean(changes: list[ChangeSource], weights: np.ndarray, since: str) -> ShownTrend:
    terms = [
        Term(change.analysis, change.by_period, weight * _CHANGES_FROM_MEANS)
        for change, weight in zip(changes, weights, strict=True)
    ]
    joint = estimate_sums(terms)
    of_gap, of_marginalized, of_reference = (joint.estimated.part(row, row + 1) for row in range(3))
    further_errors = np.array([change.further_error for change in changes])
    further = float(np.linalg.norm(weights * further_errors))
    widened = with_further_error(of_gap, further, joint.protocol.bootstrap.level)
    exact = unmasked_estimate(widened, 0, joint.protocol, DISCRETION)

    step_chooser = _rounding_of(changes, weights, error=widened.se[0])
    freedom = min(joint.freedom, *(change.freedom for change in changes))
    rounded = step_chooser.rounded(exact)
    notes = list(rounded.notes)
    if exact.has_interval:
        outcome = changes[0].by_period[0].measurement.outcome
        notes += why_it_closed(outcome, exact, exact.value, GroupChanges(of_marginalized, of_reference))
    return ShownTrend(
        since=since,
        estimate=rounded.estimate,
        lower=rounded.lower,
        upper=rounded.upper,
        se=rounded.se,
        notes=tuple(notes),
        p_value=step_chooser.p_value(joint.protocol, exact, rounded, freedom),
    )


def _rounding_of(changes: list[ChangeSource], weights: np.ndarray, error: float) -> ChangeRounding:
    """The first and last years count most in the slope, and are rounded in it as they are in a change."""
    step = max((change.step_chooser.step for change in changes if change.step_chooser.step), default=None)
    if step and step.is_automatic:
        weight_of_a_year = max(weights[0], weights[-1])
        step = automatic_step(error, step.size * weight_of_a_year)
    return ChangeRounding(
        step,
        hides_sites=any(change.step_chooser.hides_sites for change in changes),
        fineness=changes[0].step_chooser.fineness,
    )
