"""The change in a disparity from one period to the next.

All four groups get the later period's standard, over the windows that both periods have, so that neither an ageing
population nor a short year can pass for a change. Persons are resampled once for both periods.
"""

import threading
from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import comparisons
from targetstudy.cohort.two_periods import TwoPeriods
from targetstudy.errors import TooFewRecords
from targetstudy.estimation.bootstrap import Estimates, arithmetic, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.masking.estimates import NO_NUMBERS, interval
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, rounded
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Standard
from targetstudy.results.notes import Note, Status, written
from targetstudy.results.tables import Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.gaps import undefined_reason
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.series import make_series


class _BothPeriods(Analysis):
    cohort: TwoPeriods

    def _standard(self, standard: str | Standard, marginalized: int | None) -> np.ndarray:
        later = self.cohort.is_later[self.index]
        return np.asarray(super()._standard(standard, len(self.cohort.groups) // 2) & later)


def changes(protocol: Protocol, earlier: Selection, later: Selection) -> list[Row]:
    """For the headline design and estimator: the later difference less the earlier."""
    rows: list[Row] = []
    with arithmetic():
        for groups in comparisons(protocol):
            cohort = TwoPeriods(protocol, earlier, later, groups)
            try:
                found = list(_changes(_BothPeriods(cohort)))
            except TooFewRecords:
                found = [
                    (NO_NUMBERS, [Status.UNDEFINED.note("the two periods have no window in common with every group")])
                ]
            topics = [
                {"outcome": measurement.outcome.name, "horizon": horizon, "group": group}
                for measurement in measurements(protocol)
                for horizon, group in product(measurement.horizons, groups[:-1])
            ]
            scope = [Status.SHARED_WINDOWS.note(cohort.shared)] if cohort.shared else []
            for about, (numbers, notes) in zip(topics, cycle(found), strict=False):
                rows.append(about | numbers | {"note": written(notes + scope), "covers": cohort.shared})
    return rows


def _changes(analysis: Analysis) -> Iterator[tuple[Row, list[Note]]]:
    protocol, half = analysis.protocol, len(analysis.cohort.groups) // 2
    design, estimator, bootstrap = protocol.designs[0], protocol.estimators[0], protocol.bootstrap
    pairs = [
        [
            make_series(analysis, measurement, horizon, start + group, design, estimator, reference=start + half - 1)
            for start in (0, half)
        ]
        for measurement in analysis.cohort.measurements
        for horizon, group in product(measurement.horizons, range(half - 1))
    ]

    def change(evaluation: Evaluation) -> np.ndarray:
        means = np.array([[[evaluation.mean(mean)[0] for mean in one.means] for one in pair] for pair in pairs])
        return np.asarray((means[:, 1, 0] - means[:, 1, 1]) - (means[:, 0, 0] - means[:, 0, 1]))

    estimated = Estimates.without_intervals(change(analysis.full)[:, 0])
    if bootstrap.replicates:
        resampler = analysis.resampler()
        resampled = analysis.full.resampling(resampler.clusters)

        def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
            return change(resampled(frequency, stop))

        blocks = replicate_blocks(replicates, resampler, analysis.records.size, 1)
        estimated = percentile_intervals(
            blocks, estimated.estimate, bootstrap.replicates, bootstrap.level, lambda done: None
        )
        freedom = np.array([min(degrees_of_freedom(analysis, one)[0] for one in pair) for pair in pairs])
        estimated = t_interval(estimated, freedom, bootstrap.level)
    rounding = Rounding(disclosure := DisclosureRisk(Events(analysis)))
    for place, pair in enumerate(pairs):
        if disclosure.hides(*pair):
            yield NO_NUMBERS, [Status.MASKED.note()]
        elif np.isfinite(estimated.estimate[place]):
            numbers, notes = interval(estimated, place, protocol)
            steps = [rounding.step(one, error=estimated.se[place]) for one in pair]
            numbers, of_rounding = rounded(numbers, max(filter(None, steps), default=None), 0)
            yield numbers, notes + of_rounding
        else:
            sides = [(one, side) for one in pair for side in (0, 1)]
            lacking = next(at for at in sides if not np.isfinite(analysis.full.mean(at[0].means[at[1]])[0, 0]))
            yield NO_NUMBERS, [Status.UNDEFINED.note(undefined_reason(analysis, *lacking))]
