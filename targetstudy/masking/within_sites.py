"""What the gap within sites may show of those who are left out of it."""

import math

import numpy as np

from targetstudy.masking.cells import is_small, unusual
from targetstudy.masking.rounding import Rounding, RoundingStep, automatic_step
from targetstudy.results.tables import number
from targetstudy.study.forms import persons_by
from targetstudy.study.series import Series

_EVENTS_IN_A_STEP = 4
_PERCENT_STEPS = (1, 5, 10, 25, 50)


def percent_left_out(rounding: Rounding, left_out: np.ndarray) -> float | None:
    """Rounded up, in steps of more records than any small count. `left_out` runs over the group's records."""
    percent, minimum = 100 * left_out.mean(), rounding.disclosure.minimum
    if minimum <= 1:
        return number(percent, 6)
    step = next((step for step in _PERCENT_STEPS if step * len(left_out) / 100 >= 2 * minimum), 100)
    return float(math.ceil(round(percent / step, 9)) * step)


def step_for_sites_left_out(rounding: Rounding, whole: Series, is_kept: np.ndarray) -> RoundingStep | None:
    """The gap within sites gives a group's events at the sites that are kept, and so those at the rest.

    That matters where some site has a small count. `is_kept` runs over the records of the whole's analysis.
    """
    analysis, groups = rounding.analysis, [population.as_counted for population in whole.populations]
    if not rounding.is_automatic or all(is_kept[rows.index].all() for rows in groups):
        return None
    site, has_few = analysis.cohort.frame["site"].to_numpy()[analysis.index] + 1, False
    for rows in groups:
        values = rounding.events.values(whole, rows)
        had = values == 1 if whole.measurement.outcome.is_proportion else unusual(values)
        persons = persons_by(site[rows.index], int(site.max()) + 1, had.astype(int), 2, analysis.person[rows.index])
        has_few |= bool(is_small(persons, rounding.disclosure.minimum).any())
    if not has_few:
        return None
    one_event = 1 if whole.measurement.outcome.is_proportion else rounding.events.spread(whole)
    fewest = min(is_kept[rows.index].sum() for rows in groups)
    return automatic_step(math.nan, _EVENTS_IN_A_STEP * one_event / fewest)
