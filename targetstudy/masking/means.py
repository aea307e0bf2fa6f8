"""Which means rest on too few records, events or non-events to be shown."""

from functools import cache

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import hidden_parts, is_small, unusual
from targetstudy.masking.covariates import are_a_few, few_persons, rare_levels
from targetstudy.numerics.codes import count_distinct
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.persons import persons_by
from targetstudy.study.series import LevelOfSeries, Series


class DisclosureRisk:
    def __init__(self, events: Events) -> None:
        self.events = events
        self.analysis = events.analysis
        self.minimum = self.analysis.protocol.privacy.min_count
        self._hidden_in = cache(self._find_hidden)
        self._group_sizes = cache(lambda rows: np.bincount(self.analysis.group[rows.index]))

    def hidden(self, series: Series, side: int) -> np.ndarray:
        """For the marginalized (0) or privileged (1) mean: pooled, and by each of the series' windows."""
        measurement = series.measurement
        population = series.populations[side]
        rows = population.as_counted
        hidden = self._hidden_in(measurement, series.horizon, rows)[np.append(0, series.windows + 1)]
        if series.design != "crude":
            # Every standardized mean reflects the standard's covariates, so a group's few records there would show.
            sizes = self._group_sizes(population.standard)
            hidden = hidden | is_small(sizes, self.minimum).any()
            if (kept := population.compared) is not rows:
                # The mean is then of the rest, who may have had few of the events.
                hidden = hidden | self._hidden_in(measurement, series.horizon, kept)[np.append(0, series.windows + 1)]
        for cell in series.cells:
            hidden = hidden | is_small(count_distinct(self.analysis.person[cell.index]), self.minimum)
        has_few = any(self._hidden_in(measurement, series.horizon, cell)[0] for cell in series.cells)
        if has_few and not hidden.all() and Correction.TARGET_EVENTS.applies():
            hidden = np.ones_like(hidden)
        if series.part_of:
            hidden = hidden | self._hidden_level(series.part_of, side)
        if series.design == "2-direct":
            # Everyone is the enrolled and the rest, so any two of the three give the third.
            selected = self.analysis.selected
            for part in (rows.mask & selected, rows.mask & ~selected):
                hidden = hidden | self._hidden_in(measurement, series.horizon, self.analysis.records.rows(part))[0]
        return hidden

    def _hidden_level(self, part: LevelOfSeries, side: int) -> bool:
        """The whole, less the levels that show, must not give a small one."""
        whole = part.whole
        population = part.whole.populations[side]
        both = dict.fromkeys([population.as_counted, population.compared])
        return any(self._hidden_among(part, rows) for rows in both) or bool(self.hidden(whole, side)[0])

    def _hidden_among(self, part: LevelOfSeries, rows: Rows) -> bool:
        whole = part.whole
        codes = part.codes[rows.index]
        count = int(part.codes.max()) + 1
        size = np.bincount(codes, minlength=count)
        had = np.bincount(codes[self._telling(whole.measurement, whole.horizon, rows)], minlength=count)
        levels = (self.analysis.records.rows(rows.mask & (part.codes == code)) for code in range(count))
        already = np.array([self._hidden_in(whole.measurement, whole.horizon, one)[0] for one in levels])
        counts = np.column_stack([size, had, size - had])
        # A group with nobody at a rare level is masked as one with a few is, or the masks would say who holds it.
        rare = rare_levels(self.analysis, part.codes, count)
        thin = hidden_parts(size, self.minimum, rare if rare.any() and Correction.RARE_LEVELS.applies() else False)
        since = self.since_earlier(whole.measurement, whole.horizon, rows)
        if since and Correction.STEPS.applies():
            counts = np.column_stack([counts, *(np.bincount(codes[came], minlength=count) for came in since)])
        return bool(hidden_parts(counts, self.minimum, already | thin)[part.code])

    def is_of_rare_level(self, series: Series) -> bool:
        """Such a series could show nothing but the level's name, and that the standard has those who hold it."""
        part = series.part_of
        is_rare = part and rare_levels(self.analysis, part.codes, int(part.codes.max()) + 1)[part.code]
        return bool(is_rare) and Correction.RARE_LEVELS.applies()

    def hides(self, *series: Series) -> bool:
        """Whether any of their pooled means is hidden."""
        return any(self.hidden(one, side)[0] for one in series for side in (0, 1))

    def since_earlier(self, measurement: Measurement, horizon: int | None, rows: Rows) -> list[np.ndarray]:
        """For each earlier horizon that shows, whether each record's event came between that one and this.

        Two risks that differ by a few events betray those.
        """
        return [
            self._telling(measurement, horizon, rows) & ~self._telling(measurement, earlier, rows)
            for earlier in measurement.horizons[: measurement.horizons.index(horizon)]
            if not self._hidden_in(measurement, earlier, rows)[0]
        ]

    def _telling(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event, or for a continuous outcome a value other than a prevailing one."""
        if measurement.outcome.is_proportion:
            return self.events.occurred(measurement, horizon, rows)
        # The mean of a count that is nearly always 0 says how many are not.
        return unusual(self.analysis.values(measurement)[rows.index])

    def _find_hidden(self, measurement: Measurement, horizon: int | None, rows: Rows) -> np.ndarray:
        """Pooled first, and then by window."""
        analysis = self.analysis
        minimum = self.minimum
        window = analysis.records.window[rows.index]
        windows = analysis.records.windows
        size = np.bincount(window, minlength=windows)
        events = self._telling(measurement, horizon, rows)
        had = np.bincount(window[events], minlength=windows)
        since = self.since_earlier(measurement, horizon, rows)
        steps = [np.bincount(window[came], minlength=windows) for came in since]
        counts = np.column_stack([size, had, size - had, *steps])
        persons = self.events.size(measurement, horizon, rows).persons
        pooled = is_small(np.append(counts.sum(axis=0), persons), minimum).any()
        # Windows hidden for their size alone come first, so that every outcome hides the same ones.
        thin = hidden_parts(size, minimum)
        if analysis.protocol.windows.keep == "all":
            person = analysis.person[rows.index]
            pooled |= is_small(persons_by(0 * window, 1, events, 2, person), minimum).any()
            thin = thin | is_small(persons_by(window, windows, events, 2, person), minimum).any(axis=1)
        for came in since:
            by_a_few = few_persons(analysis, rows.index[came], window[came], windows)
            if by_a_few.any() and Correction.STEPS.applies():
                pooled |= are_a_few(analysis, rows.index[came])
                thin = thin | by_a_few
        by_window = hidden_parts(counts, minimum, thin)
        return np.append(pooled, by_window | pooled)
