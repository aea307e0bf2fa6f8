"""The records, persons and events that each group's mean rests on."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.tails import Tail, tail_of
from targetstudy.numerics.codes import count_distinct
from targetstudy.study.analysis import Analysis
from targetstudy.study.frequent_users import Allowance, allowance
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
        self._occurred = cache(self._find_occurred)
        self.size = cache(self._size)
        self.spread = cache(self._spread)
        self.tail = cache(self._tail)
        self.allowance = cache(self._allowance)

    def occurred(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event. A continuous outcome has none."""
        return np.asarray(self._occurred(measurement, horizon).take(rows.index))

    def _find_occurred(self, measurement: Measurement, horizon: float | None) -> np.ndarray:
        analysis = self.analysis
        values = self.analysis.values(measurement)
        if measurement.outcome.type == "time_to_event":
            return np.asarray((values == EVENT) & (measurement.days(analysis.cohort.frame)[analysis.index] <= horizon))
        return np.asarray((values == 1) & measurement.outcome.is_proportion)

    def values(self, series: Series, rows: Rows) -> np.ndarray:
        """For a time to an event, whether one was seen by the horizon."""
        return self._values(series.measurement, series.horizon, rows)

    def _values(self, measurement: Measurement, horizon: int | None, rows: Rows) -> np.ndarray:
        if measurement.outcome.is_proportion:
            return self.occurred(measurement, horizon, rows).astype(float)
        return np.asarray(self.analysis.values(measurement)[rows.index])

    def _allowance(
        self, measurement: Measurement, horizon: int | None, population: Population, is_crude: bool
    ) -> Allowance:
        values = self._values(measurement, horizon, population.observed)
        return allowance(self.analysis, population, values, is_crude=is_crude)

    def _tail(self, measurement: Measurement, horizon: int | None, first: Rows, second: Rows) -> Tail | None:
        """Of two groups' records together."""
        both = Rows(first.mask | second.mask)
        values = self._values(measurement, horizon, both)
        person = self.analysis.person[both.index]
        return tail_of(values, person, is_proportion=measurement.outcome.is_proportion)

    def _spread(self, series: Series) -> float:
        values = np.concatenate([self.values(series, one.observed) for one in series.populations])
        return float(values.std()) if len(values) else 0

    def _size(self, measurement: Measurement, horizon: int | None, rows: Rows) -> GroupSize:
        analysis = self.analysis
        window = analysis.records.window[rows.index]
        windows = analysis.records.windows
        size = np.bincount(window, minlength=windows)
        had = np.bincount(window[self.occurred(measurement, horizon, rows)], minlength=windows)
        size = np.append(size.sum(), size)
        had = np.append(had.sum(), had)
        rarer = np.minimum(had, size - had)
        persons = count_distinct(analysis.cohort.person[analysis.index[rows.index]])
        return GroupSize(persons, size, rarer, (rarer == 0) & measurement.outcome.is_proportion)
