"""Finds each plan's figures among those of a batch of scorecards, and tests whether it has moved."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from targetstudy.annual.findings import Findings
from targetstudy.annual.gaps import ReportedGap
from targetstudy.annual.p_values import p_value_of_change
from targetstudy.annual.progress import FigureInYear, Progress
from targetstudy.cohort.years import year_number
from targetstudy.numerics.inference import surviving
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Plan
from targetstudy.results.annual_plans import PlanChange
from targetstudy.results.annual_rows import ChangeFinding
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.sums import Comparison


def progress_of_plans(
    protocol: ScorecardProtocol, findings: Findings[Comparison], changes: Sequence[PlanChange]
) -> list[Progress]:
    """Plans are named beforehand, so their changes are tested among themselves and not among all the batch's."""
    untested = []
    p_values = {}
    for number, plan in enumerate(protocol.plans, start=1):
        change = next((change for change in changes if change.plan == number), None)
        progress = _with_figures(protocol, findings, number, plan, change)
        untested.append(progress)
        if progress.change and not progress.obstacle:
            p_values[number] = p_value_of_change(protocol, progress.change)
    moved = surviving(p_values, protocol.bootstrap.level)
    return [replace(progress, has_moved=progress.number in moved) for progress in untested]


def figure_for(plan: Plan, gap: ReportedGap | None) -> Estimate | None:
    """The figure that the plan's target is for, where it is shown."""
    if gap is None:
        return None
    figure = {"difference": gap.difference, "ratio": gap.ratio, "rate": gap.group_mean}[plan.quantity]
    return figure if figure and figure.estimate is not None else None


def _with_figures(
    protocol: ScorecardProtocol, findings: Findings[Comparison], number: int, plan: Plan, change: PlanChange | None
) -> Progress:
    gaps = findings.gaps
    baseline = plan.baseline_among(gaps.years)
    better = -1 if protocol.measure_named(plan.measure).adverse else 1
    progress = Progress(number=number, plan=plan, better=better, baseline=baseline, year=gaps.last_year)
    comparison = _comparison_for(protocol, plan, gaps.latest(gaps.whole))
    if comparison is None:
        return replace(progress, obstacle=f"{plan.level} is not compared with a reference")

    earlier = gaps.at(gaps.whole, baseline or "").get(comparison)
    later = gaps.latest(gaps.whole)[comparison]
    # The allotted figure is a gap, and says nothing of a level's own rate.
    gap_change = None if plan.quantity == "rate" else change
    least_p_value = gaps.least_p_value(gaps.whole, comparison, [baseline or "", gaps.last_year], gap_change)
    has_failure = not gaps.is_clear(least_p_value)
    last_change = findings.change(gaps.whole, gaps.last_year, comparison)
    return replace(
        progress,
        comparison=comparison,
        at_baseline=figure_for(plan, earlier),
        latest=figure_for(plan, later),
        change=change if change and change.has_interval else None,
        obstacle=_obstacle_in_years(baseline, gaps.years) or _obstacle_in_change(change, has_failure=has_failure),
        is_latest_sound=plan.quantity == "rate" or not later.fails,
        has_turned_back=last_change is not None and findings.finding(last_change) is ChangeFinding.WORSENED,
        when_due=_when_due(plan, gaps.years, gaps.over_years(gaps.whole, comparison)),
    )


def _comparison_for(protocol: ScorecardProtocol, plan: Plan, among: Iterable[Comparison]) -> Comparison | None:
    for comparison in among:
        if protocol.is_plan_for(plan, comparison.measure, comparison.stratifier, comparison.level):
            return comparison
    return None


def _when_due(plan: Plan, years: list[str], gaps: list[ReportedGap | None]) -> FigureInYear | None:
    if plan.by is None:
        return None
    for year, gap in zip(years[:-1], gaps[:-1], strict=True):
        figure = figure_for(plan, gap)
        if figure and year_number(year) == plan.by.year:
            return FigureInYear(year, figure)
    return None


def _obstacle_in_years(baseline: str | None, years: list[str]) -> str | None:
    if baseline not in years:
        return f"this batch has no report for its baseline, {baseline}"
    if baseline == years[-1]:
        return "there is no year after its baseline"
    return None


def _obstacle_in_change(change: PlanChange | None, *, has_failure: bool) -> str | None:
    if change is None:
        return "its baseline has no such comparison"
    if change.is_masked:
        return "its figures are suppressed, to protect a small count"
    if change.has(Status.UNDEFINED):
        return change.notes[0].detail
    if not change.has_interval:
        return "its change has no interval"
    if change.is_withheld or has_failure:
        return "a check fails in its baseline or in the last year"
    return None
