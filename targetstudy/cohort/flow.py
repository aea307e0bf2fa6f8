"""The steps that records go through on their way into a study, and how far each record gets."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from targetstudy.protocol.sections import Criterion

StepKind = Literal[
    "identified",
    "dates",
    "survey",
    "group known",
    "compared",
    "criterion",
    "selection known",
    "exposure",
    "complete",
    "one per window",
    "windows",
]
_REASONS: dict[StepKind, str] = {
    "identified": "No person or date",
    "dates": "Outside the study’s dates",
    "survey": "No survey weight or design",
    "group known": "Group not known",
    "compared": "In another group",
    "selection known": "Selection not known",
    "exposure": "No exposure",
    "complete": "A needed value is missing",
    "one per window": "A person’s other records in a window",
    "windows": "In a window with too few of a group",
}


@dataclass(frozen=True)
class Step:
    kind: StepKind
    label: str
    """What the records that pass it are."""
    reason: str
    """Why the others leave."""
    unknown: np.ndarray | None = None
    """The records that fail it only because a value is unknown."""


@dataclass(frozen=True)
class Flow:
    """Steps in order. A record leaves at the first that it fails."""

    steps: tuple[Step, ...]
    passed: np.ndarray
    """How many steps each record passed."""

    @classmethod
    def start(cls, record_count: int) -> "Flow":
        return cls(steps=(), passed=np.zeros(record_count, np.int16))

    @cached_property
    def kept(self) -> np.ndarray:
        """The records that passed every step."""
        return np.asarray(self.passed == len(self.steps))

    def reaching(self, kind: StepKind) -> np.ndarray:
        """The records that came as far as the first step of a kind; or to the end, if no step is of that kind."""
        kinds = [step.kind for step in self.steps]
        steps_before = kinds.index(kind) if kind in kinds else len(kinds)
        return self.passed >= steps_before

    def then(self, kind: StepKind, label: str, passes: np.ndarray) -> "Flow":
        """This flow with one more step. `label` describes the records that `passes` marks."""
        return self._with_step(Step(kind, label, _REASONS[kind]), passes)

    def meeting(self, criterion: Criterion, passes: np.ndarray, unknown: np.ndarray | None) -> "Flow":
        """This flow with an eligibility criterion as one more step."""
        title = criterion.title
        if criterion.include:
            step = Step("criterion", label=title, reason=f"Did not meet “{title}”", unknown=unknown)
        else:
            step = Step("criterion", label=f"Excluding: {title}", reason=title, unknown=unknown)
        return self._with_step(step, passes)

    def _with_step(self, step: Step, passes: np.ndarray) -> "Flow":
        return Flow((*self.steps, step), self.passed + (self.kept & passes))
