"""Stops a study in which a group has no records left, and says which step emptied it.

The message never gives a count, since a batch prints it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from targetstudy.cohort.fill_down import fill_down_advice
from targetstudy.cohort.flow import Flow, Step, StepKind
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.cohort.recorded_groups import WHY_SOME_MUST_BE_KNOWN
from targetstudy.errors import TooFewRecords
from targetstudy.protocol.model import Protocol

_MENDS: dict[StepKind, str] = {
    "windows": "No window has windows.min_per_group enrolled records of every group: lower it, or use a longer unit.",
    "criterion": "Check that criterion under eligibility.",
    "identified": "Check data.person, and data.date or data.period.",
    "dates": "Check windows.from and windows.to.",
    "exposure": "The rate's exposure is zero throughout.",
    "complete": "A covariate or the outcome is missing throughout.",
}


def refuse_empty_groups(
    flow: Flow, design: str, group: np.ndarray, labels: Sequence[str], *, protocol: Protocol, frame: pd.DataFrame
) -> None:
    """Raises `TooFewRecords` unless the flow keeps a record of every group. `group` is each record's code."""
    if np.bincount(group[flow.kept], minlength=len(labels)).all():
        return
    if len(group) and (group == NO_GROUP).all():
        raise TooFewRecords(f"no record here has a known group. {WHY_SOME_MUST_BE_KNOWN}")
    for code, label in enumerate(labels):
        most_steps_passed = int(flow.passed[group == code].max(initial=-1))
        if most_steps_passed < 0:
            raise TooFewRecords(f"the {label} group has no records here.")
        if most_steps_passed == len(flow.steps):
            continue
        step = flow.steps[most_steps_passed]
        if step.kind == "windows" and not _all_reach_the_windows(flow, group, len(labels)):
            continue  # The fault lies with a group that was emptied earlier.
        whose = "" if step.kind == "windows" else f"of the {label} group "
        mend = _mend(step, flow, group, protocol, frame)
        raise TooFewRecords(f'Design {design} has no records {whose}left after the step "{step.label}". {mend}'.strip())


def _all_reach_the_windows(flow: Flow, group: np.ndarray, group_count: int) -> bool:
    reaching = flow.reaching("windows")
    return all((reaching & (group == code)).any() for code in range(group_count))


def _mend(step: Step, flow: Flow, group: np.ndarray, protocol: Protocol, frame: pd.DataFrame) -> str:
    if step.kind == "identified" and (group[flow.reaching("group known")] == NO_GROUP).any():
        return f"The dated rows have no group. {fill_down_advice(protocol, frame)}"
    return _MENDS.get(step.kind, "")
