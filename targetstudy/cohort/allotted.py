"""The cohorts that take in people of no known group: everyone together, and the groups with those people shared out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import Calendar
from targetstudy.protocol.model import Protocol

_LEAST_CHANCE = 1e-6
"""A fit that is separated only creeps toward zero."""


class Everyone(Cohort):
    """A cohort's steps, taken by the records of every group and of none as if they were one group."""

    def __init__(self, cohort: Cohort) -> None:
        self._grouped = cohort.with_every_group()
        self.recorded_group = self._grouped.group
        """Each record's code in the cohort; or OTHER_GROUP, or NO_GROUP."""
        self.recorded_labels = cohort.groups
        super().__init__(cohort.protocol, self._grouped.selection, cohort.groups[:1])
        self.measurements = cohort.measurements

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        grouped = self._grouped
        return grouped.calendar, np.zeros_like(grouped.group), grouped.person

    def _require_records(self, flow: Flow, design: str) -> None:
        """With none, there is nothing to say of them."""


class AllottedCohort(Cohort):
    """Each group's own records, and a copy of every unknown record, weighted by its chance of being in that group."""

    def __init__(
        self, everyone: Everyone, measurement: Measurement, index: np.ndarray, chances: Sequence[np.ndarray]
    ) -> None:
        """`index` picks the records of `everyone` that the design uses. Each group's `chances` run over those."""
        recorded = everyone.recorded_group[index]
        shares = [np.where(recorded == NO_GROUP, chance, recorded == code) for code, chance in enumerate(chances)]
        group, self.source = np.nonzero(np.array(shares) > _LEAST_CHANCE)
        """Each record's place in `index`."""
        self.share = np.array(shares)[group, self.source]
        """1 for a group's own record, and the chance for a copy."""
        self.is_copy = recorded[self.source] == NO_GROUP

        records = index[self.source]
        self._places = (everyone.calendar.of_records(records), group.astype(np.int8), everyone.person[records])
        selection = replace(everyone.selection, frame=everyone.frame.take(records).reset_index(drop=True))
        super().__init__(_for_copies(everyone.protocol, measurement), selection, everyone.recorded_labels)
        self.measurements = [measurement]

    @property
    def weights(self) -> np.ndarray:
        of_survey = super().weights
        return self.share if of_survey is None else self.share * of_survey

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        return self._places


def _for_copies(protocol: Protocol, measurement: Measurement) -> Protocol:
    """The headline alone. Each person's record has been picked already, and all its copies stay."""
    # Of a time to an event, only G-computation can be linearized.
    estimator = "gcomputation" if measurement.outcome.type == "time_to_event" else protocol.headline_estimator
    return protocol.model_copy(
        update={
            "designs": (protocol.headline_design,),
            "estimators": (estimator,),
            "intervals": "linearized",
            "windows": protocol.windows.model_copy(update={"keep": "all"}),
            "interventions": (),
        }
    )
