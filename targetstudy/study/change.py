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
from targetstudy.estimation.bootstrap import Figures, arithmetic, percentile_intervals, replicate_blocks
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Standard
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimates import MASKED_NOTE, NO_NUMBERS, interval, undefined_reason
from targetstudy.study.exposure import Exposure
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.results import Row
from targetstudy.study.rounding import Rounding, rounded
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
                found = [(NO_NUMBERS, ["undefined: the two periods have no window in common with every group"])]
            topics = [
                {"outcome": measurement.outcome.name, "horizon": horizon, "group": group}
                for measurement in measurements(protocol)
                for horizon, group in product(measurement.horizons, groups[:-1])
            ]
            scope = [f"over {cohort.shared}, which both cover"] * bool(cohort.shared)
            for about, (numbers, notes) in zip(topics, cycle(found), strict=False):
                rows.append(about | numbers | {"note": "; ".join(notes + scope), "covers": cohort.shared})
    return rows


def _changes(analysis: Analysis) -> Iterator[tuple[Row, list[str]]]:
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

    figures = Figures.without_intervals(change(analysis.full)[:, 0])
    if bootstrap.replicates:
        resampler = analysis.resampler()
        resampled = analysis.full.resampling(resampler.clusters)

        def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
            return change(resampled(frequency, stop))

        blocks = replicate_blocks(replicates, resampler, analysis.records.size, 1)
        figures = percentile_intervals(
            blocks, figures.estimate, bootstrap.replicates, bootstrap.level, lambda done: None
        )
        freedom = np.array([min(degrees_of_freedom(analysis, one)[0] for one in pair) for pair in pairs])
        figures = t_interval(figures, freedom, bootstrap.level)
    rounding = Rounding(exposure := Exposure(analysis))
    for place, pair in enumerate(pairs):
        if exposure.hides(*pair):
            yield NO_NUMBERS, [MASKED_NOTE]
        elif np.isfinite(figures.estimate[place]):
            numbers, notes = interval(figures, place, protocol)
            steps = [rounding.step(one, error=figures.se[place]) for one in pair]
            numbers, of_rounding = rounded(numbers, max(filter(None, steps), default=None), 0)
            yield numbers, notes + of_rounding
        else:
            sides = [(one, side) for one in pair for side in (0, 1)]
            lacking = next(at for at in sides if not np.isfinite(analysis.full.mean(at[0].means[at[1]])[0, 0]))
            yield NO_NUMBERS, [f"undefined: {undefined_reason(analysis, *lacking)}"]
