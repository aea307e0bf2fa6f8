"""One measure's records as counted: numerators, denominators and rates, with no balancing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.rows import Records
from targetstudy.estimation.tails import Tail, tail_of
from targetstudy.masking.alike import NearlyAlike, nearly_alike, usual_value
from targetstudy.masking.scorecard import Outcomes, small_cells, telling
from targetstudy.masking.suppression.model import EVENTS, KINDS
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.inference import korn_graubard
from targetstudy.protocol.model import Protocol
from targetstudy.running.corrections import Correction
from targetstudy.study.forms import persons_by
from targetstudy.study.intervals import survey_freedom

_LEAST_SIZE = 30
_LEAST_FREEDOM = 8


@dataclass(frozen=True)
class CountedRate:
    """Unmasked."""

    estimate: float
    se: float
    lower: float
    upper: float
    is_reliable: bool
    population: float
    """Its records' weights together."""


@dataclass(frozen=True)
class _Sample:
    """What one rate rests on."""

    records: int
    persons: int
    freedom: float
    population: float
    evenness: float
    """The share of its size that uneven weights leave."""


class Counted(Cohort):
    """The study's own steps with everyone in one group, and nobody dropped for a covariate or a window."""

    def __init__(self, protocol: Protocol, selection: Selection, levels: Sequence[StratifierLevels]) -> None:
        super().__init__(protocol, selection, protocol.groups.labels[:1])
        self.levels = levels
        self.measurement = self.measurements[0]
        self.steps = self.flow("1", self.measurement)
        self.index = np.flatnonzero(self.steps.reaching("windows") & self.observed(self.measurement))

    def needed_covariates(self, design: str) -> range:
        return range(0)

    def _require_records(self, flow: Flow, design: str) -> None:
        """A measure with no records has no data, and stops nothing."""

    def share_uncounted(self, rows: np.ndarray) -> float:
        """Of some records, by their rows in the data."""
        return float(np.isin(rows, self.frame["row"].to_numpy()[self.index], invert=True, kind="table").mean())

    def codes(self, stratifier: int) -> np.ndarray:
        return np.asarray(self.frame[f"stratifier {stratifier}"].to_numpy()[self.index])

    @cached_property
    def values(self) -> np.ndarray:
        values = self.measurement.values(self.frame)[self.index]
        if self.measurement.outcome.type != "time_to_event":
            return np.asarray(values)
        in_time = self.measurement.days(self.frame)[self.index] <= self.measurement.horizons[0]
        return np.asarray((values == EVENT) & in_time, float)

    @cached_property
    def weights(self) -> np.ndarray | None:
        return np.asarray(self.frame["weight"].to_numpy()[self.index]) if self.protocol.data.weight else None

    def outcomes(self, stratifier: int, codes: list[int]) -> Outcomes:
        """Of the records at those levels."""
        among = np.isin(self.codes(stratifier), codes)
        return Outcomes(self.values[among], np.ones(among.sum()) if self.weights is None else self.weights[among])

    def _parts(self) -> list[tuple[np.ndarray, int]]:
        """Each stratifier's codes and how many it has, and last All's."""
        own = [(self.codes(number), len(one.levels)) for number, one in enumerate(self.levels)]
        return [*own, (np.zeros(len(self.index), np.int8), 1)]

    @cached_property
    def counts(self) -> np.ndarray:
        """For every level and last All: records, events and non-events, and then the persons with each."""
        is_proportion = self.measurement.outcome.is_proportion
        counts = self._counts(telling(self.values, is_proportion=is_proportion))
        if is_proportion:
            return counts
        # A value can prevail in one row alone. The row's other values are then its events.
        for column, row in self._nearly_alike.items():
            has_few_anyway = small_cells(counts[column], self.protocol.privacy)
            if row.others and not has_few_anyway and Correction.SUPPRESSION.applies():
                counts[column, [EVENTS, KINDS + EVENTS]] = row.others, row.other_persons
        return counts

    @property
    def usual_values(self) -> set[float]:
        """Of a continuous outcome: any that prevails in all the records, or that nearly all of a row share."""
        values = [usual_value(self.values, self.protocol.privacy), *(row.value for row in self._nearly_alike.values())]
        return {value for value in values if value is not None}

    @cached_property
    def _nearly_alike(self) -> dict[int, NearlyAlike]:
        """By column, for the rows that are."""
        person = self.person[self.index]
        rows = (codes == code for codes, count in self._parts() for code in range(count))
        found = (nearly_alike(self.values[among], person[among], self.protocol.privacy) for among in rows)
        return {column: row for column, row in enumerate(found) if row}

    def _counts(self, is_event: np.ndarray) -> np.ndarray:
        events = is_event.astype(np.int8)
        person = self.person[self.index]
        found = []
        repeats = bool(len(person)) and np.bincount(person).max() > 1
        for codes, count in self._parts():
            split = np.bincount(2 * (codes + 1).astype(int) + 1 - events, minlength=2 * count + 2)[2:].reshape(-1, 2)
            records = np.column_stack([split.sum(axis=1), split])
            persons = [
                persons_by(codes, count, *side, person) for side in [(0 * events, 1), (1 - events, 2)] if repeats
            ]
            found.append(np.hstack([records, *(persons or [records])]))
        return np.vstack(found)

    @cached_property
    def rates(self) -> list[CountedRate | None]:
        """For the same columns. `None` where there are no records."""
        survey = self.selection.stratum_sizes
        cluster = self.frame["psu"].to_numpy()[self.index] if survey is not None else self.person[self.index]
        if survey is None:
            cluster = patterns([cluster], len(cluster))[0]
        sizes = np.array([cluster.max(initial=0) + 1]) if survey is None else survey
        weight = self.weights
        found: list[CountedRate | None] = []
        for codes, count in self._parts():
            if not len(codes) or codes.min() < 0:
                found += [None] * count
                continue
            # Levels stand where a study has windows, so that one pass gives every level's mean and error.
            records = Records(codes.astype(np.int32), count, cluster, weight)
            mean = Mean((Average(records.column(self.values), 1.0, records.rows(np.ones(len(codes), bool))),))
            full = Evaluation(records)
            errors = Linearization(full, sizes, is_survey=survey is not None).errors(
                (mean,), np.arange(count), np.ones((1, 1))
            )
            freedom = np.full(count, np.inf) if survey is None else survey_freedom(survey, codes, cluster, count)
            weights, squares = (np.bincount(codes, None if weight is None else weight**n, count) for n in (1, 2))
            for code, (rate, error) in enumerate(zip(full.mean(mean)[1:, 0], errors[0, 1:], strict=True)):
                records_held, persons = self.counts[len(found), [0, 3]]
                if not records_held:
                    found.append(None)
                    continue
                evenness = weights[code] ** 2 / squares[code] / records_held
                found.append(
                    self._rate(rate, error, _Sample(records_held, persons, freedom[code], weights[code], evenness))
                )
        return found

    def _rate(self, rate: float, error: float, sample: _Sample) -> CountedRate:
        level = self.protocol.bootstrap.level
        is_proportion = self.measurement.outcome.is_proportion
        if is_proportion:
            rate = min(rate, 1)
            lower, upper = _proportion_interval(rate, error, sample, level)
        else:
            reach = stdtrit(min(sample.freedom, sample.persons - 1), (1 + level) / 2) * error
            lower = rate - reach
            upper = rate + reach
        persons = max(sample.persons * sample.evenness, 1)
        if self._tail and self._tail.is_long(rate, persons):
            far = rate + self._tail.side * self._tail.reach(rate, error, persons, ndtri((1 + level) / 2))
            lower = np.minimum(lower, far)
            upper = np.minimum(np.maximum(upper, far), 1 if is_proportion else np.inf)
        if lower < 0 <= self.values.min() and Correction.LONG_TAILS.applies():
            lower = 0
        is_reliable = _is_reliable(rate, error, sample, is_proportion=is_proportion)
        return CountedRate(rate, error, float(lower), float(upper), is_reliable, float(sample.population))

    @cached_property
    def _tail(self) -> Tail | None:
        return tail_of(self.values, self.person[self.index], is_proportion=self.measurement.outcome.is_proportion)


