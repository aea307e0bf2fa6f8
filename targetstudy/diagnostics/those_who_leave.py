"""Whether the few who leave a comparison could change it. They are few as records, but may hold much of the outcome."""

from collections.abc import Iterable, Iterator

import numpy as np

from targetstudy.diagnostics.verdicts import FAILS, FINE, Finding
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
    """Their outcomes are mostly unknown, so they are given the highest or the lowest that were seen."""
    pull, seen = 0.0, np.sort(np.concatenate([events.values(series, one.as_counted) for one in series.populations]))
    for population, kept in zip(series.populations, _compared(events, series), strict=True):
        if (count := len(population.set_aside)) and len(kept):
            furthest = max(seen[-count:].mean() - kept.mean(), kept.mean() - seen[:count].mean())
            pull += population.share_set_aside * furthest
    return pull


def _plain_error(events: Events, series: Series) -> float:
    return float(np.sqrt(sum(kept.var() / len(kept) for kept in _compared(events, series) if len(kept))))


def _compared(events: Events, series: Series) -> list[np.ndarray]:
    """Each group's outcomes, without those who left."""
    return [events.values(series, one.observed)[one.compared[one.observed.index]] for one in series.populations]
