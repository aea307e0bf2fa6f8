"""The notes that say what lies behind a change in a gap: a reference that got worse, or a few records left out."""

from targetstudy.diagnostics.those_who_leave import failed_checks, pulls
from targetstudy.diagnostics.verdicts import CHANCE_ERRORS
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.masking.means import DisclosureRisk
from targetstudy.protocol.sections import Outcome
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Note, Status, failure_note
from targetstudy.study.series import Series
from targetstudy.study.unmasked import UnmaskedEstimate
from targetstudy.study.unsupported import left_out_notes
from targetstudy.tabulation.change_estimates import GroupChanges


def why_it_closed(outcome: Outcome, exact: UnmaskedEstimate, gap_change: float, of_groups: GroupChanges) -> list[Note]:
    """Where the gap moved in the group's favour by more than chance, and the reference's getting worse is a reason.

    `exact` is the change, which must have an interval. `gap_change` is the same in the outcome's units.
    """
    worse = 1 if outcome.adverse else -1
    lower, upper = exact.interval
    if lower <= 0 <= upper or worse * gap_change >= 0:
        return []
    worsening = worse * of_groups.reference.estimate[0]
    if worsening >= abs(gap_change) / 2 and _clearly_worsened(of_groups.reference, worse):
        notes = [Status.REFERENCE_WORSENED.note("most")]
        if _clearly_worsened(of_groups.marginalized, worse):
            notes.append(Status.GROUP_WORSENED.note())
        return notes
    # A change is named for being large, and chance in the reference is often a part of why.
    is_beyond_chance = worsening > CHANCE_ERRORS * of_groups.reference.se[0]
    return [Status.REFERENCE_WORSENED.note("part")] if is_beyond_chance else []


def _clearly_worsened(change: Estimates, worse: int) -> bool:
    """`worse` is the sign of a change for the worse."""
    return bool(min(worse * change.lower[0], worse * change.upper[0]) > 0)


def of_those_who_leave(disclosure: DisclosureRisk, by_period: list[Series], shown: Estimate) -> list[Note]:
    """A few who leave one period and not the other can make a change."""
    of_each_period = [note for series in by_period for note in left_out_notes(disclosure.analysis, series)]
    notes = list(dict.fromkeys(of_each_period))
    failed = failed_checks(disclosure.events, by_period, disclosure.hides)
    if not failed:
        return notes
    notes.append(failure_note(failed))
    pull = sum(sum(pulls(disclosure.events, series).values()) for series in by_period)
    if shown.has_interval:
        lower, upper = shown.interval
        if lower > pull or upper < -pull:
            notes.append(Status.SIZE_IN_DOUBT.note())
    return notes
