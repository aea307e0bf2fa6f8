"""Runs a study from its selected records to its results."""

from collections import defaultdict
from collections.abc import Iterator

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Progress, arithmetic
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.characteristics import characteristics
from targetstudy.study.counts import Counts, comparison_name
from targetstudy.study.diagnostics import FAILS, Diagnostician
from targetstudy.study.estimates import Tabulator
from targetstudy.study.results import Results, Row, rounded
from targetstudy.study.series import Plan, Series

_TABLES = (
    *("estimates", "flow", "characteristics", "missing", "covariates", "windows", "curves", "contrasts"),
    *("verdicts", "balance", "overlap", "positivity", "weights", "models"),
)


def total_replicates(protocol: Protocol) -> int:
    return protocol.bootstrap.replicates * len(comparisons(protocol))


def compute(
    protocol: Protocol, selection: Selection, jobs: int | None = None, progress: Progress | None = None
) -> Results:
    tables: dict[str, list[Row]] = {name: [] for name in _TABLES}
    with arithmetic():
        cohorts = [Cohort(protocol, selection, groups) for groups in comparisons(protocol)]
        counts = Counts(cohorts)
        analyses = [Analysis(cohort) for cohort in cohorts]
        tables |= {
            "flow": counts.flow,
            "missing": counts.missing,
            "characteristics": characteristics(analyses, counts),
        }
        while analyses:
            plan = Plan(analyses.pop(0))
            _tabulate(Tabulator(plan, plan.figures(jobs, progress or (lambda done: None))), tables)
    return Results(
        selection.parameters, {name: rounded(rows, protocol.privacy.decimals) for name, rows in tables.items()}
    )


def _tabulate(tabulator: Tabulator, tables: dict[str, list[Row]]) -> None:
    plan, analysis, diagnostician = tabulator.plan, tabulator.analysis, Diagnostician(tabulator)
    families: dict[tuple[object, ...], list[Series]] = defaultdict(list)
    for series in plan.series:
        families[series.measurement, series.group, series.design].append(series)
    for family in families.values():
        verdicts = diagnostician.examine(family) if family[0].design in plan.protocol.designs else []
        failed = [row["check"].replace("_", " ") for row in verdicts if row["verdict"] == FAILS]
        warning = f"diagnostic fails: {listing(failed)}" if failed else ""
        tables["verdicts"] += verdicts
        tables["estimates"] += [row for series in family for row in tabulator.estimates(series, warning)]
    for name, rows in diagnostician.tables.items():
        tables[name] += rows
    tables["windows"] += diagnostician.windows()
    tables["contrasts"] += [row for contrast in plan.contrasts for row in tabulator.contrast_rows(contrast)]
    tables["covariates"] += _forms(analysis)
    for measurement in analysis.cohort.measurements:
        if measurement.outcome.type == "time_to_event":
            tables["curves"] += tabulator.curves(measurement)


def _forms(analysis: Analysis) -> Iterator[Row]:
    """Default knots are left out: the outer two are single patients' values."""
    about = {"comparison": comparison_name(analysis.cohort)}
    for settled in analysis.covariates:
        role = "allowable" if settled.allowable else "non-allowable"
        yield about | {"role": role, "variable": settled.covariate.column, "form": settled.variable.form}
    if analysis.time.distinct > 1:
        yield about | {"role": "calendar time", "variable": None, "form": analysis.time.form}
