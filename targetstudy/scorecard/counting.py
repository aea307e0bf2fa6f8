"""One measure's records as counted: numerators, denominators and rates, with no balancing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from targetstudy.codes import patterns
from targetstudy.cohort.levels import Levels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, Flow
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.follow_up import EVENT
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.rows import Records
from targetstudy.inference import korn_graubard
from targetstudy.masking.scorecard import telling
from targetstudy.protocol.model import Protocol
from targetstudy.study.forms import persons_by
from targetstudy.study.intervals import survey_freedom

_LEAST_SIZE = 30


@dataclass(frozen=True)
class CountedRate:
    """Unmasked."""

    estimate: float
    se: float
    lower: float
    upper: float
    is_reliable: bool


class Counted(Cohort):
    """The study's own steps with everyone in one group, and nobody dropped for a covariate or a window."""

    def __init__(self, protocol: Protocol, selection: Selection, levels: Sequence[Levels]) -> None:
        super().__init__(protocol, selection, protocol.groups.labels[:1])
        self.levels, self.measurement = levels, self.measurements[0]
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

    def _parts(self) -> list[tuple[np.ndarray, int]]:
        """Each stratifier's codes and how many it has, and last All's."""
        own = [(self.codes(number), len(one.levels)) for number, one in enumerate(self.levels)]
        return [*own, (np.zeros(len(self.index), np.int8), 1)]

    @cached_property
    def counts(self) -> np.ndarray:
        """For every level and last All: records, events and non-events, and then the persons with each."""
        events = telling(self.values, is_proportion=self.measurement.outcome.is_proportion).astype(np.int8)
        person, found = self.person[self.index], []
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
        weight = self.frame["weight"].to_numpy()[self.index] if self.protocol.data.weight else None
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
            for rate, error, own in zip(full.mean(mean)[1:, 0], errors[0, 1:], freedom, strict=True):
                records_held, persons = self.counts[len(found), [0, 3]]
                found.append(self._rate(rate, error, records_held, persons, own) if records_held else None)
        return found

    def _rate(self, rate: float, error: float, records: int, persons: int, freedom: float) -> CountedRate:
        """Reliable by the standard of the US National Center for Health Statistics (Parker et al., 2017)."""
        level = self.protocol.bootstrap.level
        if not self.measurement.outcome.is_proportion:
            reach = stdtrit(min(freedom, persons - 1), (1 + level) / 2) * error
            return CountedRate(rate, error, rate - reach, rate + reach, persons >= _LEAST_SIZE)
        rate = min(rate, 1)
        size = min(records, rate * (1 - rate) / error**2) if rate * (1 - rate) * error > 1e-15 else records

        def interval(level: float) -> tuple[float, float]:
            few_units = stdtrit(max(records - 1, 1), (1 + level) / 2) / stdtrit(max(freedom, 1), (1 + level) / 2)
            return korn_graubard(rate, size * min(few_units**2, 1), level)

        width = float(np.ptp(interval(0.95)))
        unreliable = size < _LEAST_SIZE - 1e-6 or width >= 0.30 or (width > 0.05 and width > 1.3 * rate)
        return CountedRate(rate, error, *interval(level), not unreliable)
