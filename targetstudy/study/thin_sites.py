"""How much the gap within sites is less precise than it looks, where a few records at a site stand for many.

Say that a hospital has five White patients, and none had the outcome. Their mean looks exact, and so does the gap.
"""

import math

import numpy as np

from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.numerics.observations import Observations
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
    observed = Pair.by_side(lambda side: events.observations(series, series.populations[side].observed))
    variance_of_both = _variances(np.concatenate(site), Observations.joined(observed), sites)
    variance = 0.0
    for side in Side:
        population = series.populations[side]
        is_thin = _is_thin(series, site[side], observed[side], sites)
        shortfall = np.maximum(variance_of_both - _variances(site[side], observed[side], sites), 0)
        weight = analysis.full.weighted(population.weight, population.observed)[:, FULL_SAMPLE]
        squared_shares = np.bincount(site[side], (weight / weight.sum()) ** 2 / observed[side].exposure_of_rows, sites)
        variance += squared_shares @ (shortfall * is_thin)
    return math.sqrt(variance) if variance > _LEAST_SHARE * error**2 else 0


def _is_thin(series: Series, site: np.ndarray, observed: Observations, sites: int) -> np.ndarray:
    """For each site, whether one group has too few records there to show how they vary."""
    outcome = series.measurement.outcome
    records = observed.tally.by(site, sites)
    if not outcome.has_events:
        return np.asarray(records < _FEW_RECORDS)
    had_event = observed.values > 0
    events = observed.tally[had_event].by(site[had_event], sites)
    return np.asarray((events if outcome.is_rate else np.minimum(events, records - events)) < _FEW_EVENTS)


def _variances(site: np.ndarray, observed: Observations, sites: int) -> np.ndarray:
    """Of the values at each site. For a rate, of the events in a unit of exposure."""
    exposure = observed.exposure_of_rows
    at_site = np.bincount(site, exposure, sites)
    at_site = np.where(at_site > 0, at_site, 1)
    means = np.bincount(site, exposure * observed.values, sites) / at_site
    squares = observed.tally.per_record((exposure * (observed.values - means[site])) ** 2)
    return np.asarray(np.bincount(site, squares, sites) / at_site)
