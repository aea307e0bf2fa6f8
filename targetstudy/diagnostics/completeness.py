"""Checks on what the records lack: a group, a value, a window, or the rest of their follow-up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from targetstudy.cohort.steps import Cohort
from targetstudy.diagnostics.subjects import DesignToCheck, Examination, GroupToCheck
from targetstudy.diagnostics.verdicts import graded_share, with_advice
from targetstudy.estimation.follow_up import is_lost
from targetstudy.estimation.outcomes import Risk
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

_UNLIKELY = 0.003


def check_unknown_group(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    unknown = examination.analysis.cohort.unknown_share()
    levels = examination.thresholds.unknown_group
    predicate = "the otherwise eligible records have no known group"
    verdict = graded_share(Check.UNKNOWN_GROUP, unknown.share, levels, predicate, sample_size=unknown.records)
    yield with_advice(verdict, "Those who have one may not be like the rest.")


def check_missing(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    cohort = examination.analysis.cohort
    share = share_missing(cohort, group.series, group.code)
    enrolled = _before_any_lack(cohort, group.series, group.code) & cohort.enrolled
    persons = cohort.tally[enrolled].persons(cohort.person[enrolled])
    predicate = "{}’s records lack a value that the design uses"
    levels = examination.thresholds.missing
    yield graded_share(Check.MISSING, share, levels, predicate, group.name, sample_size=persons)

    if group.series.measurement.outcome.is_rate:
        share, with_events = _events_without_exposure(cohort, group.series, group.code)
        predicate = "{}’s events are in records that have no exposure"
        yield graded_share(Check.MISSING, share, levels, predicate, group.name, sample_size=with_events)


def share_of_events_lost(cohort: Cohort, series: Series, code: int) -> float:
    """Of a rate's events in one group: those that leave for want of exposure. A few records may hold many."""
    if not series.measurement.outcome.is_rate:
        return 0
    share, _ = _events_without_exposure(cohort, series, code)
    return share


def _events_without_exposure(cohort: Cohort, series: Series, code: int) -> tuple[float, int]:
    """Their share of the group's events; and how many of its records have any event, or else 1."""
    measurement = series.measurement
    events = measurement.events(cohort.frame)
    among = cohort.flow(series.design, measurement).reaching("exposure") & cohort.enrolled & (cohort.group == code)
    among &= events > 0
    if not among.any():
        return 0, 1
    events = cohort.tally.times(events)
    return float(events[among & ~cohort.observed(measurement)].sum() / events[among].sum()), cohort.tally.of(among)


def share_missing(cohort: Cohort, series: Series, code: int) -> float:
    """Of one group. Records that lack a value count, whether they were dropped, weighted for or given a category."""
    in_group = _before_any_lack(cohort, series, code)
    lacks_covariate = cohort.lacks_exposure(series.measurement)
    for covariate in cohort.needed_covariates(series.design):
        lacks_covariate |= cohort.lacks(covariate)
    lacks_anything = lacks_covariate | ~cohort.observed(series.measurement)
    return max(_share(cohort, lacks_covariate, in_group), _share(cohort, lacks_anything, in_group & cohort.enrolled))


def _before_any_lack(cohort: Cohort, series: Series, code: int) -> np.ndarray:
    """Marks a group's records, before those that lack a value leave."""
    return np.asarray(cohort.flow(series.design, series.measurement).reaching("complete") & (cohort.group == code))


def check_windows(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    """Thin windows lack a group by chance. Losing those costs precision, and is a caution at most."""
    cohort = examination.analysis.cohort
    levels = examination.thresholds.windows
    share = share_dropped(cohort, group.series, group.code)
    predicate = "{}’s enrolled records lie in windows that were dropped"
    verdict = graded_share(Check.WINDOWS, share, levels, predicate, group.name)
    if not verdict.fails or _share_in_emptied_windows(cohort, group.series, group.code) > levels.caution:
        yield verdict
    else:
        yield with_advice(
            replace(verdict, grade=Grade.CAUTION), "They are thin: a longer windows.unit would keep more."
        )


def share_dropped(cohort: Cohort, series: Series, code: int) -> float:
    """Of the enrolled records of the group with this code: those in windows that were dropped."""
    flow = cohort.flow(series.design, series.measurement)
    return _share(cohort, ~flow.kept, flow.reaching("windows") & cohort.enrolled & (cohort.group == code))


def _share_in_emptied_windows(cohort: Cohort, series: Series, code: int) -> float:
    """The same, for the windows that are short of some group by more than chance."""
    enrolled = cohort.flow(series.design, series.measurement).reaching("windows") & cohort.enrolled
    has_outcome = enrolled & cohort.observed(series.measurement)
    window = cohort.calendar.window
    size = cohort.tally[enrolled].by(window[enrolled])
    is_emptied = np.zeros(len(size), bool)
    for group in range(len(cohort.groups)):
        in_group = has_outcome & (cohort.group == group)
        of_group = cohort.tally[in_group].by(window[in_group], len(size))
        is_emptied |= _is_short_beyond_chance(of_group, size, cohort.protocol.windows.min_per_group)
    in_group = enrolled & (cohort.group == code)
    return cohort.tally[in_group].mean(is_emptied[window[in_group]])


def _is_short_beyond_chance(of_group: np.ndarray, size: np.ndarray, least: int) -> np.ndarray:
    """By window. Each run of windows that are short of a group is set against its coming at half its usual rate."""
    is_short = of_group < least
    run = np.cumsum(~is_short)
    chance = bdtr(np.minimum(least - 1, size), size, of_group.sum() / size.sum() / 2)
    log_chance_of_run = np.bincount(run, np.log(chance) * is_short)
    return np.asarray(is_short & (log_chance_of_run[run] < np.log(_UNLIKELY / len(size))))


def check_follow_up(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    series = group.series
    if series.measurement.outcome.type != "time_to_event":
        return
    share = share_lost(examination.analysis, series, group.side)
    records = examination.analysis.tally.of(group.population.observed.index)
    predicate = f"{{}}’s records are lost to follow-up before day {series.horizon}"
    levels = examination.thresholds.follow_up
    yield graded_share(Check.FOLLOW_UP, share, levels, predicate, group.name, sample_size=records)


def share_lost(analysis: Analysis, series: Series, side: Side) -> float:
    """Of one group's records: those whose follow-up ends before the horizon. Only a time to an event has any."""
    outcome = analysis.outcome(series.measurement, series.horizon)
    if not isinstance(outcome, Risk):
        return 0.0
    index = series.populations[side].observed.index
    return analysis.tally[index].mean(
        is_lost(outcome.time.values[index], outcome.status.values[index], outcome.horizon)
    )


def _share(cohort: Cohort, marked: np.ndarray, among: np.ndarray) -> float:
    return float(np.divide(cohort.tally.of(marked & among), cohort.tally.of(among)))
