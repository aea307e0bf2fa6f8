"""Steps 2 to 8: from a run's records to each design's analytic rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targetstudy.cohort.extract import fill_down_advice
from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP
from targetstudy.cohort.measurements import Measurement, measurements
from targetstudy.cohort.misfits import refuse_misfits
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.windows import OUTSIDE, UNDATED, Calendar, calendar
from targetstudy.errors import TooFewRecords, listing
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Criterion

# Designs that use the same records.
FAMILY = {"1": "1", "2": "2-3", "3": "2-3", "4a": "4", "4b": "4", "4c": "4"}
FAMILY_NAMES = {"1": "Design 1", "2-3": "Designs 2 and 3", "4": "Design 4"}
_EXPECTED_TO_REACH = 7
_REASONS = {
    "identified": "No person or date",
    "dates": "Outside the study’s dates",
    "survey": "No survey weight or design",
    "group known": "Group not known",
    "compared": "In another group",
    "selection known": "Selection not known",
    "complete": "A needed value is missing",
    "one per window": "A person’s other records in a window",
    "windows": "In a window with too few of a group",
}


@dataclass(frozen=True)
class Step:
    kind: str
    kept: str
    """What the records that pass it are."""
    reason: str
    """Why the others leave."""
    unknown: np.ndarray | None = None
    """The records that fail it only because a value is unknown."""


@dataclass(frozen=True)
class Flow:
    steps: tuple[Step, ...]
    passed: np.ndarray
    """How many steps each record passed."""

    @cached_property
    def kept(self) -> np.ndarray:
        return self.passed == len(self.steps)

    def then(self, kind: str, kept: str, passes: np.ndarray) -> "Flow":
        return self._then(Step(kind, kept, _REASONS[kind]), passes)

    def meeting(self, criterion: Criterion, passes: np.ndarray, unknown: np.ndarray | None) -> "Flow":
        title = criterion.title
        kept, reason = (title, f"Did not meet “{title}”") if criterion.include else (f"Excluding: {title}", title)
        return self._then(Step("criterion", kept, reason, unknown), passes)

    def _then(self, step: Step, passes: np.ndarray) -> "Flow":
        return Flow((*self.steps, step), self.passed + (self.kept & passes))

    def reaching(self, kind: str) -> np.ndarray:
        """The records that came as far as the first step of a kind."""
        kinds = [step.kind for step in self.steps]
        return self.passed >= (kinds.index(kind) if kind in kinds else len(kinds))


def comparisons(protocol: Protocol) -> list[tuple[str, ...]]:
    """The sets of groups that are studied together, each with the privileged group last."""
    groups = protocol.groups
    if protocol.standard == "marginalized":
        return [(label, groups.labels[-1]) for label in groups.labels[:-1]]
    return [groups.labels]


class Cohort:
    """One set of groups, followed through the steps. Every array runs over the selection's records."""

    def __init__(self, protocol: Protocol, selection: Selection, groups: tuple[str, ...]) -> None:
        self.protocol = protocol
        self.selection = selection
        self.groups = groups
        self.frame = frame = selection.frame
        self.calendar, self.group, self.person = self._placed()
        selection_flags = self._flags("selection")
        self.selected = _all_met(selection_flags, len(frame))
        self.reached = _all_met(self._flags("downstream"), len(frame))
        self.enrolled = self.selected & self.reached
        self.has_downstream = bool(self._flags("downstream"))
        self.trunk = self._trunk(selection_flags)
        self.measurements = measurements(protocol)
        self._observed: dict[Measurement | None, np.ndarray] = {}
        self._lacks: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[str, int | None], Flow] = {}
        self._unreached: dict[tuple[Measurement | None, int | None], np.ndarray] = {}

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)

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

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        """Each record's window, group and person."""
        return calendar(self.frame, self.protocol.windows), *self._groups_and_persons(self.groups)

    def _groups_and_persons(self, groups: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        frame = self.frame
        places = [groups.index(label) if label in groups else OTHER_GROUP for label in self.protocol.groups.labels]
        group = np.array([*places, NO_GROUP, OTHER_GROUP], np.int8)[frame["group"].to_numpy()]
        return group, frame["person" if "person" in frame else "row"].to_numpy()

    def flow(self, design: str, measurement: Measurement | None) -> Flow:
        """A design's steps for one outcome; with `None`, for a study that needs no outcome."""
        key = (FAMILY[design], measurement.number if measurement else None)
        if key not in self._flows:
            flow = self._branch(FAMILY[design], measurement)
            self._require_records(flow, design)
            self._flows[key] = flow
        return self._flows[key]

    def observed(self, measurement: Measurement | None) -> np.ndarray:
        if measurement not in self._observed:
            self._observed[measurement] = ~np.isnan(measurement.values(self.frame) if measurement else self.group)
        return self._observed[measurement]

    def unreached(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """The windows that cannot reach a horizon, as where the export ends too soon after them.

        Those are the last windows, if some in them are lost and none is followed so far; and any other in which that
        is true of one group by more than chance. To drop thin windows for it would select on the outcome.
        """
        if (measurement, horizon) not in self._unreached:
            self._unreached[measurement, horizon] = self._find_unreached(measurement, horizon)
        return self._unreached[measurement, horizon]

    def _find_unreached(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        short = np.zeros(max(len(self.calendar.labels), 1), bool)
        if measurement is None or horizon is None or measurement.outcome.type != "time_to_event":
            return short
        counted = self.flow("1", measurement).kept & self.observed(measurement)
        followed = measurement.days(self.frame) >= horizon
        held, reach, lost = (
            self._by_window_and_group(counted & part)
            for part in (counted, followed, ~followed & (measurement.values(self.frame) == 0))
        )
        fails = (lost > 0) & (reach == 0)
        used = held.sum(axis=1) > 0
        last = np.logical_and.accumulate((((lost.sum(axis=1) > 0) & (reach.sum(axis=1) == 0)) | ~used)[::-1])[::-1]
        beyond_chance = (fails & (held * reach.sum(axis=0) >= _EXPECTED_TO_REACH * held.sum(axis=0))).any(axis=1)
        unreached = used & (last | beyond_chance)
        return np.asarray(unreached) if (used & ~unreached).any() else short

    def within_reach(self, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        if not (unreached := self.unreached(measurement, horizon)).any():
            return np.ones(len(self.group), bool)
        return ~unreached[np.maximum(self.calendar.window, 0)]

    def windows_within_reach(self, measurement: Measurement, horizon: int | None) -> str:
        used = np.unique(self.calendar.window[self.flow("1", measurement).kept])
        kept = np.flatnonzero(~self.unreached(measurement, horizon)[used])
        runs = np.split(used[kept], np.flatnonzero(np.diff(kept) > 1) + 1)
        return listing(" to ".join(dict.fromkeys(self.calendar.labels[end] for end in run[[0, -1]])) for run in runs)

    def lacks_group(self) -> np.ndarray:
        """For each record that meets the base criteria, whatever its group: whether that is unknown."""
        among = self.trunk.reaching("group known")
        for criterion, met, unknown in self._flags("base"):
            among = among & (met if criterion.include else met | unknown)
        return np.asarray(self.group[among] == NO_GROUP)

    def _by_window_and_group(self, records: np.ndarray) -> np.ndarray:
        windows = max(len(self.calendar.labels), 1)
        place = (self.calendar.window * len(self.groups) + self.group + 1) * records
        return np.bincount(place, minlength=windows * len(self.groups) + 1)[1:].reshape(windows, -1)

    def lacks(self, covariate: int) -> np.ndarray:
        if covariate not in self._lacks:
            self._lacks[covariate] = np.asarray(self.frame[f"covariate {covariate}"].array.isna())
        return self._lacks[covariate]

    def _flags(self, role: str) -> list[tuple[Criterion, np.ndarray, np.ndarray]]:
        """Each criterion of a role, with who is known to meet it, and for whom it is unknown."""
        found = []
        for number, criterion in enumerate(self.protocol.eligibility):
            if criterion.role == role:
                flag = self.frame[f"criterion {number}"].to_numpy()
                found.append((criterion, flag == int(criterion.include is not None), flag == -1))
        return found

    def _trunk(self, selection: list[tuple[Criterion, np.ndarray, np.ndarray]]) -> Flow:
        """The steps that all designs share."""
        frame = self.frame
        data = self.protocol.data
        window = self.calendar.window
        flow = Flow((), np.zeros(len(frame), np.int16))
        named = [name for name in ("person", "date", "period") if getattr(data, name)]
        if named:
            identified = (self.person >= 0) & (window != UNDATED)
            flow = flow.then("identified", "With " + listing(f"a {name}" for name in named), identified)
        if data.date:
            flow = flow.then("dates", "Within the study's dates", window != OUTSIDE)
        if data.is_survey:
            weighted = frame["weight"].to_numpy() > 0 if data.weight else True
            flow = flow.then("survey", "With a survey weight and design", weighted & (frame["psu"].to_numpy() >= 0))
        flow = flow.then("group known", "With a known group", self.group != NO_GROUP)
        flow = flow.then("compared", "In a compared group", self.group >= 0)
        for criterion, met, unknown in self._flags("base"):
            if criterion.include:
                flow = flow.meeting(criterion, met, unknown)
            else:
                flow = flow.meeting(criterion, met | unknown, None)
        if selection:
            refused = np.any([~met & ~unknown for _, met, unknown in selection], axis=0)
            flow = flow.then("selection known", "With selection known", self.selected | refused)
        return flow

    def _branch(self, family: str, measurement: Measurement | None) -> Flow:
        protocol = self.protocol
        flow = self.trunk
        for role in {"1": ["selection", "downstream"], "2-3": ["downstream"], "4": []}[family]:
            for criterion, met, unknown in self._flags(role):
                flow = flow.meeting(criterion, met, unknown if role == "downstream" else None)

        complete = np.ones(len(self.frame), bool)
        for number in self.needed_covariates(family) if protocol.missing.covariates == "exclude" else ():
            complete &= ~self.lacks(number)
        observed = self.observed(measurement)
        # The other designs speak about all their base records, so one with no outcome must stay among those.
        if protocol.missing.outcome == "exclude" and family == "1":
            complete &= observed
        if measurement:
            refuse_misfits(measurement, self.frame, flow.kept & self.enrolled)
        flow = flow.then("complete", "With every value needed", complete)

        if protocol.data.person and protocol.windows.keep != "all":
            kept = (
                "A person’s last record in a window"
                if protocol.windows.keep == "last"
                else "One record a person a window"
            )
            flow = flow.then("one per window", kept, self._first_in_window(flow.kept))
        counts = self._by_window_and_group(flow.kept & self.enrolled & observed)
        least = protocol.windows.min_per_group
        full = (counts.min(axis=1) >= least).take(self.calendar.window, mode="clip")
        enough = "every group enrolled" if least == 1 else "enough of every group enrolled"
        return flow.then("windows", f"In a window with {enough}", full)

    def needed_covariates(self, design: str) -> range:
        protocol = self.protocol
        needs_all = design != "1" or protocol.missing.outcome == "weight"
        return range(len(protocol.covariates if needs_all else protocol.allowable))

    @cached_property
    def _precedence(self) -> np.ndarray:
        """The trunk's records that share a person and window: the enrolled first, then by time, then by file order."""
        step = -1 if self.protocol.windows.keep == "last" else 1
        index = np.flatnonzero(self.trunk.kept)[::step]
        slot = self.person[index].astype(np.int64) << 20 | self.calendar.window[index]
        ordered = np.sort(slot)
        repeats = np.zeros(self.person.max(initial=0) + 1, bool)
        repeats[ordered[1:][ordered[1:] == ordered[:-1]] >> 20] = True
        index, slot = (own[repeats[self.person[index]]] for own in (index, slot))
        times = [step * self.frame["time"].to_numpy()[index].astype(np.int64)] if "time" in self.frame else []
        return np.asarray(index[np.lexsort((*times, slot << 1 | ~self.enrolled[index]))])

    def _first_in_window(self, kept: np.ndarray) -> np.ndarray:
        ordered = self._precedence[kept[self._precedence]]
        person = self.person[ordered]
        window = self.calendar.window[ordered]
        first = kept.copy()
        first[ordered] = (np.diff(person, prepend=-1) != 0) | (np.diff(window, prepend=-1) != 0)
        return first

    def _require_records(self, flow: Flow, design: str) -> None:
        """Names the step that left a group empty, and never a count, since a batch prints this."""
        if np.bincount(self.group[flow.kept], minlength=len(self.groups)).all():
            return
        for code, label in enumerate(self.groups):
            furthest = int(flow.passed[self.group == code].max(initial=-1))
            if furthest < 0:
                raise TooFewRecords(f"the {label} group has no records here.")
            if furthest == len(flow.steps):
                continue
            step = flow.steps[furthest]
            mend = {
                "windows": (
                    "No window has windows.min_per_group enrolled records of every group: lower it, "
                    "or use a longer unit."
                ),
                "criterion": "Check that criterion under eligibility.",
                "identified": "Check data.person, and data.date or data.period.",
                "dates": "Check windows.from and windows.to.",
                "complete": "A covariate or the outcome is missing throughout.",
            }.get(step.kind, "")
            if step.kind == "identified" and (self.group[flow.reaching("group known")] == NO_GROUP).any():
                mend = f"The dated rows have no group. {fill_down_advice(self.protocol, self.frame)}"
            if step.kind != "windows" or all(
                (flow.reaching("windows") & (self.group == g)).any() for g in range(len(self.groups))
            ):
                who = f"of the {label} group " if step.kind != "windows" else ""
                raise TooFewRecords(
                    f'Design {design} has no records {who}left after the step "{step.kept}". {mend}'.strip()
                )


def _all_met(flags: list[tuple[Criterion, np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    return np.logical_and.reduce([np.ones(size, bool), *(met for _, met, _ in flags)])
