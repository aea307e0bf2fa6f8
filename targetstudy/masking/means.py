"""Which means rest on too few records, events or non-events to be shown."""

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import hidden_parts, is_small, unusual
from targetstudy.masking.covariates import are_a_few, few_persons, rare_levels
from targetstudy.masking.row_counts import tells_non_events
from targetstudy.results.design_names import CRUDE, direct_check_of
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.series import LevelOfSeries, Series
from targetstudy.study.sides import Side


class DisclosureRisk:
    """Many series share their records, so what is found of a set of records is kept."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self.analysis = events.analysis
        self.minimum = self.analysis.protocol.privacy.min_count
        self._known_hidden: dict[tuple[Measurement, int | None, Rows], np.ndarray] = {}
        self._known_standards: dict[Rows, bool] = {}

    def hides(self, *every_series: Series) -> bool:
        """Whether any of their pooled means is hidden."""
        return any(self.hidden(series, side)[POOLED_PLACE] for series in every_series for side in Side)

    def hidden(self, series: Series, side: Side) -> np.ndarray:
        """Whether one group's mean is hidden: pooled, and by each of the series' windows."""
        population = series.populations[side]
        hidden: np.ndarray = self._hidden_in(series.measurement, series.horizon, population.as_counted)[series.places]
        if series.design != CRUDE:
            hidden |= self._has_a_small_group(population.standard)
            # Where some leave, the mean is of the rest, who may have had few of the events.
            hidden |= self._hidden_in(series.measurement, series.horizon, population.compared)[series.places]
        hidden |= any(are_a_few(self.analysis, cell.index) for cell in series.cells)
        a_cell_has_few_events = any(self._hides_pooled(series, cell) for cell in series.cells)
        if a_cell_has_few_events and not hidden.all() and Correction.TARGET_EVENTS.applies():
            hidden[:] = True
        if series.part_of:
            hidden |= self._hides_level(series.part_of, side)
        if series.design == direct_check_of("2"):
            hidden |= self._hides_enrolled_or_rest(series, population.as_counted)
        return hidden

    def is_of_rare_level(self, series: Series) -> bool:
        """Such a series could show nothing but the level's name, and that the standard has those who hold it."""
        level = series.part_of
        if level is None:
            return False
        is_rare = rare_levels(self.analysis, level.codes, _count_levels(level))[level.code]
        return bool(is_rare) and Correction.RARE_LEVELS.applies()

    def since_earlier(self, measurement: Measurement, horizon: int | None, rows: Rows) -> list[np.ndarray]:
        """For each earlier horizon that shows, whether each record's event came between that one and this.

        Two risks that differ by a few events betray those.
        """
        return [
            self._had_event(measurement, horizon, rows) & ~self._had_event(measurement, earlier, rows)
            for earlier in measurement.horizons[: measurement.horizons.index(horizon)]
            if not self._hidden_in(measurement, earlier, rows)[POOLED_PLACE]
        ]

    def _has_a_small_group(self, standard: Rows) -> bool:
        """Every standardized mean reflects the standard's covariates, so a group's few records there would show."""
        if standard not in self._known_standards:
            sizes = self.analysis.tally[standard.index].by(self.analysis.group[standard.index])
            self._known_standards[standard] = bool(is_small(sizes, self.minimum).any())
        return self._known_standards[standard]

    def _hides_enrolled_or_rest(self, series: Series, everyone: Rows) -> bool:
        """Everyone is the enrolled and the rest, so any two of the three give the third."""
        records = self.analysis.records
        hides_enrolled = self._hides_pooled(series, records.rows(everyone.mask & self.analysis.selected))
        hides_rest = self._hides_pooled(series, records.rows(everyone.mask & ~self.analysis.selected))
        return hides_enrolled or hides_rest

    def _hides_level(self, level: LevelOfSeries, side: Side) -> bool:
        """The whole, less the levels that show, must not give a small one."""
        population = level.whole.populations[side]
        with_and_without_leavers = dict.fromkeys([population.as_counted, population.compared])
        if any(self._hidden_levels(level, rows)[level.code] for rows in with_and_without_leavers):
            return True
        return bool(self.hidden(level.whole, side)[POOLED_PLACE])

    def _hidden_levels(self, level: LevelOfSeries, rows: Rows) -> np.ndarray:
        """Which of a level and its fellows are hidden, among some of the whole's records."""
        whole = level.whole
        codes = level.codes[rows.index]
        count = _count_levels(level)
        tally = self.analysis.tally[rows.index]
        size = tally.by(codes, count)
        kinds = self.kinds_of_record(whole.measurement, whole.horizon, rows)
        counts = [size, *(tally[marked].by(codes[marked], count) for marked in kinds)]
        at_each_level = (self.analysis.records.rows(rows.mask & (level.codes == code)) for code in range(count))
        hidden_anyway = np.array([self._hides_pooled(whole, at_level) for at_level in at_each_level])
        # A group with nobody at a rare level is masked as one with a few is, or the masks would say who holds it.
        rare = rare_levels(self.analysis, level.codes, count)
        thin = hidden_parts(size, self.minimum, rare if rare.any() and Correction.RARE_LEVELS.applies() else None)
        since = self.since_earlier(whole.measurement, whole.horizon, rows)
        if since and Correction.STEPS.applies():
            counts += [tally[came].by(codes[came], count) for came in since]
        return hidden_parts(np.column_stack(counts), self.minimum, hidden_anyway | thin)

    def kinds_of_record(self, measurement: Measurement, horizon: int | None, rows: Rows) -> list[np.ndarray]:
        """Marks those with the event, and then those without; or all, where no figure says how many are without."""
        had_event = self._had_event(measurement, horizon, rows)
        if measurement.outcome.is_rate:
            values = self.analysis.values(measurement)[rows.index]
            if not tells_non_events(self.analysis.observations(values, rows.index)):
                return [had_event, np.ones_like(had_event)]
        return [had_event, ~had_event]

    def _had_event(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event, or for a continuous outcome a value other than a prevailing one."""
        if measurement.outcome.has_events:
            return self.events.occurred(measurement, horizon, rows)
        # The mean of a count that is nearly always 0 says how many are not.
        return unusual(self.analysis.values(measurement)[rows.index], self.analysis.tally[rows.index])

    def _hides_pooled(self, series: Series, rows: Rows) -> bool:
        return bool(self._hidden_in(series.measurement, series.horizon, rows)[POOLED_PLACE])

    def _hidden_in(self, measurement: Measurement, horizon: int | None, rows: Rows) -> np.ndarray:
        """Whether the mean of some records is hidden for their own counts: pooled, and then in every window."""
        key = (measurement, horizon, rows)
        if key not in self._known_hidden:
            self._known_hidden[key] = self._find_hidden(measurement, horizon, rows)
        return self._known_hidden[key]

    def _find_hidden(self, measurement: Measurement, horizon: int | None, rows: Rows) -> np.ndarray:
        analysis = self.analysis
        window = analysis.records.window[rows.index]
        windows = analysis.records.windows
        tally = analysis.tally[rows.index]
        kinds = self.kinds_of_record(measurement, horizon, rows)
        since = self.since_earlier(measurement, horizon, rows)
        size = tally.by(window, windows)
        counts = np.column_stack([size, *(tally[marked].by(window[marked], windows) for marked in (*kinds, *since))])

        persons = self.events.size(measurement, horizon, rows).persons
        hides_pooled = is_small(np.append(counts.sum(axis=0), persons), self.minimum).any()
        # Windows hidden for their size alone come first, so that every outcome hides the same ones.
        thin = hidden_parts(size, self.minimum)
        if analysis.protocol.ever_keeps_all:  # Many events, or non-events, can then be a few persons'.
            for marked in kinds:
                hides_pooled |= are_a_few(analysis, rows.index[marked])
                thin = thin | few_persons(analysis, rows.index[marked], window[marked], windows)
        for came in since:
            by_a_few = few_persons(analysis, rows.index[came], window[came], windows)
            if by_a_few.any() and Correction.STEPS.applies():
                hides_pooled |= are_a_few(analysis, rows.index[came])
                thin = thin | by_a_few
        by_window = hidden_parts(counts, self.minimum, thin)
        return np.append(hides_pooled, by_window | hides_pooled)


def _count_levels(level: LevelOfSeries) -> int:
    return int(level.codes.max()) + 1
