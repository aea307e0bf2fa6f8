"""Runs a study from its selected records to its results: each comparison is estimated, then checked, then masked."""

from dataclasses import replace

from targetstudy.cohort.measurements import measurements, sharing_weights
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.diagnostics.checked_study import CheckedStudy, check_study
from targetstudy.estimation.bootstrap import Progress, arithmetic
from targetstudy.masking.characteristics import characteristics
from targetstudy.masking.contrasts import contrast_rows
from targetstudy.masking.counts import Counts
from targetstudy.masking.curves import curve_rows
from targetstudy.masking.diagnostics import CheckTables
from targetstudy.masking.discretion import DISCRETION
from targetstudy.masking.estimates import estimate_rows
from targetstudy.masking.exposure import exposure_rows
from targetstudy.masking.sources import source_rows
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.protocol.model import Protocol
from targetstudy.results.common_rows import ShortYearRow
from targetstudy.results.study import StudyResults
from targetstudy.results.within_sites import with_findings
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimated_study import estimate_study
from targetstudy.tabulation.choices import choice_rows, covariate_rows, window_rows
from targetstudy.tabulation.comparing import headline_comparisons
from targetstudy.tabulation.unknown_groups import allotted_rows, known_rows
from targetstudy.tabulation.within_sites import has_parts, study_parts


def total_replicates(protocol: Protocol) -> int:
    return protocol.resamples * len(comparisons(protocol)) * len(sharing_weights(measurements(protocol)))


def compute(
    protocol: Protocol,
    selection: Selection,
    jobs: int | None = None,
    progress: Progress | None = None,
    *,
    plain_forms: bool = False,
) -> StudyResults:
    with arithmetic():
        cohorts = [Cohort(protocol, selection, groups) for groups in comparisons(protocol)]
        counts = Counts(cohorts)
        analyses = [Analysis(served, plain_forms=plain_forms) for cohort in cohorts for served in cohort.by_exposure()]
        results = StudyResults(
            parameters=selection.parameters,
            flow=counts.flow,
            missing=counts.missing,
            horizons=counts.horizons,
            short_year=[ShortYearRow(covers=selection.short_year)] if selection.short_year else [],
            sources=source_rows(selection.account, protocol.privacy),
            characteristics=characteristics(_of_first_outcome(analyses), counts),
            known=list(known_rows(cohorts[0])),
        )
        while analyses:  # Each is taken off the list, so that its arrays are freed before the next is estimated.
            _add_comparison(results, analyses.pop(0), jobs, progress)
    return replace(results, within_sites=with_findings(protocol, results.within_sites))


def _of_first_outcome(analyses: list[Analysis]) -> list[Analysis]:
    """One for each set of groups. A report describes the records of its first outcome."""
    return [analysis for analysis in analyses if analysis.cohort.first_measurement.number == 0]


def _add_comparison(results: StudyResults, analysis: Analysis, jobs: int | None, progress: Progress | None) -> None:
    study = estimate_study(analysis, DISCRETION, jobs, progress)
    rules = MaskingRules(study)  # The checks ask these what a verdict may tell.
    checked = check_study(study, rules)
    _add_masked_rows(results, checked, rules, jobs)


def _add_masked_rows(results: StudyResults, checked: CheckedStudy, rules: MaskingRules, jobs: int | None) -> None:
    analysis = checked.study.analysis
    estimates = estimate_rows(checked, rules)
    for rows in estimates.values():
        results.estimates.extend(rows)
    needs_parts = has_parts(analysis.cohort)
    if needs_parts or checked.study.allotment.is_called_for:
        headlines = headline_comparisons(checked, rules, estimates).values()
        if needs_parts:
            results.within_sites.extend(study_parts(headlines))
        results.allotted.extend(allotted_rows(analysis.cohort, headlines))
    results.exposure.extend(exposure_rows(rules, results.flow))
    results.contrasts.extend(contrast_rows(rules))

    checks = CheckTables(checked, rules)
    results.verdicts.extend(checks.verdicts)
    results.balance.extend(checks.balance)
    results.overlap.extend(checks.overlap)
    results.positivity.extend(checks.positivity)
    results.weights.extend(checks.weights)
    results.models.extend(checks.models)
    results.confounding.extend(checks.confounding)

    results.windows.extend(window_rows(analysis.cohort))
    results.covariates.extend(covariate_rows(analysis))
    results.choices.extend(choice_rows(checked.study.plan))
    results.curves.extend(curve_rows(rules, jobs))
