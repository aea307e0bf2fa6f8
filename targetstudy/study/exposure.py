"""Which means rest on too few records, events or non-events to be shown."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.records import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.forms import persons_by
from targetstudy.study.masking import hidden_parts, is_small, unusual
from targetstudy.study.series import Series


@dataclass(frozen=True)
class Footing:
    """What one group's mean rests on. It stays inside the study stage."""

    hidden: np.ndarray
    """Pooled first, and then by window."""
    persons: int
    constant: np.ndarray
    """Where a proportion has no events, or no non-events."""
    records: np.ndarray
    rarer: np.ndarray
    """The events or the non-events, whichever are fewer."""


class Exposure:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.minimum = analysis, analysis.protocol.privacy.min_count
        self.footing = cache(self._footing)

    def hidden(self, series: Series, side: int) -> np.ndarray:
        """For the marginalized (0) or privileged (1) mean: pooled, and by each of the series' windows."""
        measurement, rows = series.measurement, series.populations[side].observed
        hidden = self.footing(measurement, series.horizon, rows).hidden[np.append(0, series.windows + 1)]
        if series.design != "crude":
            # Every standardized mean reflects the standard's covariates, so a group's few records there would show.
            sizes = np.bincount(self.analysis.group[series.populations[side].standard.index])
            hidden = hidden | is_small(sizes, self.minimum).any()
        if series.design == "2-direct":
            # Everyone is the enrolled and the rest, so any two of the three give the third.
            selected = self.analysis.selected
            for part in (rows.mask & selected, rows.mask & ~selected):
                hidden = hidden | self.footing(measurement, series.horizon, self.analysis.records.rows(part)).hidden[0]
        return hidden

    def hides(self, *series: Series) -> bool:
        """Whether any of their pooled means is hidden."""
        return any(self.hidden(one, side)[0] for one in series for side in (0, 1))

    def events(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event, or for a continuous outcome a value other than a prevailing one."""
        cohort, index = self.analysis.cohort, self.analysis.index[rows.index]
        values = measurement.values(cohort.frame)[index]
        if measurement.outcome.type == "time_to_event":
            return np.asarray((values == EVENT) & (measurement.days(cohort.frame)[index] <= horizon))
        if measurement.outcome.is_proportion:
            return np.asarray(values == 1)
        # The mean of a count that is nearly always 0 says how many are not.
        return unusual(values)

    def values(self, series: Series, rows: Rows) -> np.ndarray:
        """For a time to an event, whether one was seen by the horizon."""
        if series.measurement.outcome.is_proportion:
            return self.events(series.measurement, series.horizon, rows).astype(float)
        return series.measurement.values(self.analysis.cohort.frame)[self.analysis.index[rows.index]]

    def spread(self, series: Series) -> float:
        values = np.concatenate([self.values(series, one.observed) for one in series.populations])
        return float(values.std()) if len(values) else 0

    def _footing(self, measurement: Measurement, horizon: int | None, rows: Rows) -> Footing:
        analysis, minimum = self.analysis, self.minimum
        window, windows = analysis.records.window[rows.index], analysis.records.windows
        size = np.bincount(window, minlength=windows)
        events = self.events(measurement, horizon, rows)
        had = np.bincount(window[events], minlength=windows)
        columns = [size, had, size - had]
        constant = (
            np.append(had.sum() in (0, size.sum()), (had == 0) | (had == size)) & measurement.outcome.is_proportion
        )
        # Two risks that differ by a few events betray those.
        for earlier in measurement.horizons[: measurement.horizons.index(horizon)]:
            if not self.footing(measurement, earlier, rows).hidden[0]:
                columns.append(had - np.bincount(window[self.events(measurement, earlier, rows)], minlength=windows))
        counts = np.column_stack(columns)
        persons = len(np.unique(analysis.cohort.person[analysis.index[rows.index]]))
        pooled = is_small(np.append(counts.sum(axis=0), persons), minimum).any()
        # Windows hidden for their size alone come first, so that every outcome hides the same ones.
        thin = hidden_parts(size, minimum)
        if analysis.protocol.windows.keep == "all":
            person = analysis.person[rows.index]
            pooled |= is_small(persons_by(0 * window, 1, events, 2, person), minimum).any()
            thin = thin | is_small(persons_by(window, windows, events, 2, person), minimum).any(axis=1)
        by_window = hidden_parts(counts, minimum, thin)
        size, had = np.append(size.sum(), size), np.append(had.sum(), had)
        return Footing(np.append(pooled, by_window | pooled), persons, constant, size, np.minimum(had, size - had))
