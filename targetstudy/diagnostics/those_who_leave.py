"""Whether the few who leave a comparison could change it. They are few as records, but may hold much of the outcome."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from targetstudy.diagnostics.subjects import DesignToCheck, Examination
from targetstudy.diagnostics.verdicts import failing, verdict_of
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import Population
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.study.events import Events
from targetstudy.study.series import Series

IsMasked = Callable[[Series], bool]

_REASONS = {
    (Check.OVERLAP, Grade.FINE): "The few who have no counterpart are left out.",
    (Check.OVERLAP, Grade.FAILS): (
        "The few who have no counterpart, and are left out, fare so differently that they could change the gap."
    ),
    (Check.POSITIVITY, Grade.FINE): "The few that this design cannot speak for are left out.",
    (Check.POSITIVITY, Grade.FAILS): (
        "The few that this design cannot speak for are left out, and are enough to change the gap."
    ),
}


def check_those_who_leave(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    return verdicts_on_leaving(examination.study.events, design.family, examination.confidentiality.hides)


def verdicts_on_leaving(events: Events, family: Iterable[Series], is_masked: IsMasked) -> Iterator[Verdict]:
    """For every series that some leave, and not only the last horizon's: a rare early event may hang on them."""
    for series in family:
        for check, pull in pulls(events, series).items():
            grade = Grade.FINE if pull <= _plain_error(events, series) or is_masked(series) else Grade.FAILS
            yield verdict_of(check, grade, _REASONS[check, grade])


def failed_checks(events: Events, family: Iterable[Series], is_masked: IsMasked) -> list[Check]:
    """For figures that have no verdicts of their own."""
    return sorted(set(failing(verdicts_on_leaving(events, family, is_masked))))


def pulls(events: Events, series: Series) -> dict[Check, float]:
    """How far those who leave could move the difference, by the check that they bear on."""
    by_check = {}
    if len(series.populations.marginalized.left_out):
        by_check[Check.OVERLAP] = _pull_of_left_out(events, series)
    if any(len(population.set_aside) for population in series.populations):
        by_check[Check.POSITIVITY] = _pull_of_set_aside(events, series)
    return by_check


def _pull_of_left_out(events: Events, series: Series) -> float:
    pull = 0.0
    for population in series.populations:
        kept = events.observations(series, population.compared)
        if kept.size:
            pull += abs(events.observations(series, population.observed).mean - kept.mean)
    return pull


def _pull_of_set_aside(events: Events, series: Series) -> float:
    """Their outcomes are mostly unknown, so they are given the highest or the lowest."""
    pull = 0.0
    for population in series.populations:
        kept = events.observations(series, population.compared)
        share = min(sum(population.shares_set_aside), 1)
        if share and kept.size:
            lowest, highest = _extremes(events, series, population, share)
            pull += share * max(highest - kept.mean, kept.mean - lowest)
    return pull


def _extremes(events: Events, series: Series, population: Population, share: float) -> tuple[float, float]:
    """For a number, the means of that `share` at each end of either group, so that no single value speaks for them all.

    Where outcomes of those set aside are known, their mean counts too.
    """
    if series.measurement.outcome.is_proportion:
        return 0, 1
    means: list[float] = []
    for group in series.populations:
        if len(group.observed):
            means += _means_at_each_end(events, series, group, share)
    counted = population.as_counted
    known = events.observations(series, counted)[population.set_aside.mask[counted.index]]
    if known.size:
        means.append(known.mean)
    return float(np.min(means)), float(np.max(means))


def _means_at_each_end(events: Events, series: Series, group: Population, share: float) -> Iterator[float]:
    values = events.values(series, group.observed)
    weights = events.analysis.full.weighted(group.weight, group.observed)
    for order in (np.argsort(values), np.argsort(-values)):
        share_so_far = np.minimum(np.cumsum(weights[order, FULL_SAMPLE]) / weights.sum(), share)
        yield values[order] @ np.diff(share_so_far, prepend=0) / share


def _plain_error(events: Events, series: Series) -> float:
    """That of the difference in unweighted means, without those who left."""
    by_group = [events.observations(series, population.compared) for population in series.populations]
    return float(np.sqrt(sum(kept.spread**2 / kept.size for kept in by_group if kept.size)))
