"""How much a standardized mean rests on, where a thin level has much of its weight.

Say that a group has 60 people over 65, and the standard gives that age a sixth of the weight. If none of the 60 had an
event, they add nothing to the standard error, and the group looks both low and precise. But both groups together show
that most events come at that age.
"""

import numpy as np

from targetstudy.estimation.formulas import Model
from targetstudy.estimation.links import Link
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.study.events import Events
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

_EVEN = 1 - 1e-9


def size_where_events_fall(events: Events, series: Series, side: Side) -> float:
    """The evenly weighted records, or exposure, that would be as precise, were the group's events like both groups'.

    It is never more than Kish's size, which takes events to be as likely at every level.
    """
    analysis = events.analysis
    population = series.populations[side]
    rows = population.observed
    observed = events.observations(series, rows)
    exposure = observed.exposure_of_rows
    weight = analysis.full.weighted(1.0 if series.is_crude else population.weight, rows)[:, FULL_SAMPLE]
    weight = weight / weight.sum()
    kish = observed.effective_exposure(weight)
    if series.is_crude or not kish < _EVEN * exposure.sum():
        return kish

    both = analysis.records.rows(np.any([group.observed.mask for group in series.populations], axis=0))
    outcome = np.zeros(analysis.records.size)
    outcome[both.index] = events.values(series, both)
    link = Link.LOG if series.measurement.outcome.is_rate else Link.LOGIT
    model = Model(population.outcome_terms, both, analysis.records.column(outcome), link=link)
    expected = analysis.full.per_record(model, rows)

    # Under either link, the variance of a unit's events is its slope.
    variance = (weight**2 / exposure) @ link.slope(expected)
    return float(np.fmin(kish, link.slope(np.asarray(weight @ expected)) / variance))
