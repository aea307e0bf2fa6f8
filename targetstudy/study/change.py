"""The change in a disparity from one period to the next. Persons are resampled once for both periods."""

import threading
from collections.abc import Iterator

import numpy as np

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.estimation.bootstrap import Figures, arithmetic, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.resampling import Resampler
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis, persons_by_group
from targetstudy.study.estimates import MASKED_NOTE, NO_NUMBERS, interval
from targetstudy.study.exposure import Exposure
from targetstudy.study.results import Row, rounded
from targetstudy.study.series import Series, make_series


def changes(protocol: Protocol, earlier: Selection, later: Selection) -> list[Row]:
    """For the headline design and estimator: the later difference less the earlier."""
    with arithmetic():
        pairs = (
            [Analysis(Cohort(protocol, part, groups)) for part in (earlier, later)] for groups in comparisons(protocol)
        )
        return rounded([row for pair in pairs for row in _changes(protocol, pair)], protocol.privacy.decimals)


def _changes(protocol: Protocol, pair: list[Analysis]) -> Iterator[Row]:
    series = [_headlines(analysis) for analysis in pair]

    def change(evaluations: list[Evaluation]) -> np.ndarray:
        before, after = (
            np.array([evaluation.mean(one.means[0])[0] - evaluation.mean(one.means[1])[0] for one in own])
            for own, evaluation in zip(series, evaluations, strict=True)
        )
        return np.asarray(after - before)

    estimate, bootstrap = change([analysis.full for analysis in pair])[:, 0], protocol.bootstrap
    figures = Figures.without_intervals(estimate)
    if bootstrap.replicates:
        resampler, places = _shared_draws(pair)
        periods = [(a.full.resampling(len(own)), own) for a, own in zip(pair, places, strict=True)]

        def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
            return change([resampled(frequency[own], stop) for resampled, own in periods])

        blocks = replicate_blocks(replicates, resampler, sum(analysis.records.size for analysis in pair), 1)
        figures = percentile_intervals(blocks, estimate, bootstrap.replicates, bootstrap.level, lambda done: None)
    exposures = [Exposure(analysis) for analysis in pair]
    for place, both in enumerate(zip(*series, strict=True)):
        numbers, notes = interval(figures, place, protocol)
        if any(exposure.hides(one) for exposure, one in zip(exposures, both, strict=True)):
            numbers, notes = NO_NUMBERS, [MASKED_NOTE]
        about = {"outcome": both[0].measurement.outcome.name, "horizon": both[0].horizon}
        yield about | {"group": pair[0].cohort.groups[both[0].group]} | numbers | {"note": "; ".join(notes)}


def _headlines(analysis: Analysis) -> list[Series]:
    protocol = analysis.protocol
    return [
        make_series(analysis, measurement, horizon, group, protocol.designs[0], protocol.estimators[0])
        for measurement in analysis.cohort.measurements
        for horizon in measurement.horizons
        for group in range(analysis.privileged)
    ]


def _shared_draws(pair: list[Analysis]) -> tuple[Resampler, list[np.ndarray]]:
    """One resampler over both periods' persons, and where each period's own clusters stand in it."""
    protocol = pair[0].protocol
    if protocol.data.is_survey:
        resampler = pair[0].resampler()
        return resampler, [np.arange(resampler.clusters)] * 2
    columns = zip(*((a.cohort.person[a.index], a.group, *a.when()) for a in pair), strict=True)
    joint, sizes = persons_by_group(*map(np.concatenate, columns))
    places = []
    for analysis, own in zip(pair, np.split(joint, [pair[0].records.size]), strict=True):
        place = np.zeros(analysis.records.cluster.max() + 1, np.int64)
        place[analysis.records.cluster] = own
        places.append(place)
    bootstrap = protocol.bootstrap
    return Resampler(sizes, bootstrap.seed, bootstrap.replicates, bootstrap.scheme), places
