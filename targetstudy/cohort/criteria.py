"""Which records meet the eligibility criteria."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.values import FALSE, TRUE, UNKNOWN
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Criterion


@dataclass(frozen=True)
class JudgedCriterion:
    """A criterion, and how each record stands with it."""

    criterion: Criterion
    met: np.ndarray
    """Known to be included by it, or known not to be excluded."""
    unknown: np.ndarray

    @property
    def failed(self) -> np.ndarray:
        """Known not to meet it."""
        return np.asarray(~self.met & ~self.unknown)

    @property
    def passes_as_base(self) -> np.ndarray:
        """Unknown does not meet a base criterion that includes, and is not ruled out by one that excludes."""
        return self.met if self.criterion.include else self.met | self.unknown


def judge_criteria(protocol: Protocol, frame: pd.DataFrame, role: str) -> list[JudgedCriterion]:
    """The criteria of one role: base, selection or downstream."""
    judged = []
    for number, criterion in enumerate(protocol.eligibility):
        if criterion.role == role:
            flags = FrameColumns(frame).criterion(number)
            wanted = TRUE if criterion.include else FALSE
            judged.append(JudgedCriterion(criterion, met=flags == wanted, unknown=flags == UNKNOWN))
    return judged


def all_met(criteria: Iterable[JudgedCriterion], record_count: int) -> np.ndarray:
    """The records that are known to meet every one of the criteria."""
    met = np.ones(record_count, bool)
    for judged in criteria:
        met &= judged.met
    return met


def meets_base_criteria(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    """The records that pass every base criterion, whatever their group and date."""
    passes = np.ones(len(frame), bool)
    for number, criterion in enumerate(protocol.eligibility):
        if criterion.role == "base":
            is_true = FrameColumns(frame).criterion(number) == TRUE
            passes &= is_true if criterion.include else ~is_true
    return passes
