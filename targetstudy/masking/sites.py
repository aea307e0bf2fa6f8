"""What a figure may show that leaves out some sites, or rests on each site's own counts."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from targetstudy.masking.cells import is_small, unusual
from targetstudy.masking.rounding import Rounding, RoundingStep, automatic_step
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.settings import Privacy
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.tables import Row, number
from targetstudy.study.persons import persons_by
from targetstudy.study.series import Series
from targetstudy.study.unmasked import UnmaskedEstimate

_EVENTS_IN_A_STEP = 5
_PERCENT_STEPS = (1, 5, 10, 25, 50)


def percent_left_out(rounding: Rounding, left_out: np.ndarray) -> float | None:
    """Rounded up, in steps of more records than any small count. `left_out` runs over the group's records."""
    percent = 100 * left_out.mean()
    minimum = rounding.disclosure.minimum
    if minimum <= 1:
        return number(percent, 6)
    step = next((step for step in _PERCENT_STEPS if step * len(left_out) / 100 >= 2 * minimum), 100)
    return float(math.ceil(round(percent / step, 9)) * step)


def step_for_small_sites(rounding: Rounding, whole: Series, is_kept: np.ndarray) -> RoundingStep | None:
    """For the gap within sites, where some site has a small count. `is_kept` runs over the whole's records.

    That gap gives a group's events at the sites that are kept, and so those at the rest. Where all are kept, the usual
    rounding is enough; but a study that has none did not ask for an exact equation in its sites' counts.
    """
    analysis = rounding.analysis
    groups = [population.as_counted for population in whole.populations]
    if rounding.is_automatic and all(is_kept[rows.index].all() for rows in groups):
        return None
    site = analysis.cohort.frame["site"].to_numpy()[analysis.index] + 1
    has_few = False
    for rows in groups:
        values = rounding.events.values(whole, rows)
        had = values == 1 if whole.measurement.outcome.is_proportion else unusual(values)
        persons = persons_by(site[rows.index], int(site.max()) + 1, had.astype(int), 2, analysis.person[rows.index])
        has_few |= bool(is_small(persons, rounding.disclosure.minimum).any())
    return (
        _step_of_several_events(rounding, whole, min(is_kept[rows.index].sum() for rows in groups)) if has_few else None
    )


def further_reach(protocol: Protocol, error: float) -> float:
    """What an `error` adds to a bound. It rests on small counts, and so is rounded up to a power of √2."""
    reach = float(ndtri((1 + protocol.bootstrap.level) / 2) * error)
    return float(2 ** (math.ceil(2 * math.log2(reach)) / 2)) if protocol.privacy.min_count > 1 else reach


def always_rounded(privacy: Privacy) -> Privacy:
    return privacy.model_copy(update={"decimals": "auto"})


def step_for_shared_sites(rounding: Rounding, pair: Sequence[Series]) -> RoundingStep | None:
    """For a change among some sites. With the years' own totals, it gives the events at the others."""
    if rounding.disclosure.minimum <= 1:
        return None
    fewest = min(len(population.observed) for series in pair for population in series.populations)
    return _step_of_several_events(rounding, pair[-1], fewest)


def _step_of_several_events(rounding: Rounding, series: Series, records: int) -> RoundingStep:
    one_event = 1 if series.measurement.outcome.is_proportion else rounding.events.spread(series)
    return automatic_step(math.nan, _EVENTS_IN_A_STEP * one_event / records)


def around_rounded(numbers: Row, step: RoundingStep) -> Row:
    """Its bounds are set about the rounded estimate. Rounded each by itself, the three would tell counts apart."""
    shown: Row = dict.fromkeys(numbers) | {"estimate": step.nearest(numbers["estimate"])}
    if numbers["lower"] is None:
        return shown
    reach = max(numbers["upper"] - numbers["estimate"], numbers["estimate"] - numbers["lower"]) + step.size / 2
    reach = step.multiple(reach, math.ceil) or step.size
    return shown | {"lower": step.nearest(shown["estimate"] - reach), "upper": step.nearest(shown["estimate"] + reach)}


def round_around_estimate(exact: UnmaskedEstimate, step: RoundingStep) -> Estimate:
    numbers = {"estimate": exact.exact, "lower": exact.exact_lower, "upper": exact.exact_upper}
    return Estimate(**around_rounded(numbers, step), notes=(*exact.notes, Status.COARSE.note()))
