"""Checks that each group has records wherever the standard has, and that all of them could have been selected."""

from collections.abc import Iterator

from targetstudy.diagnostics.subjects import Examination, GroupToCheck
from targetstudy.diagnostics.support import Share
from targetstudy.diagnostics.verdicts import graded_share, verdict_of, with_advice
from targetstudy.errors import listing
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.study.unsupported import unsupported_reason


def check_overlap(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    if reason := _why_no_estimate(examination, group, kinds=("overlap", "reassignment")):
        yield no_estimate(Check.OVERLAP, reason)
        return
    share = examination.beyond_overlap(group.population)
    predicate = "the standard has no counterpart in {}"
    verdict = graded_share(Check.OVERLAP, share.value, examination.thresholds.overlap, predicate, group.name)
    yield _with_where_to_look(verdict, share)


def check_positivity(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    if not group.is_selected:
        return
    if reason := _why_no_estimate(examination, group, kinds=("positivity",)):
        yield no_estimate(Check.POSITIVITY, reason)
        return
    share = examination.beyond_positivity(group.population)
    predicate = "{} had next to no chance of being selected and measured"
    verdict = graded_share(Check.POSITIVITY, share.value, examination.thresholds.positivity, predicate, group.name)
    yield _with_where_to_look(verdict, share)


def no_estimate(check: Check, reason: str) -> Verdict:
    return verdict_of(check, Grade.FAILS, f"No estimate is given: {reason}.")


def _why_no_estimate(examination: Examination, group: GroupToCheck, kinds: tuple[str, ...]) -> str | None:
    """Where the group's mean is undefined for want of one of these `kinds` of support."""
    unsupported = [records for records in group.population.unsupported if records.kind in kinds]
    may_name = examination.study.discretion.may_name
    return unsupported_reason(examination.analysis, group.population, unsupported, group.name, may_name)


def _with_where_to_look(verdict: Verdict, share: Share) -> Verdict:
    if not share.where:
        return verdict
    together = " together" if len(share.where) > 1 else ""
    return with_advice(verdict, f"Look at {listing(share.where)}{together}.")
