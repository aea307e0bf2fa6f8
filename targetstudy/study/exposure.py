"""Which means rest on too few records, events or non-events to be shown."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.records import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.masking import hidden_parts, is_small
from targetstudy.study.series import Series


@dataclass(frozen=True)
class Footing:
    """What one group's mean rests on. It stays inside the study stage."""

    hidden: np.ndarray
    """Pooled first, and then by window."""
    persons: int
    constant: np.ndarray
    """Where a proportion has no events, or no non-events."""


class Exposure:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.minimum = analysis, analysis.protocol.privacy.min_count
        self.footing = cache(self._footing)

    def hidden(self, series: Series, side: int) -> np.ndarray:
        """For the marginalized (0) or privileged (1) mean: pooled, and by each of the series' windows."""
        measurement, rows = series.measurement, series.populations[side].observed
        hidden = self.footing(measurement, series.horizon, rows).hidden[np.append(0, series.windows + 1)]
        if series.design == "2-direct":
            # Everyone is the enrolled and the rest, so any two of the three give the third.
            selected = self.analysis.setting.selected
            for part in (rows.mask & selected, rows.mask & ~selected):
                hidden = hidden | self.footing(measurement, series.horizon, self.analysis.records.rows(part)).hidden[0]
        return hidden

    def hides(self, *series: Series) -> bool:
        """Whether any of their pooled means is hidden."""
        return any(self.hidden(one, side)[0] for one in series for side in (0, 1))

    def events(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray | None:
        """Whether each record had the event; `None` for an outcome that is no proportion."""
        cohort, index = self.analysis.cohort, self.analysis.index[rows.index]
        values = cohort.values(measurement)[index]
        if measurement.outcome.type == "time_to_event":
            return np.asarray((values == EVENT) & (cohort.days(measurement)[index] <= horizon))
        # A continuous outcome with two values is a proportion in all but name.
        if measurement.outcome.is_proportion or len(np.unique(values)) == 2:
            return np.asarray(values == values.max(initial=1 if measurement.outcome.is_proportion else -np.inf))
        return None

    def _footing(self, measurement: Measurement, horizon: int | None, rows: Rows) -> Footing:
        analysis, minimum = self.analysis, self.minimum
        window, windows = analysis.records.window[rows.index], analysis.records.windows
        size = np.bincount(window, minlength=windows)
        columns, constant = [size], np.zeros(windows + 1, bool)
        if (events := self.events(measurement, horizon, rows)) is not None:
            had = np.bincount(window[events], minlength=windows)
            columns += [had, size - had]
            constant = np.append(had.sum() in (0, size.sum()), (had == 0) | (had == size))
            # Two risks that differ by a few events betray those.
            for earlier in measurement.horizons[: measurement.horizons.index(horizon)]:
                if not self.footing(measurement, earlier, rows).hidden[0]:
                    columns.append(
                        had - np.bincount(window[self.events(measurement, earlier, rows)], minlength=windows)
                    )
        counts = np.column_stack(columns)
        persons = len(np.unique(analysis.cohort.person[analysis.index[rows.index]]))
        pooled = is_small(np.append(counts.sum(axis=0), persons), minimum).any()
        # Windows hidden for their size alone come first, so that every outcome hides the same ones.
        by_window = hidden_parts(counts, minimum, hidden_parts(size, minimum))
        return Footing(np.append(pooled, by_window | pooled), persons, constant)
