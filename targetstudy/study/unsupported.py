"""Why a mean is undefined, or leaves some out, in the study's words."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from targetstudy.errors import listing
from targetstudy.estimation.formulas import Followed, Unsupported
from targetstudy.estimation.populations import Population
from targetstudy.results.notes import Note, Status
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series

MayName = Callable[[Analysis, np.ndarray], bool]
"""Whether a level may be named, given the records that hold it."""


def unsupported_reason(
    analysis: Analysis, population: Population, gaps: Iterable[Unsupported], group: str, may_name: MayName
) -> str | None:
    """What the first of the gaps that is open says, in the study's words."""
    if not len(population.standard) or not len(population.inner):
        return f"the {group} group or the standard has no records in this design's population"
    for gap in gaps:
        if np.any(analysis.full.is_unsupported(gap)):
            what = _lacking(analysis, population, gap, may_name)
            return {
                "overlap": f"overlap fails, since the standard has {what} and the {group} group does not",
                "positivity": f"positivity fails, since a group has {what} but none of its enrolled records do",
                "reassignment": f"overlap fails, since the {group} group has {what} and the standard does not",
                "target": f"positivity of the target fails, since the {group} group has {what} but none of those had "
                "some level of it",
                "fair grounds": f"overlap fails, since the {group} group has {what} and the privileged group does not",
                "conditional": f"overlap fails, since one group has {what} and the other does not",
                "horizon": f"no {group} record is followed to the horizon",
                "follow-up": f"no {group} record with {what} is followed to the horizon",
                "target follow-up": f"at some level of the target, no {group} record with {what} is followed to the "
                "horizon",
            }[gap.kind]
    return None


def undefined_reason(analysis: Analysis, series: Series, side: int, may_name: MayName) -> str:
    """Why a mean is missing, wherever it is."""
    group = analysis.cohort.groups[(series.group, -1)[side]]
    if reason := unsupported_reason(
        analysis, series.populations[side], series.means[side].unsupported, group, may_name
    ):
        return reason
    if not all(map(len, series.cells[: len(series.cells) // 2])) and not side:
        return f"positivity of the target fails, since no {group} record has some level of it"
    if series.populations[side].setting.outside:
        return "a level of the outside standard has no records in some window, or a model did not converge"
    if series.measurement.outcome.type == "time_to_event":
        return f"no {group} record is followed to the horizon, or the standard has no records here"
    return "the standard has no records here, or a model did not converge"


def left_out_notes(analysis: Analysis, series: Series) -> list[Note]:
    """Where a few left the comparison. Nobody leaves a crude one."""
    if not series.estimator:
        return []
    notes = []
    if len(series.populations[0].left_out):
        is_timed = series.measurement.outcome.type == "time_to_event"
        notes.append((Status.FEW_NOT_FOLLOWED if is_timed else Status.FEW_LEFT_OUT).note())
    if any(len(one.set_aside) for one in series.populations):
        notes.append(Status.FEW_SET_ASIDE.note(_why_set_aside(analysis, series)))
    grounds = [replace(gap, allowed=0.0) for gap in series.means[0].unsupported if gap.kind == "fair grounds"]
    if any(np.any(analysis.full.is_unsupported(gap)) for gap in grounds):
        notes.append(Status.FEW_UNMOVED.note())
    return notes


def _why_set_aside(analysis: Analysis, series: Series) -> str:
    """Names the covariate, and never the level."""
    for coded in (coded for coded in analysis.covariates if coded.is_categorical and not coded.allowable):
        codes = coded.variable.codes
        if any(len(np.setdiff1d(codes[one.set_aside.index], codes[one.inner.index])) for one in series.populations):
            return f"a rare level of {coded.covariate.in_sentence}"
    return "a rare combination of covariates"


def _lacking(analysis: Analysis, population: Population, gap: Unsupported, may_name: MayName) -> str:
    covered, weight = (analysis.full.per_record(formula, gap.rows) for formula in (gap.cover, gap.weight))
    uncovered = gap.rows.index[(covered == 0) & (weight != 0)]
    # To say that a level's records were all lost tells of those records too.
    told_of = [uncovered, gap.cover.everyone.index] if isinstance(gap.cover, Followed) else [uncovered]
    in_model = analysis.allowables if gap.cover.terms is population.setting.allowable_terms else analysis.covariates
    in_model = in_model + analysis.confounders
    for coded in (coded for coded in in_model if coded.is_categorical):
        values = np.nan_to_num(coded.variable.values, nan=len(coded.levels)).astype(int)
        if len(absent := np.setdiff1d(values[uncovered], values[gap.cover.rows.index])):
            named = [code for code in absent if all(may_name(analysis, own[values[own] == code]) for own in told_of)]
            if not named:
                return f"a rare level of {coded.covariate.in_sentence}"
            levels = [(*coded.levels, "missing")[code] for code in named]
            return f"{coded.covariate.in_sentence} = {listing(levels, 'or', most=3)}"
    return "a combination of covariates and window"
