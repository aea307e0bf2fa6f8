"""The records, persons and events that each group's mean rests on."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.rows import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series


@dataclass(frozen=True)
class GroupSize:
    """Unmasked. Arrays are pooled first, and then by window."""

    persons: int
    records: np.ndarray
    rarer: np.ndarray
    """The events or the non-events, whichever are fewer."""
    constant: np.ndarray
    """Where a proportion has no events, or no non-events."""


class Events:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.size = cache(self._size)

    def occurred(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event. A continuous outcome has none."""
        cohort, index = self.analysis.cohort, self.analysis.index[rows.index]
        values = measurement.values(cohort.frame)[index]
        if measurement.outcome.type == "time_to_event":
            return np.asarray((values == EVENT) & (measurement.days(cohort.frame)[index] <= horizon))
        return np.asarray((values == 1) & measurement.outcome.is_proportion)

    def values(self, series: Series, rows: Rows) -> np.ndarray:
        """For a time to an event, whether one was seen by the horizon."""
        if series.measurement.outcome.is_proportion:
            return self.occurred(series.measurement, series.horizon, rows).astype(float)
        return series.measurement.values(self.analysis.cohort.frame)[self.analysis.index[rows.index]]

    def spread(self, series: Series) -> float:
        values = np.concatenate([self.values(series, one.observed) for one in series.populations])
        return float(values.std()) if len(values) else 0

    def _size(self, measurement: Measurement, horizon: int | None, rows: Rows) -> GroupSize:
        analysis = self.analysis
        window, windows = analysis.records.window[rows.index], analysis.records.windows
        size = np.bincount(window, minlength=windows)
        had = np.bincount(window[self.occurred(measurement, horizon, rows)], minlength=windows)
        size, had = np.append(size.sum(), size), np.append(had.sum(), had)
        rarer = np.minimum(had, size - had)
        persons = len(np.unique(analysis.cohort.person[analysis.index[rows.index]]))
        return GroupSize(persons, size, rarer, (rarer == 0) & measurement.outcome.is_proportion)
