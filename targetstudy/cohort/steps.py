"""A study's cohort: which of a run's records each design analyses, and at which step each of the others leaves.

All designs share the first steps, the trunk: a person and date, the study's dates, a compared group, and the base
criteria. Then each takes its further criteria, the values that it needs, one record a person a window, and the
windows in which every group is enrolled.
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from targetstudy.cohort.criteria import JudgedCriterion, all_met, judge_criteria
from targetstudy.cohort.empty_groups import refuse_empty_groups
from targetstudy.cohort.exposure import refuse_unfit_exposure
from targetstudy.cohort.flow import Flow
from targetstudy.cohort.follow_up import unreached_windows
from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP, UnknownShare
from targetstudy.cohort.measurements import Measurement, measurements, sharing_weights
from targetstudy.cohort.misfits import refuse_misfits
from targetstudy.cohort.precedence import Precedence
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.windows import OUTSIDE, UNDATED, Calendar, calendar, from_to, unbroken_runs
from targetstudy.errors import listing
from targetstudy.numerics.follow_up_codes import CENSORED
from targetstudy.protocol.model import Protocol

FAMILY = {"1": "1", "2": "2-3", "3": "2-3", "4a": "4", "4b": "4", "4c": "4"}
"""Each design's family. The designs of a family use the same records."""
FAMILY_NAMES = {"1": "Design 1", "2-3": "Designs 2 and 3", "4": "Design 4"}
_ROLES_TO_MEET = {"1": ["selection", "downstream"], "2-3": ["downstream"], "4": []}
"""The criteria that a family's records must meet, beside the base criteria."""


def comparisons(protocol: Protocol) -> list[tuple[str, ...]]:
    """The sets of groups that are studied together, each with the privileged group last."""
    groups = protocol.groups
    if protocol.compares_in_pairs:
        return [(label, groups.privileged_label) for label in groups.marginalized_labels]
    return [groups.labels]


