"""Runs a study from its selected records to its results."""

from collections import defaultdict

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.diagnostics.bias import possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.those_who_leave import failed_checks
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.estimation.bootstrap import Progress, arithmetic
from targetstudy.masking.characteristics import characteristics
from targetstudy.masking.counts import Counts
from targetstudy.masking.curves import curves
from targetstudy.masking.estimates import Tabulator
from targetstudy.masking.sources import source_rows
from targetstudy.protocol.model import Protocol
from targetstudy.results.notes import Note, Status, failure_note
from targetstudy.results.rows import StudyTables
from targetstudy.results.tables import Results, Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.p_values import two_means
from targetstudy.study.plan import Plan
from targetstudy.study.series import Series
from targetstudy.tabulation.choices import choices, forms


def total_replicates(protocol: Protocol) -> int:
    return protocol.resamples * len(comparisons(protocol))


def compute(
    protocol: Protocol,
    selection: Selection,
    jobs: int | None = None,
    progress: Progress | None = None,
    *,
    plain_forms: bool = False,
) -> Results:
    tables: dict[str, list[Row]] = {name: [] for name in StudyTables.__annotations__}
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
            plan = Plan(analyses.pop(0))
            _tabulate(Tabulator(plan, plan.estimate(jobs, progress or (lambda done: None))), tables, jobs)
    return Results(selection.parameters, tables)


def _tabulate(tabulator: Tabulator, tables: dict[str, list[Row]], jobs: int | None) -> None:
    plan, analysis, diagnostician = tabulator.plan, tabulator.analysis, Diagnostician(tabulator)
    tables["estimates"] += checked_estimates(tabulator, diagnostician, tables["verdicts"])
    for name, rows in diagnostician.tables.items():
        tables[name] += rows
    tables["windows"] += diagnostician.windows()
    tables["contrasts"] += [row for contrast in plan.contrasts for row in tabulator.contrast_rows(contrast)]
    tables["covariates"] += forms(analysis)
    tables["choices"] += choices(plan)
    for measurement in analysis.cohort.measurements:
        if measurement.outcome.type == "time_to_event":
            tables["curves"] += curves(tabulator, measurement, jobs)


def checked_estimates(tabulator: Tabulator, diagnostician: Diagnostician, verdicts: list[Row]) -> list[Row]:
    """The rows of the estimates table, each with the checks that fail. Every verdict is added to `verdicts`."""
    families: dict[tuple[object, ...], list[Series]] = defaultdict(list)
    for series in tabulator.plan.series:
        if not tabulator.disclosure.is_of_rare_level(series):
            families[series.measurement, series.group, series.design].append(series)
    rows: list[Row] = []
    for family in families.values():
        is_design = family[0].design in tabulator.plan.protocol.designs
        found = diagnostician.examine(family) if is_design else diagnostician.examine_questions(family)
        failed = [row["check"] for row in found if row["verdict"] == FAILS]
        if family[0].part_of:  # A level can lose a much larger share than the whole does.
            failed = failed_checks(tabulator.disclosure, family)
        verdicts += found
        rows += [row for series in family for row in tabulator.estimates(series, _warnings(tabulator, series, failed))]
    return rows


def _warnings(tabulator: Tabulator, series: Series, failed: list[str]) -> list[Note]:
    if not failed:
        return []
    notes, protocol = [failure_note(failed)], tabulator.plan.protocol
    is_headline = (series.design, series.estimator) == (protocol.designs[0], protocol.estimators[0])
    has_interval = tabulator.interval(tabulator.estimated[series, "difference"])[0]["lower"] is not None
    if is_headline and has_interval and not tabulator.disclosure.hides(series):
        means = two_means(tabulator.events, tabulator.estimated, series)
        if means.p_value(possible_bias(tabulator, series, failed, means.sign)) < 1 - protocol.bootstrap.level:
            notes.append(Status.SIZE_IN_DOUBT.note())
    return notes