def _effective_size(rate: float, error: float, records: int) -> float:
    return min(records, rate * (1 - rate) / error**2) if rate * (1 - rate) * error > 1e-15 else records


def _proportion_interval(rate: float, error: float, sample: _Sample, level: float) -> tuple[float, float]:
    tail = (1 + level) / 2
    few_units = stdtrit(max(sample.records - 1, 1), tail) / stdtrit(max(sample.freedom, 1), tail)
    return korn_graubard(rate, _effective_size(rate, error, sample.records) * min(few_units**2, 1), level)


def _is_reliable(rate: float, error: float, sample: _Sample, *, is_proportion: bool) -> bool:
    """By the standard of the US National Center for Health Statistics (Parker et al., 2017)."""
    if is_proportion:
        width = float(np.ptp(_proportion_interval(rate, error, sample, 0.95)))
        if _effective_size(rate, error, sample.records) < _LEAST_SIZE - 1e-6 or _is_wide(width, rate):
            return False
        is_doubtful = _is_wide(width, 1 - rate) or min(rate, 1 - rate) < 1e-12
    else:
        if sample.persons < _LEAST_SIZE:
            return False
        is_doubtful = rate == 0 == error
    return not ((is_doubtful or sample.freedom < _LEAST_FREEDOM) and Correction.RELIABILITY.applies())


def _is_wide(width: float, rate: float) -> bool:
    return width >= 0.30 or (width > 0.05 and width > 1.3 * rate)
