"""Runs a study from its selected records to its results."""

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.estimation.bootstrap import Progress, arithmetic
from targetstudy.masking.characteristics import characteristics
from targetstudy.masking.counts import Counts
from targetstudy.masking.curves import curves
from targetstudy.masking.estimates import Tabulator
from targetstudy.masking.sources import source_rows
from targetstudy.protocol.model import Protocol
from targetstudy.results.study import StudyResults
from targetstudy.results.tables import Row, StoredResults
from targetstudy.results.within_sites import WITHIN_SITES, with_findings
from targetstudy.study.analysis import Analysis
from targetstudy.study.plan import EstimationPlan
from targetstudy.tabulation.choices import choices, forms
from targetstudy.tabulation.comparing import checked_estimates, headline_comparisons
from targetstudy.tabulation.within_sites import has_parts, study_parts


def total_replicates(protocol: Protocol) -> int:
    return protocol.resamples * len(comparisons(protocol))


def compute(
    protocol: Protocol,
    selection: Selection,
    jobs: int | None = None,
    progress: Progress | None = None,
    *,
    plain_forms: bool = False,
) -> StudyResults:
    tables: dict[str, list[Row]] = {name: [] for name in StudyResults.__annotations__}
    with arithmetic():
        cohorts = [Cohort(protocol, selection, groups) for groups in comparisons(protocol)]
        counts = Counts(cohorts)
        analyses = [Analysis(cohort, plain_forms=plain_forms) for cohort in cohorts]
        tables |= {
            "flow": counts.flow,
            "missing": counts.missing,
            "horizons": counts.horizons,
            "short_year": [{"covers": selection.short_year}] * bool(selection.short_year),
            "sources": source_rows(selection.account, protocol.privacy),
            "characteristics": characteristics(analyses, counts),
        }
        while analyses:
            plan = EstimationPlan(analyses.pop(0))
            _tabulate(Tabulator(plan, plan.estimate(jobs, progress or (lambda done: None))), tables, jobs)
    tables[WITHIN_SITES] = with_findings(protocol, tables[WITHIN_SITES])
    return StudyResults.from_stored(StoredResults(selection.parameters, tables))  # SHIM


def _tabulate(tabulator: Tabulator, tables: dict[str, list[Row]], jobs: int | None) -> None:
    plan = tabulator.plan
    analysis = tabulator.analysis
    diagnostician = Diagnostician(tabulator)
    tables["estimates"] += checked_estimates(tabulator, diagnostician, tables["verdicts"])
    if has_parts(analysis.cohort):
        tables[WITHIN_SITES] += study_parts(headline_comparisons(tabulator, tables["estimates"], tables["verdicts"]))
    for name, rows in diagnostician.tables.items():
        tables[name] += rows
    tables["windows"] += diagnostician.windows()
    tables["contrasts"] += [row for contrast in plan.contrasts for row in tabulator.contrast_rows(contrast)]
    tables["covariates"] += forms(analysis)
    tables["choices"] += choices(plan)
    for measurement in analysis.cohort.measurements:
        if measurement.outcome.type == "time_to_event":
            tables["curves"] += curves(tabulator, measurement, jobs)
