"""`check`: what was understood of the data, and the cohort's counts."""

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.api import naming, opened
from targetstudy.cli import tell
from targetstudy.cli.estimating import warn_of_results
from targetstudy.cli.scorecards import print_exclusions, print_scorecard
from targetstudy.cli.terminal import print_table
from targetstudy.cohort.extract import extract_from
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import open_database
from targetstudy.cohort.steps import FAMILY_NAMES, Cohort, comparisons
from targetstudy.cohort.values import as_labels
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import Problems, collecting_warnings, listing, start_of, warn
from targetstudy.masking.cells import is_small
from targetstudy.protocol.model import Protocol, ScorecardProtocol, changed
from targetstudy.records.columns import TypedColumn, kind_of
from targetstudy.records.database import Database
from targetstudy.results.choices import form_in_words
from targetstudy.results.notes import is_masked, notes_of
from targetstudy.results.tables import MASKED, StoredResults, Row, matching
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.tabulation.compute import compute

_MOST_LEVELS = 12


def check(file: Path, parameters: dict[str, str], data: Path | None, *, unmasked: bool) -> None:
    protocol = opened(file, replicates=0)
    protocol = changed(protocol, privacy={"min_count": 0}) if unmasked else protocol
    with collecting_warnings() as messages, naming(protocol):
        try:
            if isinstance(protocol, Protocol):
                _examine(protocol, parameters, data)
            else:
                _examine_scorecard(protocol, parameters, data)
        finally:
            sys.stdout.flush()
            for message in messages:
                tell(f"warning: {message}")
    count = f"{len(messages)} warning{'s' * (len(messages) > 1)}"
    print(f"The protocol runs, but with {count} to look at." if messages else "The protocol and its data are sound.")


def _examine(protocol: Protocol, parameters: dict[str, str], data: Path | None) -> None:
    problems = Problems()
    with problems.gathering():
        parameters = named_parameters(protocol, parameters)
    database = open_database(protocol, data, problems)
    try:
        extract = extract_from(protocol, database, problems)
    finally:
        _print_columns(protocol, database)
    selection = select(protocol, extract, parameters)
    for cohort in (Cohort(protocol, selection, groups) for groups in comparisons(protocol)):
        for measurement in cohort.measurements:
            with problems.gathering():
                cohort.flow("1", measurement)
    problems.raise_any()
    results = compute(protocol, selection)
    _print_flow(results.tables["flow"])
    _print_forms(results.tables["covariates"])
    if any(MASKED in row.values() for row in results.tables["flow"]):
        print("Small counts, and those that would give one away, are masked or given as ranges. --unmasked shows them.")
    if not protocol.data.person:
        print("There is no data.person, so persons cannot be told apart: every record counts, duplicates too.")
    _warn_of_absent_estimates(protocol, results)
    warn_of_results(protocol, results)


def _examine_scorecard(protocol: ScorecardProtocol, parameters: dict[str, str], data: Path | None) -> None:
    parameters = named_parameters(protocol, parameters)
    selector = ScorecardSelector(protocol, read_scorecard(protocol, data, _print_columns))
    results = compute_scorecard(protocol, selector.select(parameters))
    print_exclusions(results)
    print_scorecard(protocol, results)
    warn_of_results(protocol, results)


def _print_columns(protocol: Protocol, database: Database) -> None:
    tables = list(database.tables.values()) if protocol.data.query else []
    least = protocol.privacy.min_count
    for table in [*tables, database.records]:
        print(f"{table.source}: {_count(table.size, least)} rows, and these columns in use")
        rows = [
            [
                name,
                kind_of(column),
                _count(column.values.null_count, least),
                "" if name.casefold() == (protocol.data.person or "").casefold() else _values(column),
            ]
            for name, column in table.columns.items()
        ]
        print_table(["Column", "Type", "Missing", "Values"], rows, range(2, 3))
    if counts := database.account:
        print("From the files to the records")
        rows = [[row.source, row.label, _count(row.rows, least if row.is_of_patients else 0)] for row in counts]
        print_table(["Source", "Step", "Rows"], rows, range(2, 3))


