"""Writes a batch's findings into its results: on each change and trend, and in the tables of sites and of plans."""

from collections.abc import Sequence
from dataclasses import replace

from targetstudy.annual.findings import Findings
from targetstudy.annual.gaps import Key
from targetstudy.annual.plans import progress_of_plans
from targetstudy.annual.progress import Progress
from targetstudy.annual.scorecard_gaps import ScorecardGaps
from targetstudy.annual.study_gaps import StudyGaps
from targetstudy.protocol.model import Protocol, ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual import AnnualScorecardResults, AnnualStudyResults
from targetstudy.results.annual_plans import PlanChange, PlanRow
from targetstudy.results.annual_rows import (
    ScorecardChangeRow,
    ScorecardSiteRow,
    ScorecardTrendRow,
    SiteAgainstRest,
    StudySiteRow,
)
from targetstudy.results.estimate import number
from targetstudy.results.row import fields_of


def judged_studies(protocol: Protocol, results: AnnualStudyResults) -> AnnualStudyResults:
    gaps = StudyGaps(protocol, results)
    findings = Findings(gaps)
    return replace(
        results,
        changes=[replace(row, finding=findings.finding(gaps.change(row.comparison, row))) for row in results.changes],
        trends=[replace(row, finding=findings.finding(gaps.trend(row.comparison, row))) for row in results.trends],
        sites=[
            StudySiteRow(site=site, year=gaps.last_year, **comparison._asdict(), **fields_of(against_rest))
            for (site, comparison), against_rest in _sites_against_rest(findings).items()
        ],
    )


def judged_scorecards(
    protocol: ScorecardProtocol, results: AnnualScorecardResults, of_plans: Sequence[PlanChange]
) -> AnnualScorecardResults:
    gaps = ScorecardGaps(protocol, results)
    findings = Findings(gaps)

    def judged_change(row: ScorecardChangeRow) -> ScorecardChangeRow:
        if row.level == ALL:  # An overall rate is no gap, and has no finding.
            return row
        return replace(row, finding=findings.finding(gaps.change(gaps.comparison_of(row), row)))

    def judged_trend(row: ScorecardTrendRow) -> ScorecardTrendRow:
        return replace(row, finding=findings.finding(gaps.trend(gaps.comparison_of(row), row)))

    change_of_plan = {change.plan: change for change in of_plans}
    return replace(
        results,
        changes=[judged_change(row) for row in results.changes],
        trends=[judged_trend(row) for row in results.trends],
        plans=[
            _plan_row(gaps.whole or None, progress, change_of_plan.get(progress.number))
            for progress in progress_of_plans(protocol, findings, of_plans)
        ],
        sites=[
            ScorecardSiteRow(site=site, year=gaps.last_year, **comparison._asdict(), **fields_of(against_rest))
            for (site, comparison), against_rest in _sites_against_rest(findings).items()
        ],
    )


def _sites_against_rest(findings: Findings[Key]) -> dict[tuple[str, Key], SiteAgainstRest]:
    """By site and comparison."""
    against_rest = {}
    for comparison, tests in findings.sites.items():
        for site, test in tests.items():
            against_rest[site, comparison] = SiteAgainstRest(
                difference=test.difference,
                rest=number(test.rest, 6),
                p_value=test.p_value,
                finding=findings.site_finding(site, comparison),
            )
    return against_rest


def _plan_row(site: str | None, progress: Progress, change: PlanChange | None) -> PlanRow:
    plan = progress.plan
    row = PlanRow(
        site=site,
        year=progress.year,
        plan=progress.number,
        measure=plan.measure,
        stratifier=plan.stratifier,
        level=plan.level,
        quantity=plan.quantity,
        target=plan.target.value if plan.target else None,
        baseline=progress.baseline,
        at_baseline=progress.at_baseline.estimate if progress.at_baseline else None,
        latest=progress.latest.estimate if progress.latest else None,
        status=progress.status,
    )
    return replace(row, **fields_of(change)) if change else row