class Cohort:
    """One set of groups, followed through the steps. Every array runs over the selection's records."""

    def __init__(self, protocol: Protocol, selection: Selection, groups: tuple[str, ...]) -> None:
        self.protocol = protocol
        self.selection = selection
        self.groups = groups
        """The groups' labels, the privileged last. `group` gives each record's place among them."""
        self.frame = selection.frame
        self.tally = selection.columns.tally
        self.calendar, self.group, self.person = self._placed()

        selection_criteria = self._criteria("selection")
        self.selected = all_met(selection_criteria, len(self.frame))
        """Meets the selection criteria."""
        self.reached = all_met(self._criteria("downstream"), len(self.frame))
        """Meets the downstream criteria."""
        self.enrolled = self.selected & self.reached
        self.has_downstream = any(criterion.role == "downstream" for criterion in protocol.eligibility)
        self.trunk = self._trunk(selection_criteria)
        """The steps that all designs share."""
        self.measurements = measurements(protocol)
        self._observed: dict[Measurement | None, np.ndarray] = {}
        self._lacks: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[str, int | None], Flow] = {}
        self._unreached: dict[tuple[Measurement | None, int | None], np.ndarray] = {}

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)

    @property
    def weights(self) -> np.ndarray | None:
        """What each record counts for, where that is not 1: in a survey."""
        return self.columns.weight if self.protocol.data.weight else None

    def weights_at(self, index: np.ndarray) -> np.ndarray | None:
        """The same, for some of the records."""
        weights = self.weights
        return None if weights is None else np.asarray(weights[index])

    @property
    def marginalized_labels(self) -> tuple[str, ...]:
        return self.groups[:-1]

    @property
    def privileged_label(self) -> str:
        return self.groups[-1]

    @property
    def privileged_code(self) -> int:
        """What `group` holds for the privileged group's records."""
        return len(self.groups) - 1

    @property
    def first_measurement(self) -> Measurement:
        """The one whose records a report describes. A scorecard's cohort has no other."""
        return self.measurements[0]

    def by_exposure(self) -> list[Self]:
        """The same cohort, once for each run of measurements that one analysis can serve."""
        cohorts = []
        for run in sharing_weights(self.measurements):
            cohorts.append(copy(self))
            cohorts[-1].measurements = run
        return cohorts

    def flow(self, design: str, measurement: Measurement | None) -> Flow:
        """A design's steps for one outcome; with `None`, for a study that needs no outcome."""
        family = FAMILY[design]
        key = (family, measurement.number if measurement else None)
        if key not in self._flows:
            flow = self._branch(family, measurement)
            self._require_records(flow, design)
            self._flows[key] = flow
        return self._flows[key]

    def observed(self, measurement: Measurement | None) -> np.ndarray:
        """The records whose outcome is known; all of them, where no outcome is needed."""
        if measurement not in self._observed:
            if measurement:
                self._observed[measurement] = ~np.isnan(measurement.values(self.frame))
            else:
                self._observed[measurement] = np.ones(len(self.group), bool)
        return self._observed[measurement]

    def lacks(self, covariate: int) -> np.ndarray:
        """The records that have no value of the covariate with this number."""
        if covariate not in self._lacks:
            self._lacks[covariate] = np.asarray(self.columns.covariate(covariate).array.isna())
        return self._lacks[covariate]

    def lacks_exposure(self, measurement: Measurement | None) -> np.ndarray:
        """The records whose exposure is missing. Only a rate has any."""
        exposure = measurement.exposure(self.frame) if measurement else None
        return np.zeros(len(self.frame), bool) if exposure is None else np.isnan(exposure)

    def unknown_share(self) -> UnknownShare:
        """Of the records that meet the base criteria, whatever their group."""
        eligible = self.trunk.reaching("group known")
        for judged in self._criteria("base"):
            eligible = eligible & judged.passes_as_base
        return UnknownShare.of(self.group == NO_GROUP, eligible, self.tally)

    def with_every_group(self) -> "Cohort":
        """The same cohort, over the records of other groups and of none too. A subclass may have been given fewer."""
        return self

    def needed_covariates(self, design: str) -> range:
        """The numbers of the covariates that a design's models use. The allowables come first."""
        protocol = self.protocol
        needs_all = design != "1" or protocol.missing.outcome == "weight"
        return range(len(protocol.covariates if needs_all else protocol.allowable))

    def unreached(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """Marks the windows that cannot be followed to a horizon, as where the export ends too soon after them."""
        if (measurement, horizon) not in self._unreached:
            self._unreached[measurement, horizon] = self._find_unreached(measurement, horizon)
        return self._unreached[measurement, horizon]

    def within_reach(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """The records whose window can be followed to a horizon."""
        unreached = self.unreached(measurement, horizon)
        if not unreached.any():
            return np.ones(len(self.group), bool)
        return np.asarray(~unreached[np.maximum(self.calendar.window, 0)])

    def windows_within_reach(self, measurement: Measurement, horizon: int | None) -> str:
        """The windows that can be followed to a horizon, in words, such as `2015-01 to 2015-09`."""
        used = np.unique(self.calendar.window[self.flow("1", measurement).kept])
        places_in_reach = np.flatnonzero(~self.unreached(measurement, horizon)[used])
        labels = [self.calendar.labels[window] for window in used]
        return listing(from_to(labels[first], labels[last]) for first, last in unbroken_runs(places_in_reach))

    def _find_unreached(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        if measurement is None or horizon is None or measurement.outcome.type != "time_to_event":
            return np.zeros(self.calendar.window_count, bool)
        counted = self.flow("1", measurement).kept & self.observed(measurement)
        followed = measurement.days(self.frame) >= horizon
        lost = ~followed & (measurement.values(self.frame) == CENSORED)
        return unreached_windows(
            records=self._count_by_window_and_group(counted),
            followed=self._count_by_window_and_group(counted & followed),
            lost=self._count_by_window_and_group(counted & lost),
        )

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        """Each record's window, group and person. A subclass may place them otherwise."""
        return calendar(self.frame, self.protocol.windows), self._group_codes(self.groups), self.columns.person

    def _group_codes(self, groups: tuple[str, ...]) -> np.ndarray:
        """Each record's place among `groups`, which may be only some of the protocol's, and do not overlap."""
        codes = np.where(self.columns.group == NO_GROUP, NO_GROUP, OTHER_GROUP).astype(np.int8)
        for code, label in enumerate(groups):
            codes[self.columns.in_group(self.protocol.groups.labels.index(label))] = code
        return codes

    def _criteria(self, role: str) -> list[JudgedCriterion]:
        return judge_criteria(self.protocol, self.frame, role)

    def _trunk(self, selection_criteria: list[JudgedCriterion]) -> Flow:
        flow = self._usable_records()
        flow = flow.then("group known", "With a known group", self.group != NO_GROUP)
        flow = flow.then("compared", "In a compared group", self.group >= 0)
        for judged in self._criteria("base"):
            left_as_unknown = judged.unknown if judged.criterion.include else None
            flow = flow.meeting(judged.criterion, judged.passes_as_base, left_as_unknown)
        if selection_criteria:
            not_selected = np.any([judged.failed for judged in selection_criteria], axis=0)
            flow = flow.then("selection known", "With selection known", self.selected | not_selected)
        return flow

    def _usable_records(self) -> Flow:
        """The first steps, which ask for a person, a date and a survey design, where the protocol has them."""
        data = self.protocol.data
        window = self.calendar.window
        flow = Flow.start(len(self.frame))
        identifying = {"a person": data.person, "a date": data.date, "a period": data.period}
        if needed := [words for words, column in identifying.items() if column]:
            flow = flow.then("identified", f"With {listing(needed)}", (self.person >= 0) & (window != UNDATED))
        if data.date:
            flow = flow.then("dates", "Within the study's dates", window != OUTSIDE)
        if data.is_survey:
            in_survey = self.columns.psu >= 0
            if data.weight:
                in_survey &= self.columns.weight > 0
            flow = flow.then("survey", "With a survey weight and design", in_survey)
        return flow

    def _branch(self, family: str, measurement: Measurement | None) -> Flow:
        """The trunk, and then the steps of one family of designs."""
        flow = self.trunk
        for role in _ROLES_TO_MEET[family]:
            for judged in self._criteria(role):
                flow = flow.meeting(judged.criterion, judged.met, judged.unknown if role == "downstream" else None)
        if measurement:
            self._refuse_misfits(measurement, flow.kept)
        exposure = measurement.exposure(self.frame) if measurement else None
        if exposure is not None:
            flow = flow.then("exposure", "With some exposure", (exposure > 0) | np.isnan(exposure))
        flow = flow.then("complete", "With every value needed", self._complete(family, measurement))
        flow = self._then_one_per_window(flow, measurement)
        return self._then_full_windows(flow, measurement)

    def _refuse_misfits(self, measurement: Measurement, among: np.ndarray) -> None:
        refuse_unfit_exposure(measurement, self.frame, among, self.enrolled)
        refuse_misfits(measurement, self.frame, among & self.enrolled)

    def _complete(self, family: str, measurement: Measurement | None) -> np.ndarray:
        missing = self.protocol.missing
        complete = ~self.lacks_exposure(measurement)
        if missing.covariates == "exclude":
            for number in self.needed_covariates(family):
                complete &= ~self.lacks(number)
        # The other designs speak about all their base records, so one with no outcome must stay among those.
        if missing.outcome == "exclude" and family == "1":
            complete &= self.observed(measurement)
        return complete

    def _then_one_per_window(self, flow: Flow, measurement: Measurement | None) -> Flow:
        if not self._keeps_one_record(measurement):
            return flow
        keep = self.protocol.windows.keep
        kept = "A person’s last record in a window" if keep == "last" else "One record a person a window"
        return flow.then("one per window", kept, self._precedence.first_in_window(flow.kept))

    def _keeps_one_record(self, measurement: Measurement | None) -> bool:
        """Of each person's in a window."""
        keeps_all = self.protocol.keeps_all(measurement.outcome if measurement else None)
        return bool(self.protocol.data.person) and not keeps_all

    @cached_property
    def _precedence(self) -> Precedence:
        return Precedence(
            self.trunk.kept,
            person=self.person,
            window=self.calendar.window,
            enrolled=self.enrolled,
            time=self.columns.time if self.columns.has_time else None,
            keeps_last=self.protocol.windows.keep == "last",
        )

    def _then_full_windows(self, flow: Flow, measurement: Measurement | None) -> Flow:
        counts = self._count_by_window_and_group(flow.kept & self.enrolled & self.observed(measurement))
        least = self.protocol.windows.min_per_group
        is_full = counts.min(axis=1) >= least
        enough = "every group enrolled" if least == 1 else "enough of every group enrolled"
        # Records in no window have left already, so it does no harm to read the first window's answer for them.
        return flow.then("windows", f"In a window with {enough}", is_full.take(self.calendar.window, mode="clip"))

    def _count_by_window_and_group(self, records: np.ndarray) -> np.ndarray:
        """Counts the marked records, with a row for each window and a column for each group."""
        window_count = self.calendar.window_count
        group_count = len(self.groups)
        # Cells are numbered from 1. The unmarked records fall in 0, which is dropped.
        cell = (self.calendar.window * group_count + self.group + 1) * records
        return self.tally.by(cell, window_count * group_count + 1)[1:].reshape(window_count, -1)

    def _require_records(self, flow: Flow, design: str) -> None:
        refuse_empty_groups(flow, design, self.group, self.groups, protocol=self.protocol, frame=self.frame)
