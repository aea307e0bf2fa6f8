"""Finds the windows whose estimate is not borne out by their own records.

Each answer is an array with the pooled study first, where it is false, and then the series' windows.
"""

import numpy as np

from targetstudy.estimation.follow_up import is_lost
from targetstudy.estimation.outcomes import Risk
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.specification import WINDOW


def unreached_windows(analysis: Analysis, series: Series, side: Side) -> np.ndarray:
    """Where a model could give one group's risk, though none of its records is followed to the horizon."""
    outcome = analysis.outcome(series.measurement, series.horizon)
    if not isinstance(outcome, Risk):
        return _nowhere(series)
    left_out = analysis.cohort.unreached(series.measurement, series.horizon)[series.windows]
    window = analysis.records.window
    in_group = series.populations[side].observed.mask
    lost = is_lost(outcome.time.values, outcome.status.values, outcome.horizon)
    followed = outcome.time.values >= outcome.horizon
    with_nobody_followed = np.setdiff1d(window[in_group & lost], window[in_group & followed])
    return _after_pooled(left_out | np.isin(series.windows, with_nobody_followed))


def smoothed_windows(analysis: Analysis, series: Series) -> np.ndarray:
    """Where an estimate borrows from other windows. Weighting, alone or doubly robust, uses a window's own records."""
    windows = series.windows
    if series.estimator != "gcomputation" or len(windows) < 2:
        return _nowhere(series)
    time = analysis.specification(series.measurement, series.horizon).variable(WINDOW)
    if time.form != CATEGORIES:
        has_fewer_terms_than_windows = time.width + 1 < len(windows)
        return _after_pooled(np.full(len(windows), has_fewer_terms_than_windows))
    category_of_window = np.zeros(analysis.records.windows, int)
    category_of_window[analysis.records.window] = time.codes
    category = category_of_window[windows]
    reached = ~analysis.cohort.unreached(series.measurement, series.horizon)[windows]
    windows_in_category = np.bincount(category, reached)
    return _after_pooled(windows_in_category[category] > 1)


def _nowhere(series: Series) -> np.ndarray:
    return np.zeros(len(series.places), bool)


def _after_pooled(by_window: np.ndarray) -> np.ndarray:
    return np.concatenate([[False], by_window])
