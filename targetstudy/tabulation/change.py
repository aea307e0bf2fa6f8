"""The change in a disparity from one period to the next.

All four groups get the later period's standard, over the windows that both periods have, so that neither an ageing
population nor a short year can pass for a change. Persons are resampled once for both periods.
"""

from collections.abc import Iterator
from itertools import cycle, product

import numpy as np

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import comparisons
from targetstudy.cohort.two_periods import TwoPeriods
from targetstudy.diagnostics.those_who_leave import failed_checks, pulls
from targetstudy.errors import TooFewRecords
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.masking.covariates import may_name
from targetstudy.masking.estimates import NO_NUMBERS, interval
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, rounded
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Standard
from targetstudy.results.notes import Note, Status, failure_note, written
from targetstudy.results.tables import Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.functions import estimate_function
from targetstudy.study.gaps import left_out_notes, undefined_reason
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.series import Series, make_series


class _BothPeriods(Analysis):
    cohort: TwoPeriods

    def _standard(self, standard: str | Standard, marginalized: int | None) -> np.ndarray:
        later = self.cohort.is_later[self.index]
        return np.asarray(super()._standard(standard, len(self.cohort.groups) // 2) & later)


_NOTHING_SHARED = (NO_NUMBERS, [Status.UNDEFINED.note("the two periods have no window in common with every group")])


def changes(protocol: Protocol, earlier: Selection, later: Selection) -> list[Row]:
    """For the headline design and estimator: the later difference less the earlier."""
    rows: list[Row] = []
    for groups in comparisons(protocol):
        topics = [
            {"outcome": measurement.outcome.name, "horizon": horizon, "group": group}
            for measurement in measurements(protocol)
            for horizon, group in product(measurement.horizons, groups[:-1])
        ]
        found = _rows(TwoPeriods(protocol, earlier, later, groups))
        rows += [about | row for about, row in zip(topics, cycle(found), strict=False)]
    return rows


def change_in_mean(protocol: Protocol, earlier: Selection, later: Selection) -> Row:
    """For one outcome, with every record in the first group: the later mean less the earlier."""
    return _rows(TwoPeriods(protocol, earlier, later, protocol.groups.labels[:1]))[0]


def _rows(cohort: TwoPeriods) -> list[Row]:
    with arithmetic():
        try:
            found = list(_changes(_BothPeriods(cohort)))
        except TooFewRecords:
            found = [_NOTHING_SHARED]
    scope = [Status.SHARED_WINDOWS.note(cohort.shared)] if cohort.shared else []
    return [numbers | {"note": written(notes + scope), "covers": cohort.shared} for numbers, notes in found]


def _changes(analysis: Analysis) -> Iterator[tuple[Row, list[Note]]]:
    protocol, half = analysis.protocol, len(analysis.cohort.groups) // 2
    design, estimator = protocol.designs[0], protocol.estimators[0]
    # A change is the last of some differences, less any before it.
    compared = [[(start + group, start + half - 1) for start in (0, half)] for group in range(half - 1)] or [[(1, 0)]]
    pairs = [
        [
            make_series(analysis, measurement, horizon, group, design, estimator, reference=reference, by_window=False)
            for group, reference in own
        ]
        for measurement in analysis.cohort.measurements
        for horizon, own in product(measurement.horizons, compared)
    ]

    def change(means: np.ndarray) -> np.ndarray:
        differences = (means[::2] - means[1::2]).reshape(len(pairs), len(pairs[0]), -1)
        return np.asarray(differences[:, -1] - differences[:, :-1].sum(axis=1))

    estimated = estimate_function(analysis, [mean for pair in pairs for one in pair for mean in one.means], change)
    freedom = np.array([min(degrees_of_freedom(analysis, one)[0] for one in pair) for pair in pairs])
    estimated = t_interval(estimated, freedom, protocol.bootstrap.level)
    rounding = Rounding(disclosure := DisclosureRisk(Events(analysis)))
    for place, pair in enumerate(pairs):
        if disclosure.hides(*pair):
            yield NO_NUMBERS, [Status.MASKED.note()]
        elif np.isfinite(estimated.estimate[place]):
            numbers, notes = interval(estimated, place, protocol)
            steps = [rounding.step(one, error=estimated.se[place]) for one in pair]
            numbers, of_rounding = rounded(numbers, max(filter(None, steps), default=None), 0)
            yield numbers, notes + of_rounding + _of_those_who_leave(disclosure, pair, numbers)
        else:
            sides = [(one, side) for one in pair for side in (0, 1)]
            lacking = next(at for at in sides if not np.isfinite(analysis.full.mean(at[0].means[at[1]])[0, 0]))
            yield NO_NUMBERS, [Status.UNDEFINED.note(undefined_reason(analysis, *lacking, may_name))]


def _of_those_who_leave(disclosure: DisclosureRisk, pair: list[Series], numbers: Row) -> list[Note]:
    """A few who leave one period and not the other can make a change."""
    notes = list(dict.fromkeys(note for one in pair for note in left_out_notes(disclosure.analysis, one)))
    if failed := failed_checks(disclosure, pair):
        notes.append(failure_note(failed))
        pull = sum(sum(pulls(disclosure.events, one).values()) for one in pair)
        if numbers["lower"] is not None and (numbers["lower"] > pull or numbers["upper"] < -pull):
            notes.append(Status.SIZE_IN_DOUBT.note())
    return notes
