"""Checks on what the records lack: a group, a value, a window, or the rest of their follow-up."""

import numpy as np
from scipy.special import bdtr

from targetstudy.cohort.steps import Cohort
from targetstudy.diagnostics.verdicts import CAUTION, FAILS, FINE, Finding, graded_share
from targetstudy.estimation.follow_up import is_lost
from targetstudy.estimation.outcomes import Risk
from targetstudy.numerics.codes import count_distinct
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series

_UNLIKELY = 0.003


def _share(marked: np.ndarray, among: np.ndarray) -> float:
    return float(np.divide(np.count_nonzero(marked & among), np.count_nonzero(among)))


def unknown_group(cohort: Cohort) -> Finding:
    predicate = "the otherwise eligible records have no known group"
    unknown = cohort.lacks_group()
    verdict, words = graded_share(unknown.mean(), cohort.protocol.diagnostics.unknown_group, predicate, of=len(unknown))
    return verdict, words + " Those who have one may not be like the rest." * (verdict != FINE)


def share_missing(cohort: Cohort, series: Series, code: int) -> float:
    """Records that lack a value count, whether they were dropped, weighted for or given a category."""
    own = _before_any_lack(cohort, series, code)
    lacks = np.zeros(len(own), bool)
    for covariate in cohort.needed_covariates(series.design):
        lacks |= cohort.lacks(covariate)
    lacks_outcome = lacks | ~cohort.observed(series.measurement)
    return max(_share(lacks, own), _share(lacks_outcome, own & cohort.enrolled))


def _before_any_lack(cohort: Cohort, series: Series, code: int) -> np.ndarray:
    return np.asarray(cohort.flow(series.design, series.measurement).reaching("complete") & (cohort.group == code))


def missing_values(cohort: Cohort, series: Series, code: int) -> Finding:
    own = _before_any_lack(cohort, series, code)
    share = share_missing(cohort, series, code)
    predicate = "{}’s records lack a value that the design uses"
    persons = count_distinct(cohort.person[own & cohort.enrolled])
    return graded_share(share, cohort.protocol.diagnostics.missing, predicate, cohort.groups[code], persons)


def share_dropped(cohort: Cohort, series: Series, code: int) -> float:
    flow = cohort.flow(series.design, series.measurement)
    return _share(~flow.kept, flow.reaching("windows") & cohort.enrolled & (cohort.group == code))


def dropped_windows(cohort: Cohort, series: Series, code: int) -> Finding:
    """Thin windows lack a group by chance. Losing those costs precision, and is a caution at most."""
    flow = cohort.flow(series.design, series.measurement)
    levels = cohort.protocol.diagnostics.windows
    enrolled = flow.reaching("windows") & cohort.enrolled
    own = enrolled & (cohort.group == code)
    share = share_dropped(cohort, series, code)
    predicate = "{}’s enrolled records lie in windows that were dropped"
    verdict, words = graded_share(share, levels, predicate, cohort.groups[code])
    if verdict != FAILS:
        return verdict, words
    window = cohort.calendar.window
    size = np.bincount(window[enrolled])
    least = cohort.protocol.windows.min_per_group
    emptied = np.zeros(len(size), bool)
    for group in range(len(cohort.groups)):
        held = np.bincount(
            window[enrolled & cohort.observed(series.measurement) & (cohort.group == group)], minlength=len(size)
        )
        # Each run of windows that are short of this group, against its coming there at half its usual rate.
        run = np.cumsum(held >= least)
        short = held < least
        chance = bdtr(np.minimum(least - 1, size), size, held.sum() / size.sum() / 2)
        emptied |= short & (np.bincount(run, np.log(chance) * short)[run] < np.log(_UNLIKELY / len(size)))
    if emptied[window[own]].mean() > levels.caution:
        return verdict, words
    return CAUTION, f"{words} They are thin: a longer windows.unit would keep more."


def share_lost(analysis: Analysis, series: Series, side: int) -> float:
    outcome = analysis.outcome(series.measurement, series.horizon)
    index = series.populations[side].observed.index
    assert isinstance(outcome, Risk)
    return float(is_lost(outcome.time.values[index], outcome.status.values[index], outcome.horizon).mean())


def lost_follow_up(analysis: Analysis, series: Series, side: int, group: str) -> Finding:
    share = share_lost(analysis, series, side)
    records = len(series.populations[side].observed)
    predicate = f"{{}}’s records are lost to follow-up before day {series.horizon}"
    return graded_share(share, analysis.protocol.diagnostics.follow_up, predicate, group, records)
