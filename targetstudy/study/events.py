"""The records, persons and events that each group's mean rests on."""

from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.event_rates import Dispersion, dispersion_of
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.tails import Tail, tail_of
from targetstudy.numerics.follow_up_codes import EVENT
from targetstudy.numerics.observations import Observations
from targetstudy.numerics.tally import Tally
from targetstudy.study.analysis import Analysis
from targetstudy.study.frequent_users import Allowance, allowance
from targetstudy.study.series import Series
from targetstudy.study.sides import Side


@dataclass(frozen=True)
class GroupSize:
    """Unmasked counts. Arrays are pooled first, and then by window."""

    persons: int
    records: np.ndarray
    rarer: np.ndarray
    """The events or the non-events, whichever are fewer."""
    constant: np.ndarray
    """Where a proportion has no events, or no non-events."""


class Events:
    """Describes the outcomes of sets of records. Many series share their records, so each answer is kept."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._occurred: dict[tuple[Measurement, float | None], np.ndarray] = {}
        self._sizes: dict[tuple[Measurement, int | None, Rows], GroupSize] = {}
        self._spreads: dict[Series, float] = {}
        self._tails: dict[tuple[Measurement, int | None, Rows, Rows], Tail | None] = {}
        self._dispersions: dict[tuple[Measurement, Rows, Rows], Dispersion] = {}
        self._allowances: dict[tuple[Measurement, int | None, Population, bool], Allowance] = {}

    def occurred(self, measurement: Measurement, horizon: float | None, rows: Rows) -> np.ndarray:
        """Whether each record had the event, or for a rate any. A continuous outcome has none."""
        if (measurement, horizon) not in self._occurred:
            self._occurred[measurement, horizon] = _had_event(self.analysis, measurement, horizon)
        return np.asarray(self._occurred[measurement, horizon].take(rows.index))

    def values(self, series: Series, rows: Rows) -> np.ndarray:
        """Each record's outcome as a number. For a time to an event, whether one was seen by the horizon."""
        if series.measurement.outcome.is_proportion:
            return self.occurred(series.measurement, series.horizon, rows).astype(float)
        return np.asarray(self.analysis.values(series.measurement)[rows.index])

    def observations(self, series: Series, rows: Rows) -> Observations:
        """Those `values`, with what is needed to count and average them."""
        return self.analysis.observations(self.values(series, rows), rows.index)

    def size(self, measurement: Measurement, horizon: int | None, rows: Rows) -> GroupSize:
        """Counts the persons, records and events among some records."""
        key = (measurement, horizon, rows)
        if key not in self._sizes:
            self._sizes[key] = self._count(measurement, horizon, rows)
        return self._sizes[key]

    def size_of(self, series: Series, side: Side) -> GroupSize:
        """The `size` of the records that one group's mean rests on."""
        return self.size(series.measurement, series.horizon, series.populations[side].observed)

    def spread(self, series: Series) -> float:
        """The outcome's standard deviation, over both groups' records together."""
        if series not in self._spreads:
            self._spreads[series] = self.of_both_groups(series).spread
        return self._spreads[series]

    def of_both_groups(self, series: Series) -> Observations:
        return Observations.joined([self.observations(series, group.observed) for group in series.populations])

    def fineness(self, series: Series) -> float:
        """What to scale a fit's last digits by. A rate per day is far smaller than any proportion that matters."""
        return min(self.of_both_groups(series).mean, 1) if series.measurement.outcome.is_rate else 1

    def dispersion(self, series: Series) -> Dispersion:
        """How unevenly a rate's events fall, over both groups' records together."""
        marginalized, privileged = (population.observed for population in series.populations)
        key = (series.measurement, marginalized, privileged)
        if key not in self._dispersions:
            both = Rows(marginalized.mask | privileged.mask)
            self._dispersions[key] = dispersion_of(self.observations(series, both), self.analysis.person[both.index])
        return self._dispersions[key]

    def tail(self, series: Series) -> Tail | None:
        """The outcome's tail, over both groups' records together. A rate has its `dispersion` instead."""
        if series.measurement.outcome.is_rate:
            return None
        marginalized = series.populations.marginalized.observed
        privileged = series.populations.privileged.observed
        key = (series.measurement, series.horizon, marginalized, privileged)
        if key not in self._tails:
            both = Rows(marginalized.mask | privileged.mask)
            values = self.values(series, both)
            person = self.analysis.person[both.index]
            self._tails[key] = tail_of(
                values,
                person,
                is_proportion=series.measurement.outcome.is_proportion,
                tally=self.analysis.tally[both.index],
            )
        return self._tails[key]

    def allowance(self, series: Series, side: Side, *, is_crude: bool) -> Allowance:
        """What must be allowed for frequent users, in one group's pooled mean."""
        population = series.populations[side]
        key = (series.measurement, series.horizon, population, is_crude)
        if key not in self._allowances:
            values = self.values(series, population.observed)
            self._allowances[key] = allowance(self.analysis, population, values, is_crude=is_crude)
        return self._allowances[key]

    def _count(self, measurement: Measurement, horizon: int | None, rows: Rows) -> GroupSize:
        analysis = self.analysis
        window = analysis.records.window[rows.index]
        tally = analysis.tally[rows.index]
        occurred = self.occurred(measurement, horizon, rows)
        records = _pooled_and_by_window(window, analysis.records.windows, tally)
        events = _pooled_and_by_window(window[occurred], analysis.records.windows, tally[occurred])
        rarer = np.minimum(events, records - events)
        persons = tally.persons(analysis.cohort.person[analysis.index[rows.index]])
        return GroupSize(persons, records, rarer, constant=(rarer == 0) & measurement.outcome.is_proportion)


def _had_event(analysis: Analysis, measurement: Measurement, horizon: float | None) -> np.ndarray:
    values = analysis.values(measurement)
    if measurement.outcome.type == "time_to_event":
        if horizon is None:
            raise ValueError("a time to an event needs a horizon")
        return np.asarray((values == EVENT) & (analysis.days(measurement) <= horizon))
    return np.asarray((values > 0) & measurement.outcome.has_events)


def _pooled_and_by_window(window: np.ndarray, windows: int, tally: Tally) -> np.ndarray:
    counts = tally.by(window, windows)
    return np.append(counts.sum(), counts)
