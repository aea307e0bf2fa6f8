"""Degrees of freedom: how well the variance of a comparison's means is known."""

import numpy as np

from targetstudy.numerics.codes import patterns
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

AMPLE_FREEDOM = 200
"""With so many, no allowance is made for the variance being uncertain."""


def survey_freedom(stratum_sizes: np.ndarray, part: np.ndarray, unit: np.ndarray, parts: int) -> np.ndarray:
    """For each part of some records: its sampling units less its strata. A stratum with one unit there counts for 1."""
    stratum_of_unit = np.repeat(np.arange(len(stratum_sizes)), stratum_sizes)
    _, examples = patterns([part, unit], len(unit))  # A record for each unit in each part.
    part = part[examples]
    stratum_in_part, of_each_stratum = patterns([part, stratum_of_unit[unit[examples]]], len(examples))
    units = np.bincount(stratum_in_part)
    return np.bincount(part[of_each_stratum], np.maximum(units - 1, 1), parts)


def degrees_of_freedom(analysis: Analysis, series: Series) -> np.ndarray:
    """Pooled, and by the series' windows: sampling units less strata, of the group that has the fewer."""
    records = analysis.records
    if not analysis.protocol.data.is_survey:
        return np.full(len(series.windows) + 1, np.inf)
    by_group = []
    for population in series.populations:
        window = records.window[population.observed.index]
        unit = records.cluster[population.observed.index]
        pooled = survey_freedom(analysis.stratum_sizes, np.zeros_like(window), unit, 1)
        by_window = survey_freedom(analysis.stratum_sizes, window, unit, records.windows)
        by_group.append([*pooled, *by_window[series.windows]])
    return np.asarray(np.maximum(np.min(by_group, axis=0), 1))


def persons_freedom(series: Series, events: Events) -> np.ndarray:
    """For a continuous outcome, whose variance is known no better than the smaller group knows it."""
    sizes = [events.size_of(series, side) for side in Side]
    fewest = np.min([np.minimum(size.records, size.persons) for size in sizes], axis=0)
    return np.asarray(np.maximum(fewest[series.places] - 1, 1))
