"""The counts that a study's report would like to show, before masking: its flowchart, and what is missing."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import listing
from targetstudy.masking.atoms import Atoms, flows, horizons_cut_short

Among = Literal["base", "described", "enrolled"]


class Priority(IntEnum):
    """Where two counts cannot both show, the one with the earlier priority does."""

    BEHIND_A_MEAN = 0
    """An unrounded mean is a fraction that shows its own denominator, so hiding that would hide nothing."""
    INPUT = 1
    FINAL_BOX = 2
    BOX = 3
    EXCLUDED = 4
    DETAIL = 5


@dataclass(frozen=True, eq=False)
class WantedCount:
    priority: Priority
    members: np.ndarray
    """Which atoms it counts."""

    @property
    def key(self) -> bytes:
        """The same for any two counts of the same records."""
        return self.members.tobytes()


@dataclass(frozen=True)
class Box:
    """A box of the flowchart, whatever the group."""

    family: str
    """Of the designs whose branch it is on."""
    number: int
    """The first box is 0, and a step's box has the number of the step."""
    kind: str
    label: str
    reason: str | None = None
    """Why those who leave at this step do."""


@dataclass(frozen=True)
class BoxCounts:
    cohort: Cohort
    measurement: Measurement
    box: Box
    group: str | None
    records: WantedCount
    excluded: WantedCount | None
    unknown: WantedCount | None
    behind_means: list[WantedCount]
    """Counts that no table has, but that a reader could work out from a mean."""

    @property
    def counts(self) -> list[WantedCount]:
        return [count for count in (self.records, self.excluded, self.unknown, *self.behind_means) if count]


@dataclass(frozen=True)
class MissingCounts:
    cohort: Cohort
    variable: str
    day: int | None
    among: Among
    group: str
    missing: WantedCount
    of: WantedCount


@dataclass(frozen=True)
class HorizonCounts:
    """Design 1's records in the windows that cannot reach a horizon."""

    cohort: Cohort
    measurement: Measurement
    horizon: int
    group: str | None
    left_out: WantedCount


def box_counts(cohort: Cohort, atoms: Atoms) -> Iterator[BoxCounts]:
    enrolled = atoms.of(cohort.enrolled)
    for family, measurement, flow in flows(cohort):
        steps_passed = atoms.of(flow.passed)
        observed = atoms.of(cohort.observed(measurement))
        last_step = len(flow.steps)
        for box in _boxes(cohort, family, flow):
            for group, in_group in _groups_and_all(cohort, atoms):
                inside = in_group & (steps_passed >= min(box.number, last_step))
                if box.number > last_step:
                    inside = inside & enrolled
                records = WantedCount(_priority_of_box(box, group, last_step), inside)
                excluded, unknown = _those_who_leave(box, flow, in_group, atoms)
                behind_means = []
                if box.number == last_step and group:
                    behind_means.append(WantedCount(Priority.BEHIND_A_MEAN, inside & enrolled & observed))
                    if family == "2-3" and _direct_check_may_be_a_plain_fraction(cohort, group):
                        behind_means.append(WantedCount(Priority.BEHIND_A_MEAN, inside & observed))
                yield BoxCounts(cohort, measurement, box, group, records, excluded, unknown, behind_means)


def _boxes(cohort: Cohort, family: str, flow: Flow) -> Iterator[Box]:
    if parameters := cohort.selection.parameters:
        yield Box(family, 0, "parameters", "With " + listing(f"{name} {value}" for name, value in parameters.items()))
    else:
        yield Box(family, 0, "input", "In the data")
    for number, step in enumerate(flow.steps, start=1):
        yield Box(family, number, step.kind, step.label, step.reason)
    if family != "1":
        yield Box(family, len(flow.steps) + 1, "enrolled", "Of these, enrolled")


def _priority_of_box(box: Box, group: str | None, last_step: int) -> Priority:
    if box.number >= last_step:
        return Priority.FINAL_BOX
    return Priority.BOX if box.number or group else Priority.INPUT


def _those_who_leave(
    box: Box, flow: Flow, in_group: np.ndarray, atoms: Atoms
) -> tuple[WantedCount | None, WantedCount | None]:
    """Those whom the box's step excludes, and those of them for whom its rule could not be answered."""
    if not 0 < box.number <= len(flow.steps):
        return None, None
    step = flow.steps[box.number - 1]
    leave = in_group & (atoms.of(flow.passed) == box.number - 1)
    excluded = WantedCount(Priority.EXCLUDED, leave)
    if step.unknown is None:
        return excluded, None
    return excluded, WantedCount(Priority.DETAIL, leave & atoms.of(step.unknown))


def _direct_check_may_be_a_plain_fraction(cohort: Cohort, group: str) -> bool:
    """Whether it can be the group's events over its records, as the standard's own mean is."""
    protocol = cohort.protocol
    role = "privileged" if group == protocol.groups.privileged_label else "marginalized"
    is_standard = protocol.standard == role or bool(getattr(protocol.standard, "where", None))
    return is_standard or not protocol.allowable


def missing_counts(cohort: Cohort, atoms: Atoms) -> Iterator[MissingCounts]:
    """Of each covariate among the base records and among those described, and of each outcome among the enrolled."""

    def by_group(
        variable: str, day: int | None, among: Among, members: np.ndarray, lacks: np.ndarray
    ) -> Iterator[MissingCounts]:
        for group, in_group in _groups(cohort, atoms):
            missing = WantedCount(Priority.DETAIL, members & in_group & lacks)
            of = WantedCount(Priority.DETAIL, members & in_group)
            yield MissingCounts(cohort, variable, day, among, group, missing, of)

    base = atoms.of(cohort.trunk.kept)
    described = atoms.of(cohort.flow("1", cohort.first_measurement).kept)
    populations: dict[Among, np.ndarray] = {"base": base, "described": described}
    for among, members in populations.items():
        for number, covariate in enumerate(cohort.protocol.covariates):
            yield from by_group(covariate.column, None, among, members, atoms.of(cohort.lacks(number)))
    enrolled = base & atoms.of(cohort.enrolled)
    for measurement in cohort.measurements:
        unobserved = ~atoms.of(cohort.observed(measurement))
        yield from by_group(measurement.outcome.name, measurement.day, "enrolled", enrolled, unobserved)


def horizon_counts(cohort: Cohort, atoms: Atoms) -> Iterator[HorizonCounts]:
    for measurement, horizon in horizons_cut_short(cohort):
        left_out = atoms.of(cohort.flow("1", measurement).kept & ~cohort.within_reach(measurement, horizon))
        for group, in_group in _groups_and_all(cohort, atoms):
            yield HorizonCounts(cohort, measurement, horizon, group, WantedCount(Priority.DETAIL, left_out & in_group))


def _groups(cohort: Cohort, atoms: Atoms) -> Iterator[tuple[str, np.ndarray]]:
    for code, label in enumerate(cohort.groups):
        yield label, atoms.of(cohort.group) == code


def _groups_and_all(cohort: Cohort, atoms: Atoms) -> Iterator[tuple[str | None, np.ndarray]]:
    yield from _groups(cohort, atoms)
    yield None, atoms.everyone()
