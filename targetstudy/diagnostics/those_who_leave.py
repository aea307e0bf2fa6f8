"""Whether the few who leave a comparison could change it. They are few as records, but may hold much of the outcome."""

from collections.abc import Iterable, Iterator

import numpy as np

from targetstudy.diagnostics.verdicts import FAILS, FINE, Finding
from targetstudy.estimation.populations import Population
from targetstudy.masking.means import DisclosureRisk
from targetstudy.study.events import Events
from targetstudy.study.series import Series

_WORDS = {
    ("overlap", FINE): "The few who have no counterpart are left out.",
    ("overlap", FAILS): "The few who have no counterpart, and are left out, fare so differently that they could change "
    "the gap.",
    ("positivity", FINE): "The few that this design cannot speak for are left out.",
    ("positivity", FAILS): "The few that this design cannot speak for are left out, and are enough to change the gap.",
}


def check_those_who_leave(disclosure: DisclosureRisk, family: Iterable[Series]) -> Iterator[tuple[str, Finding]]:
    """Checks by name, with a finding for each series that some leave. A rare early event may hang on them."""
    events = disclosure.events
    for series in family:
        for check, pull in pulls(events, series).items():
            verdict = FINE if pull <= _plain_error(events, series) or disclosure.hides(series) else FAILS
            yield check, (verdict, _WORDS[check, verdict])


def failed_checks(disclosure: DisclosureRisk, family: Iterable[Series]) -> list[str]:
    """For figures that have no verdicts of their own."""
    return sorted({check for check, (verdict, _) in check_those_who_leave(disclosure, family) if verdict == FAILS})


def pulls(events: Events, series: Series) -> dict[str, float]:
    """How far they could move the difference, by the check that they bear on."""
    found = {}
    if len(series.populations[0].left_out):
        found["overlap"] = _pull_of_left_out(events, series)
    if any(len(one.set_aside) for one in series.populations):
        found["positivity"] = _pull_of_set_aside(events, series)
    return found


def _pull_of_left_out(events: Events, series: Series) -> float:
    pull = 0.0
    for population, kept in zip(series.populations, _compared(events, series), strict=True):
        pull += abs(events.values(series, population.observed).mean() - kept.mean()) if len(kept) else 0
    return pull


def _pull_of_set_aside(events: Events, series: Series) -> float:
    """Their outcomes are mostly unknown, so they are given the highest or the lowest."""
    pull = 0.0
    for population, kept in zip(series.populations, _compared(events, series), strict=True):
        if (share := min(sum(population.shares_set_aside), 1)) and len(kept):
            lowest, highest = _extremes(events, series, population, share)
            pull += share * max(highest - kept.mean(), kept.mean() - lowest)
    return pull


def _extremes(events: Events, series: Series, population: Population, share: float) -> tuple[float, float]:
    """For a number, the means of that `share` at each end of either group, so that no single value speaks for them all.

    Where outcomes of those set aside are known, their mean counts too.
    """
    if series.measurement.outcome.is_proportion:
        return 0, 1
    means = []
    for one in (one for one in series.populations if len(one.observed)):
        values = events.values(series, one.observed)
        weights = events.analysis.full.weighted(one.weight, one.observed)
        for order in (np.argsort(values), np.argsort(-values)):
            so_far = np.minimum(np.cumsum(weights[order, 0]) / weights.sum(), share)
            means.append(values[order] @ np.diff(so_far, prepend=0) / share)
    known = events.values(series, population.as_counted)[population.set_aside.mask[population.as_counted.index]]
    means += [known.mean()] if len(known) else []
    return float(np.min(means)), float(np.max(means))


def _plain_error(events: Events, series: Series) -> float:
    return float(np.sqrt(sum(kept.var() / len(kept) for kept in _compared(events, series) if len(kept))))


def _compared(events: Events, series: Series) -> list[np.ndarray]:
    """Each group's outcomes, without those who left."""
    return [events.values(series, one.compared) for one in series.populations]
