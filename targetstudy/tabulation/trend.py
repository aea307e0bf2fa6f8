"""A gap's trend over three or more years: the slope of the line through them, like for like.

Each year's place is the sum of the changes up to it. So the slope is a weighted mean of the changes, and keeps what
they have: one standard for each two years, over the part of the year that both cover.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.years import places_in_time
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.masking.estimates import interval
from targetstudy.masking.rounding import RoundingStep, automatic_step
from targetstudy.protocol.model import Protocol
from targetstudy.results.annual import CHANGES, TRENDS, Tables
from targetstudy.results.notes import Status, notes_of, written
from targetstudy.results.tables import Row
from targetstudy.study.change_errors import with_further_error
from targetstudy.study.joint_errors import Term, estimate_sums
from targetstudy.tabulation.change import Change, as_shown, study_changes, why_it_closed

# The gap's change and each group's own, from the means of the earlier period's two groups and then the later's.
_GAP_GROUP_AND_REFERENCE = np.array([[-1.0, 1, 1, -1], [-1, 0, 1, 0], [0, -1, 0, 1]])


@dataclass(frozen=True)
class Years:
    every: Sequence[str]
    """The batch's, in order."""
    pairs: Sequence[tuple[str, str]]
    """Those that are next to each other in it, and for which one site has a report."""

    @property
    def last(self) -> str:
        return self.every[-1]


def study_over_years(protocol: Protocol, by_year: Mapping[str, Selection], years: Years) -> Tables:
    """The changes and the trends of all a study's comparisons, at one site."""
    by_pair = [list(study_changes(protocol, by_year[earlier], by_year[later])) for earlier, later in years.pairs]
    tables: Tables = {CHANGES: [], TRENDS: []}
    for own in zip(*by_pair, strict=True):
        about = own[0][0]
        for name, rows in changes_and_trend(years, [change for _, change in own]).items():
            tables[name] += [{"year": row["year"]} | about | row for row in rows]
    return tables


def changes_and_trend(years: Years, changes: Sequence[Change]) -> Tables:
    """The rows of one comparison, given its change for each pair of years.

    The trend is over the years that run unbroken to the last, and there is none where those are under three.
    """
    rows = [{"year": later} | change.row for (_, later), change in zip(years.pairs, changes, strict=True)]
    since = years.last
    unbroken = list[Change]()
    for (earlier, later), change in reversed(list(zip(years.pairs, changes, strict=True))):
        if later != since or change.analysis is None:
            break
        since = earlier
        unbroken.insert(0, change)
    if len(unbroken) < 2:
        return {CHANGES: rows}
    weights = weights_of_changes(places_in_time(years.every)[years.every.index(since) :])
    with arithmetic():
        return {CHANGES: rows, TRENDS: [{"year": years.last, "since": since} | _trend(unbroken, weights)]}


def weights_of_changes(times: np.ndarray) -> np.ndarray:
    """What each change counts for in the least-squares slope: as much as all the years after it do."""
    of_years = (times - times.mean()) / ((times - times.mean()) ** 2).sum()
    return np.asarray(np.cumsum(of_years[::-1])[::-1][1:])


def _trend(changes: list[Change], weights: np.ndarray) -> Row:
    terms = [
        Term(change.analysis, change.series, weight * _GAP_GROUP_AND_REFERENCE)
        for change, weight in zip(changes, weights, strict=True)
        if change.analysis
    ]
    joint = estimate_sums(terms)
    further = float(np.linalg.norm(weights * [change.further_error for change in changes]))
    estimated = with_further_error(joint.estimated.part(0, 1), further, joint.protocol.bootstrap.level)
    exact, notes = interval(estimated, 0, joint.protocol)
    step = _step(changes, estimated.se[0], max(weights[0], weights[-1]))
    freedom = min(joint.freedom, *(change.freedom for change in changes))
    hides_sites = any(change.hides_sites for change in changes)
    shown, of_rounding = as_shown(joint.protocol, exact, step, freedom, hides_sites=hides_sites)
    notes += of_rounding
    if exact["lower"] is not None:
        of_group = joint.estimated.part(1, 2)
        of_reference = joint.estimated.part(2, 3)
        notes += why_it_closed(changes[0].series[0], exact, exact["estimate"], of_group, of_reference)
    inherited = (Status.CHECK_FAILS, Status.SHARED_WINDOWS, Status.SHARED_SITES)
    notes += dict.fromkeys(note for change in changes for note in notes_of(change.row) if note.status in inherited)
    p_value = shown.pop("p_value")
    return shown | {"note": written(notes), "p_value": p_value}


def _step(changes: list[Change], error: float, weight_of_a_year: float) -> RoundingStep | None:
    """The first and last years count most in the slope, and are rounded in it as they are in a change."""
    step = max((change.step for change in changes if change.step), default=None)
    if step is None or not step.is_automatic:
        return step
    return automatic_step(error, step.size * weight_of_a_year)
