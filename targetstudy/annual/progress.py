"""How one plan stands against its baseline and its target."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

from targetstudy.cohort.years import year_number
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.annual_plans import PlanChange, PlanStatus
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.sums import Comparison

_DAYS_IN_A_YEAR = 365.25
_NEGLIGIBLE = 1e-12


class FigureInYear(NamedTuple):
    year: str
    figure: Estimate


@dataclass(frozen=True, kw_only=True)
class Progress:
    """A plan, with the figures that it is judged by."""

    number: int
    plan: Plan
    better: int
    """1 where the group fares better as the figure rises, and −1 where it does as it falls."""
    baseline: str | None
    year: str
    """The batch's last."""
    comparison: Comparison | None = None
    at_baseline: Estimate | None = None
    latest: Estimate | None = None
    """This and `at_baseline` are the figure that the target is for, where it is shown."""
    change: PlanChange | None = None
    """From the one to the other, like for like, where that has an interval."""
    obstacle: str | None = None
    """Why the change cannot be judged."""
    is_latest_sound: bool = False
    """Whether no failed check puts the latest figure in doubt."""
    has_moved: bool = False
    """Clearly, allowing for the number of plans."""
    has_turned_back: bool = False
    """Whether the gap clearly worsened in the last year."""
    when_due: FigureInYear | None = None
    """Where it was due in an earlier year than the last."""

    @property
    def status(self) -> PlanStatus:
        if self.baseline is None:
            return PlanStatus.NO_TARGET
        if self.reaches_target(self.latest) and (self.has_improved or self._is_clearly_past_target):
            return PlanStatus.MET
        if self.obstacle:
            return PlanStatus.NOT_JUDGED
        if not self.has_moved:
            return PlanStatus.NOT_MOVING
        return self._status_of_improvement if self.has_improved else PlanStatus.WORSE

    @property
    def has_improved(self) -> bool:
        return self.has_moved and self.change is not None and self.change.direction == self.better

    @property
    def has_other_sites(self) -> bool:
        """Whether the last year's sites are not those of its baseline."""
        return self.change is not None and self.change.has(Status.SHARED_SITES)

    @property
    def is_due(self) -> bool:
        years_left = self._years_left
        return self.plan.target is not None and years_left is not None and years_left <= 0

    @property
    def whole_interval_reaches_target(self) -> bool:
        """That of the latest figure."""
        return self.latest is not None and self._reaches(self.latest.lower) and self._reaches(self.latest.upper)

    def reaches_target(self, figure: Estimate | None) -> bool:
        return figure is not None and self._reaches(figure.estimate)

    def _reaches(self, value: float | None) -> bool:
        if value is None or self.plan.target is None or not self.is_latest_sound:
            return False
        return bool(self.better * (value - self.plan.target.value) >= -_NEGLIGIBLE)

    @property
    def _is_clearly_past_target(self) -> bool:
        """Not where it could have got there by losing a site."""
        if self.has_other_sites and not self.reaches_target(self.at_baseline):
            return False
        return self.whole_interval_reaches_target

    @property
    def _status_of_improvement(self) -> PlanStatus:
        if self.plan.target is None:
            return PlanStatus.IMPROVING
        return PlanStatus.ON_COURSE if self._keeps_pace and not self.has_turned_back else PlanStatus.BEHIND

    @property
    def _keeps_pace(self) -> bool:
        """Whether going on as it has since the baseline would reach the target in time, where that is known."""
        if self.latest is None or self.change is None:
            raise ValueError("a plan's pace needs its latest figure, and its change since the baseline")
        years_left = self._years_left
        if years_left is None or not self.change.years_since_baseline:
            return True
        still_to_come = self.change.value * max(years_left, 0) / self.change.years_since_baseline
        return self._reaches(self.latest.value + still_to_come)

    @property
    def _years_left(self) -> float | None:
        """From the end of the records to the day that the plan is due."""
        end = self._end_of_records
        if end is None or self.plan.by is None:
            return None
        return (self.plan.by - end).days / _DAYS_IN_A_YEAR

    @property
    def _end_of_records(self) -> dt.date | None:
        """With no dates, a year ends in December."""
        if self.change and self.change.ends:
            return dt.date.fromisoformat(self.change.ends)
        year = year_number(self.year)
        return dt.date(year, 12, 31) if year else None
