"""The records that one measure counts, with the outcome, the person and the levels of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.numerics.observations import Observations
from targetstudy.numerics.tally import Tally
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome


@dataclass(frozen=True)
class RecordLevels:
    """How one stratifier divides the records into rows."""

    codes: np.ndarray
    """Of each record's level. They are negative where the measure's file lacks the stratifier."""
    level_count: int


class _Ungrouped(Cohort):
    """The study's own steps with everyone in one group, and nobody dropped for a covariate."""

    def __init__(self, study: Protocol, selection: Selection) -> None:
        super().__init__(study, selection, study.groups.labels[:1])

    def needed_covariates(self, design: str) -> range:
        return range(0)

    def _require_records(self, flow: Flow, design: str) -> None:
        """A measure with no records has no data, and stops nothing."""


class Denominator:
    """The records that pass the measure's steps and have an outcome. None is dropped for a thin window."""

    def __init__(self, study: Protocol, selection: Selection) -> None:
        """`study` is the measure's, with no groups yet."""
        self.study = study
        self.selection = selection
        self.cohort: Cohort = _Ungrouped(study, selection)
        self.measurement = self.cohort.first_measurement
        self.flow = self.cohort.flow("1", self.measurement)
        self.index = np.flatnonzero(self.flow.reaching("windows") & self.cohort.observed(self.measurement))
        """Their places among the selection's records. The arrays below run over these alone."""

    @property
    def rows(self) -> int:
        """How long those arrays are. In a table of counts, the records are more."""
        return len(self.index)

    @property
    def outcome(self) -> Outcome:
        return self.measurement.outcome

    @cached_property
    def observed(self) -> Observations:
        """The outcomes, as counted."""
        return self.measurement.observations(self.selection.frame, self.measurement.first_horizon)[self.index]

    @property
    def values(self) -> np.ndarray:
        return self.observed.values

    @property
    def tally(self) -> Tally:
        return self.observed.tally

    @cached_property
    def weights(self) -> np.ndarray | None:
        """A survey's."""
        return self.cohort.weights_at(self.index)

    @property
    def person(self) -> np.ndarray:
        return np.asarray(self.cohort.person[self.index])

    def level_codes(self, stratifier: int) -> np.ndarray:
        return np.asarray(self.cohort.columns.stratifier(stratifier)[self.index])

    def share_uncounted(self, rows_in_data: np.ndarray) -> float:
        """The share of some records that are not among these."""
        counted = self.cohort.columns.row[self.index]
        return float(np.isin(rows_in_data, counted, invert=True, kind="table").mean())
