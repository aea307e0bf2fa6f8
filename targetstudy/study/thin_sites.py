"""How much the gap within sites is less precise than it looks, where a few records at a site stand for many.

Say that a hospital has five White patients, and none had the outcome. Their mean looks exact, and so does the gap.
"""

import math

import numpy as np

from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.study.events import Events
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side

_FEW_EVENTS = 11
_FEW_RECORDS = 30
# Of the variance. Less than this is left alone, so that an interval is as a rule that of the study itself.
_LEAST_SHARE = 0.1


def unseen_error(events: Events, series: Series, error: float) -> float:
    """To be added in square to the difference's `error`. A group that is thin at a site may vary as both do there."""
    analysis = events.analysis
    site_of_record = analysis.ordered.column("site")
    sites = int(site_of_record.max()) + 1
    site = Pair.by_side(lambda side: site_of_record[series.populations[side].observed.index])
    values = Pair.by_side(lambda side: events.values(series, series.populations[side].observed))
    variance_of_both = _variances(np.concatenate(site), np.concatenate(values), sites)
    variance = 0.0
    for side in Side:
        population = series.populations[side]
        is_thin = _is_thin(series, site[side], values[side], sites)
        shortfall = np.maximum(variance_of_both - _variances(site[side], values[side], sites), 0)
        weight = analysis.full.weighted(population.weight, population.observed)[:, FULL_SAMPLE]
        squared_shares = np.bincount(site[side], (weight / weight.sum()) ** 2, sites)
        variance += squared_shares @ (shortfall * is_thin)
    return math.sqrt(variance) if variance > _LEAST_SHARE * error**2 else 0


def _is_thin(series: Series, site: np.ndarray, values: np.ndarray, sites: int) -> np.ndarray:
    """For each site, whether one group has too few records there to show how they vary."""
    records = np.bincount(site, minlength=sites)
    if not series.measurement.outcome.is_proportion:
        return records < _FEW_RECORDS
    events = np.bincount(site, values, sites)
    return np.asarray(np.minimum(events, records - events) < _FEW_EVENTS)


def _variances(site: np.ndarray, values: np.ndarray, sites: int) -> np.ndarray:
    """Of the values at each site."""
    records = np.maximum(np.bincount(site, minlength=sites), 1)
    means = np.bincount(site, values, sites) / records
    return np.asarray(np.bincount(site, (values - means[site]) ** 2, sites) / records)
