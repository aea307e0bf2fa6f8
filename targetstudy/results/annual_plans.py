"""How a scorecard's plans to close a gap stand, as the annual report stores it."""

from dataclasses import dataclass
from enum import StrEnum

from targetstudy.results.annual_rows import ShownChange
from targetstudy.results.notes import Notes
from targetstudy.results.row import TableRow, stored_as


class PlanStatus(StrEnum):
    """In the order in which a report counts them, the worst first."""

    WORSE = "worse"
    NOT_MOVING = "not clearly moving"
    NOT_JUDGED = "not judged"
    BEHIND = "improving too slowly"
    IMPROVING = "improving"
    """For a plan with a baseline and no target."""
    ON_COURSE = "on course"
    MET = "met"
    NO_TARGET = "no target"


@dataclass(frozen=True, kw_only=True)
class PlanChange(ShownChange):
    """The change in the figure that a plan's target is for, from its baseline to the last year."""

    plan: int
    """Its number in the protocol, from 1."""
    ends: str | None
    """The day on which the last year's records end, as in 2024-12-31."""
    years_since_baseline: float | None


@dataclass(frozen=True, kw_only=True)
class PlanRow(TableRow):
    """One plan, with its figures and its status."""

    site: str | None
    """`None` where the batch has several sites and no total."""
    year: str
    plan: int
    measure: str
    stratifier: str
    level: str
    quantity: str
    target: float | None
    baseline: str | None
    at_baseline: float | None
    latest: float | None
    estimate: float | None = None
    """From here to `years_since_baseline` are the columns of its `PlanChange`, which are `None` if it has none."""
    lower: float | None = None
    upper: float | None = None
    se: float | None = None
    notes: Notes | None = stored_as("note", default=None)
    covers: str | None = None
    p_value: float | None = None
    ends: str | None = None
    years_since_baseline: float | None = None
    status: PlanStatus

    @property
    def change(self) -> PlanChange:
        return PlanChange(
            plan=self.plan,
            estimate=self.estimate,
            lower=self.lower,
            upper=self.upper,
            se=self.se,
            notes=self.notes or (),
            covers=self.covers,
            p_value=self.p_value,
            ends=self.ends,
            years_since_baseline=self.years_since_baseline,
        )
