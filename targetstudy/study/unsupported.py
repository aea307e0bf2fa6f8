"""Puts into words why a mean is undefined, or why it leaves a few records out."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from targetstudy.errors import listing
from targetstudy.estimation.formulas import Followed, Unsupported
from targetstudy.estimation.populations import Population
from targetstudy.results.notes import Note, Status
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

MayName = Callable[[Analysis, np.ndarray], bool]
"""Whether a level may be named, given the records that hold it."""

_REASON_BY_KIND_OF_VIOLATION = {
    "overlap": "overlap fails, since the standard has {what} and the {group} group does not",
    "positivity": "positivity fails, since a group has {what} but none of its enrolled records do",
    "reassignment": "overlap fails, since the {group} group has {what} and the standard does not",
    "target": (
        "positivity of the target fails, since the {group} group has {what} but none of those had some level of it"
    ),
    "fair grounds": "overlap fails, since the {group} group has {what} and the privileged group does not",
    "conditional": "overlap fails, since one group has {what} and the other does not",
    "horizon": "no {group} record is followed to the horizon",
    "follow-up": "no {group} record with {what} is followed to the horizon",
    "target follow-up": "at some level of the target, no {group} record with {what} is followed to the horizon",
}


def unsupported_reason(
    analysis: Analysis, population: Population, violations: Iterable[Unsupported], group: str, may_name: MayName
) -> str | None:
    """What the first of the violations that occurs says, in the study's words."""
    if not len(population.standard) or not len(population.inner):
        return f"the {group} group or the standard has no records in this design's population"
    for violation in violations:
        if np.any(analysis.full.is_unsupported(violation)):
            what = _lacking(analysis, population, violation, may_name)
            return _REASON_BY_KIND_OF_VIOLATION[violation.kind].format(what=what, group=group)
    return None


def undefined_reason(analysis: Analysis, series: Series, side: Side, may_name: MayName) -> str:
    """Why a mean is missing, wherever it is."""
    group = series.group_name(analysis.cohort, side)
    population = series.populations[side]
    if reason := unsupported_reason(analysis, population, series.means[side].unsupported, group, may_name):
        return reason
    if side == Side.MARGINALIZED and not all(len(cell) for cell in series.target_cells.marginalized):
        return f"positivity of the target fails, since no {group} record has some level of it"
    if population.setting.outside:
        return "a level of the outside standard has no records in some window, or a model did not converge"
    if series.measurement.outcome.type == "time_to_event":
        return f"no {group} record is followed to the horizon, or the standard has no records here"
    return "the standard has no records here, or a model did not converge"


def left_out_notes(analysis: Analysis, series: Series) -> list[Note]:
    """Where a few left the comparison. Nobody leaves a crude one."""
    if series.is_crude:
        return []
    notes = []
    if len(series.populations.marginalized.left_out):  # Both groups have the same standard.
        is_timed = series.measurement.outcome.type == "time_to_event"
        status = Status.FEW_NOT_FOLLOWED if is_timed else Status.FEW_LEFT_OUT
        notes.append(status.note())
    if any(len(population.set_aside) for population in series.populations):
        notes.append(Status.FEW_SET_ASIDE.note(_why_set_aside(analysis, series)))
    if _some_lack_fair_grounds(analysis, series):
        notes.append(Status.FEW_UNMOVED.note())
    return notes


def _some_lack_fair_grounds(analysis: Analysis, series: Series) -> bool:
    """Whether an intervention leaves any as they are, for want of a privileged record on the same grounds."""
    for violation in series.means.marginalized.unsupported:
        if violation.kind == "fair grounds" and np.any(analysis.full.is_unsupported(replace(violation, allowed=0.0))):
            return True
    return False


def _why_set_aside(analysis: Analysis, series: Series) -> str:
    """Names the covariate, and never the level."""
    for coded in analysis.covariates:
        if coded.allowable or not coded.is_categorical:
            continue
        codes = coded.variable.codes
        for population in series.populations:
            if len(np.setdiff1d(codes[population.set_aside.index], codes[population.inner.index])):
                return f"a rare level of {coded.covariate.in_sentence}"
    return "a rare combination of covariates"


def _lacking(analysis: Analysis, population: Population, violation: Unsupported, may_name: MayName) -> str:
    """What the records in a violation have that those who should speak for them lack, such as "sex = F"."""
    is_covered = analysis.full.per_record(violation.cover, violation.rows)
    weight = analysis.full.per_record(violation.weight, violation.rows)
    uncovered = violation.rows.index[(is_covered == 0) & (weight != 0)]
    told_of = [uncovered]
    if isinstance(violation.cover, Followed):  # To say that a level's records were all lost tells of those records too.
        told_of.append(violation.cover.everyone.index)

    in_model = (
        analysis.allowables if violation.cover.terms is population.setting.allowable_terms else analysis.covariates
    )
    for coded in [*in_model, *analysis.confounders]:
        if coded.is_categorical:
            codes = coded.level_codes()
            absent = np.setdiff1d(codes[uncovered], codes[violation.cover.rows.index])
            if len(absent):
                return _levels_in_words(analysis, coded, absent, told_of, may_name)
    return "a combination of covariates and window"


def _levels_in_words(
    analysis: Analysis, coded: CodedCovariate, levels: np.ndarray, told_of: list[np.ndarray], may_name: MayName
) -> str:
    """A level is named only if that is allowed in each set of records that the words would tell of."""
    codes = coded.level_codes()
    names = []
    for level in levels:
        if all(may_name(analysis, index[codes[index] == level]) for index in told_of):
            names.append(coded.level_name(level))
    if not names:
        return f"a rare level of {coded.covariate.in_sentence}"
    return f"{coded.covariate.in_sentence} = {listing(names, 'or', most=3)}"
