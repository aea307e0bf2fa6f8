"""How much the gap within sites is less precise than it looks, where a few records at a site stand for many.

Say that a hospital has five White patients, and none had the outcome. Their mean looks exact, and so does the gap.
"""

import math

import numpy as np

from targetstudy.study.events import Events
from targetstudy.study.series import Series

_FEW_EVENTS = 11
_FEW_RECORDS = 30
# Of the variance. Less than this is left alone, so that an interval is as a rule that of the study itself.
_LEAST_SHARE = 0.1


def unseen_error(events: Events, series: Series, error: float) -> float:
    """To be added in square to the difference's `error`. A group that is thin at a site may vary as both do there."""
    analysis = events.analysis
    site = analysis.cohort.frame["site"].to_numpy()[analysis.index]
    sites = [site[population.observed.index] for population in series.populations]
    values = [events.values(series, population.observed) for population in series.populations]
    count = int(site.max()) + 1
    of_both = _variances(np.concatenate(sites), np.concatenate(values), count)
    variance = 0.0
    for population, own_site, own in zip(series.populations, sites, values, strict=True):
        weight = analysis.full.weighted(population.weight, population.observed)[:, 0]
        records = np.bincount(own_site, minlength=count)
        had = np.bincount(own_site, own, count)
        is_thin = records < _FEW_RECORDS
        if series.measurement.outcome.is_proportion:
            is_thin = np.minimum(had, records - had) < _FEW_EVENTS
        unseen = np.maximum(of_both - _variances(own_site, own, count), 0) * is_thin
        variance += np.bincount(own_site, (weight / weight.sum()) ** 2, count) @ unseen
    return math.sqrt(variance) if variance > _LEAST_SHARE * error**2 else 0


def _variances(site: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    records = np.maximum(np.bincount(site, minlength=count), 1)
    means = np.bincount(site, values, count) / records
    return np.asarray(np.bincount(site, (values - means[site]) ** 2, count) / records)
