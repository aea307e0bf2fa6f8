"""How each plan stands against its baseline and its target."""

import datetime as dt
from dataclasses import dataclass, replace

from targetstudy.annual.findings import Findings
from targetstudy.annual.gaps import ReportedGap
from targetstudy.cohort.years import year_number
from targetstudy.numerics.inference import surviving
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.annual import CHANGES, PLANS, WORSENED
from targetstudy.results.notes import Status, has, is_masked, is_withheld, notes_of
from targetstudy.results.readings import direction
from targetstudy.results.sums import Comparison
from targetstudy.results.tables import Cells, Row

MET = "met"
ON_COURSE = "on course"
NOT_MOVING = "not clearly moving"
WORSE = "worse"
BEHIND = "improving too slowly"
IMPROVING = "improving"
"""For a plan with a baseline and no target."""
NOT_JUDGED = "not judged"
NO_TARGET = "no target"
_CHANGE_COLUMNS = ("estimate", "lower", "upper", "se", "note", "covers", "p_value", "ends", "years_since_baseline")


@dataclass(frozen=True)
class Progress:
    number: int
    plan: Plan
    better: int
    """1 where the group fares better as the figure rises, and −1 where it does as it falls."""
    baseline: str | None
    year: str
    comparison: Comparison | None = None
    at_baseline: Cells | None = None
    latest: Cells | None = None
    """This and `at_baseline` are the figure that the target is for, where it is shown."""
    change: Cells | None = None
    """From the one to the other, like for like."""
    obstacle: str | None = None
    """Why the change cannot be judged."""
    is_latest_sound: bool = False
    has_moved: bool = False
    """Clearly, allowing for the number of plans."""
    has_turned_back: bool = False
    """Whether the gap clearly worsened in the last year."""
    when_due: tuple[str, Cells] | None = None
    """The year in which it was due, if that is an earlier one, with its figure."""

    @property
    def has_improved(self) -> bool:
        return bool(self.has_moved and self.change and direction(self.change) == self.better)

    @property
    def status(self) -> str:
        if self.baseline is None:
            return NO_TARGET
        if self.reaches_target(self.latest) and (self.has_improved or self.is_clearly_past_target):
            return MET
        if self.obstacle:
            return NOT_JUDGED
        if not self.has_moved:
            return NOT_MOVING
        if not self.has_improved:
            return WORSE
        if not self.plan.target:
            return IMPROVING
        return ON_COURSE if self._keeps_pace and not self.has_turned_back else BEHIND

    def reaches_target(self, figure: Cells | None, end: str = "estimate") -> bool:
        if not (self.plan.target and figure and self.is_latest_sound and figure[end] is not None):
            return False
        return bool(self.better * (figure[end] - self.plan.target.value) >= -1e-12)

    @property
    def has_other_sites(self) -> bool:
        """Than in its baseline."""
        return bool(self.change and has(self.change, Status.SHARED_SITES))

    @property
    def is_clearly_past_target(self) -> bool:
        """Not where it could have got there by losing a site."""
        if self.has_other_sites and not self.reaches_target(self.at_baseline):
            return False
        return self.reaches_target(self.latest, "lower") and self.reaches_target(self.latest, "upper")

    @property
    def years_left(self) -> float | None:
        """From the end of the records to the day that the plan is due. With no dates, a year ends in December."""
        if self.change and self.change["ends"]:
            end = dt.date.fromisoformat(self.change["ends"])
        elif year := year_number(self.year):
            end = dt.date(year, 12, 31)
        else:
            return None
        return (self.plan.by - end).days / 365.25 if self.plan.by else None

    @property
    def is_due(self) -> bool:
        return bool(self.plan.target) and self.years_left is not None and self.years_left <= 0

    @property
    def _keeps_pace(self) -> bool:
        """Whether going on as it has since the baseline would reach the target in time, where that is known."""
        assert self.latest and self.change
        left = self.years_left
        elapsed = self.change["years_since_baseline"]
        if left is None or not elapsed:
            return True
        return self.reaches_target(
            {"estimate": self.latest["estimate"] + self.change["estimate"] * max(left, 0) / elapsed}
        )