def _count(count: int, least: int) -> str:
    return MASKED if is_small(count, least) else f"{count:,}"


def _values(column: TypedColumn) -> str:
    values = column.values
    if pa.types.is_nested(values.type) or pa.types.is_interval(values.type) or values.null_count == len(values):
        return ""
    distinct = len(values.drop_null().unique())
    if distinct <= _MOST_LEVELS:
        return listing(map(start_of, as_labels(column).categories), most=_MOST_LEVELS)
    if pa.types.is_string(values.type):
        return f"{distinct:,} levels"
    ends = [str(end).removesuffix(".0") for end in pc.min_max(values).as_py().values()]
    return " to ".join(column.labels.get(end, end) for end in ends)


def _print_flow(flow: list[Row]) -> None:
    cohorts: dict[tuple[object, ...], dict[tuple[str, int], list[Row]]] = {}
    for row in flow:
        if row["designs"] == "1" or not row["shared"]:
            steps = cohorts.setdefault((row["comparison"], row["outcome"], row["day"]), {})
            steps.setdefault(("" if row["shared"] else FAMILY_NAMES[row["designs"]], row["step"]), []).append(row)
    counts_persons = any(row["persons"] is not None for row in flow)
    for (_, outcome, day), steps in cohorts.items():
        print(
            f"The cohort for {outcome}{'' if day is None else f' at day {day}'}: records{' (persons)' * counts_persons}"
        )
        rows = [
            [
                family,
                own[0]["label"],
                *(_shown(row, "records") + f" ({_shown(row, 'persons')})" * counts_persons for row in own),
                _shown(own[-1], "excluded"),
                _shown(own[-1], "unknown") if own[-1]["unknown"] else "",
            ]
            for (family, _), own in steps.items()
        ]
        heads = [
            "",
            "Step",
            *(row["group"] or "All" for row in next(iter(steps.values()))),
            "Excluded",
            "As unknown",
        ]
        print_table(heads, rows, range(2, len(heads)))


def _shown(row: Row, column: str) -> str:
    count = row[f"{column}_range"] or row[column]
    return "" if count is None else count if isinstance(count, str) else f"{count:,}"


def _print_forms(found: list[Row]) -> None:
    uses: dict[tuple[str, str, str], list[str]] = {}
    for row in found:
        form = (
            row["variable"] or "calendar time",
            form_in_words(row),
            "the counts" if row["chosen"] else "the protocol or its type",
        )
        day = "" if row["horizon"] is None else f", day {row['horizon']}"
        uses.setdefault(form, []).append(f"{row['outcome']}{day} ({row['comparison']})")
    if uses:
        names = [form[0] for form in uses]
        print("How each enters the models")
        rows = [[*form, listing(own) if names.count(form[0]) > 1 else "all"] for form, own in uses.items()]
        print_table(["Variable", "Form", "Chosen by", "Outcomes"], rows)


def _warn_of_absent_estimates(protocol: Protocol, results: StoredResults) -> None:
    for row in matching(
        results.typed["estimates"], window=POOLED, measure="difference", estimator=protocol.estimators[0], estimate=None
    ):
        if row["design"] in protocol.designs:
            reason = str(notes_of(row)[0])
            mend = (
                "Choose a horizon within the follow-up."
                if "horizon" in reason
                else "It has too few persons or events."
                if is_masked(row)
                else "Merge levels under data.derive, or exclude them."
            )
            day = "" if row["horizon"] is None else f" at day {row['horizon']}"
            warn(
                f"Design {row['design']} will give no estimate for {row['outcome']}{day}: "
                f"{reason.removeprefix('undefined: ')}. {mend}"
            )
