"""The cohorts that take in people of no known group: everyone together, and the groups with those people shared out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.frame import value_column
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.misfits import misfits
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import FAMILY, Cohort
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
        selection = _without_misfits(self._grouped.selection, cohort.measurements)
        super().__init__(cohort.protocol, selection, cohort.groups[:1])
        self.measurements = cohort.measurements

    def share_unknown_and_incomplete(self, design: str, measurement: Measurement) -> float:
        """Of the eligible records: those that have no known group, and that leave for want of another value."""
        is_eligible = self.flow(design, measurement).reaching("complete")
        leaves = ~self._complete(FAMILY[design], measurement) & (self.recorded_group == NO_GROUP)
        return self.tally[is_eligible].mean(leaves[is_eligible])

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        grouped = self._grouped
        return grouped.calendar, np.zeros_like(grouped.group), grouped.person

    def _then_one_per_window(self, flow: Flow, measurement: Measurement | None) -> Flow:
        """Where only some of a person's records in a window have a group, one of those counts, as in the headline."""
        is_known = self.recorded_group != NO_GROUP
        if self._keeps_one_record(measurement) and not is_known[flow.kept].all():
            person_in_window = self.person.astype(np.int64) * self.calendar.window_count + self.calendar.window
            has_a_known_record = np.isin(person_in_window, person_in_window[flow.kept & is_known])
            flow = flow.then("one per window", "A record with a group, if any", is_known | ~has_a_known_record)
        return super()._then_one_per_window(flow, measurement)

    def _refuse_misfits(self, measurement: Measurement, among: np.ndarray) -> None:
        """The compared groups' own cohort does that."""

    def _require_records(self, flow: Flow, design: str) -> None:
        """With none, there is nothing to say of them."""


class EveryoneWithAnOutcome(Everyone):
    """Keeps those who lack a covariate, as the people of no known group often do."""

    def needed_covariates(self, design: str) -> range:
        return range(0)


def _without_misfits(selection: Selection, measurements: Sequence[Measurement]) -> Selection:
    """A record outside the compared groups may hold a value that its outcome cannot take. It then has no outcome."""
    frame = selection.frame.copy(deep=False)
    for measurement in measurements:
        is_misfit = misfits(measurement, frame)
        if is_misfit.any():
            frame[value_column(measurement.number)] = np.where(is_misfit, np.nan, measurement.values(frame))
    return replace(selection, frame=frame)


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