def progress_of_plans(protocol: ScorecardProtocol, findings: Findings) -> list[Progress]:
    """Plans are named beforehand, so their changes are tested among themselves and not among all the batch's."""
    found = [_progress(protocol, findings, number, plan) for number, plan in enumerate(protocol.plans, start=1)]
    tested = {one.number: findings.p_value(one.change) for one in found if one.change and not one.obstacle}
    moved = surviving(tested, protocol.bootstrap.level)
    return [replace(one, has_moved=one.number in moved) for one in found]


def _progress(protocol: ScorecardProtocol, findings: Findings, number: int, plan: Plan) -> Progress:
    baseline = plan.baseline_among(findings.years)
    site = findings.gaps.whole or ""
    progress = Progress(
        number, plan, -1 if protocol.measure_named(plan.measure).adverse else 1, baseline, findings.year
    )
    last_gaps = findings.gaps.at(site, findings.year)
    comparisons = [key for key in last_gaps if isinstance(key, Comparison) and protocol.is_plan_for(plan, *key[:3])]
    if not comparisons:
        return replace(progress, obstacle=f"{plan.level} is not compared with a reference")
    earlier = findings.gaps.at(site, baseline or "").get(comparisons[0])
    later = last_gaps[comparisons[0]]
    change = next((row for row in findings.tables.get(PLANS, ()) if row["plan"] == number), None)
    return replace(
        progress,
        comparison=comparisons[0],
        at_baseline=figure_for(plan, earlier),
        latest=figure_for(plan, later),
        change=change if change and change["lower"] is not None else None,
        obstacle=_obstacle(baseline, findings.years, [earlier, later], change),
        is_latest_sound=plan.quantity == "rate" or not later.fails,
        has_turned_back=any(
            findings.finding(one) == WORSENED
            for one in findings.movements
            if one.test == (CHANGES, site, findings.year, comparisons[0])
        ),
        when_due=_when_due(plan, findings.years, findings.gaps.over_years(site, comparisons[0])),
    )


def _when_due(plan: Plan, years: list[str], gaps: list[ReportedGap | None]) -> tuple[str, Cells] | None:
    for year, gap in zip(years[:-1], gaps, strict=False):
        if plan.by and year_number(year) == plan.by.year and (figure := figure_for(plan, gap)):
            return year, figure
    return None


def figure_for(plan: Plan, gap: ReportedGap | None) -> Cells | None:
    """That which the plan's target is for."""
    if gap is None:
        return None
    figure = {"difference": gap.difference, "ratio": gap.ratio, "rate": gap.own}[plan.quantity]
    return figure if figure and figure["estimate"] is not None else None


def _obstacle(
    baseline: str | None, years: list[str], gaps: list[ReportedGap | None], change: Cells | None
) -> str | None:
    if baseline not in years:
        return f"this batch has no report for its baseline, {baseline}"
    if baseline == years[-1]:
        return "there is no year after its baseline"
    if change is None:
        return "its baseline has no such comparison"
    if is_masked(change):
        return "its figures are suppressed, to protect a small count"
    if has(change, Status.UNDEFINED):
        return notes_of(change)[0].detail
    if change["lower"] is None:
        return "its change has no interval"
    if is_withheld(change) or any(gap and gap.fails for gap in gaps):
        return "a check fails in its baseline or in the last year"
    return None


def plans_table(protocol: ScorecardProtocol, findings: Findings) -> list[Row]:
    """A row for each plan. The `estimate` is its change."""
    stored = {row["plan"]: row for row in findings.tables[PLANS]}
    return [
        {"site": findings.gaps.whole, "year": one.year, "plan": one.number}
        | {"measure": one.plan.measure, "stratifier": one.plan.stratifier, "level": one.plan.level}
        | {"quantity": one.plan.quantity, "target": one.plan.target and one.plan.target.value, "baseline": one.baseline}
        | {
            "at_baseline": one.at_baseline and one.at_baseline["estimate"],
            "latest": one.latest and one.latest["estimate"],
        }
        | {column: stored.get(one.number, {}).get(column) for column in _CHANGE_COLUMNS}
        | {"status": one.status}
        for one in progress_of_plans(protocol, findings)
    ]
