"""Advice for exports that give a person's fixed facts, such as their group, on one of their rows alone."""

import json

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.errors import warn
from targetstudy.protocol.model import Protocol
from targetstudy.records.sql import in_sql

_MANY_UNFILLED = 0.05


def warn_of_groups_on_other_rows(protocol: Protocol, frame: pd.DataFrame) -> None:
    columns = FrameColumns(frame)
    if not columns.has_person:
        return
    person = columns.person
    lacks_group = columns.group == NO_GROUP
    persons_with_group = person[~lacks_group & (person >= 0)]
    unfilled_rows = np.isin(person[lacks_group], persons_with_group).sum()
    if unfilled_rows <= _MANY_UNFILLED * len(frame):
        return
    if columns.has_time and np.isnat(columns.time[~lacks_group]).all():
        return  # No dated row has a group, so the study stops with the same advice.
    warn(f"many rows have no group, though other rows of the same person do. {fill_down_advice(protocol, frame)}")


def fill_down_advice(protocol: Protocol, frame: pd.DataFrame) -> str:
    """The rules that would copy the group to a person's other rows, and each covariate that is blank on those too."""
    columns = FrameColumns(frame)
    lacks_group = columns.group == NO_GROUP
    names = list(protocol.groups.sources)
    for number, covariate in enumerate(protocol.covariates):
        if columns.covariate(number)[lacks_group].isna().all():
            names.append(covariate.column)
    person = in_sql(protocol.data.person or "the_person_column")
    rules = [f"{json.dumps(name)}: 'max({in_sql(name)}) OVER (PARTITION BY {person})'" for name in names]
    return (
        "Where a person's group is on a row of its own, as in REDCap's repeating forms, fill it down under data: "
        f"derive: {{{', '.join(rules)}}}"
    )
