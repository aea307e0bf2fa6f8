"""`check`: what was understood of the data, and the cohort's counts."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.api import naming, opened
from targetstudy.cli.terminal import print_table
from targetstudy.cohort.extract import extract_from
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import open_database
from targetstudy.cohort.steps import FAMILY_NAMES, Cohort, comparisons
from targetstudy.cohort.values import as_labels
from targetstudy.errors import Problems, listing, warn
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.protocol.model import Protocol, changed
from targetstudy.records.columns import Column, is_number
from targetstudy.records.database import Database
from targetstudy.study.analysis import Analysis
from targetstudy.study.choices import form_in_words, forms
from targetstudy.study.counts import Counts
from targetstudy.study.estimates import gap_reason
from targetstudy.study.masking import is_small
from targetstudy.study.results import MASKED, Row

_MOST_LEVELS = 12


def check(file: Path, parameters: dict[str, str], data: Path | None, *, unmasked: bool) -> None:
    protocol, problems = opened(file), Problems()
    protocol = changed(protocol, privacy={"min_count": 0}) if unmasked else protocol
    with naming(protocol):
        with problems.gathering():
            parameters = named_parameters(protocol, parameters)
        database = open_database(protocol, data, problems)
        try:
            extract = extract_from(protocol, database, problems)
        finally:
            _print_columns(protocol, database)
        selection = select(protocol, extract, parameters)
        cohorts = [Cohort(protocol, selection, groups) for groups in comparisons(protocol)]
        for cohort in cohorts:
            for measurement in cohort.measurements:
                with problems.gathering():
                    cohort.flow("1", measurement)
        problems.raise_any()
        flow = Counts(cohorts).flow
        _print_flow(flow)
        with arithmetic():
            analyses = [Analysis(cohort) for cohort in cohorts]
            _print_forms([row for analysis in analyses for row in forms(analysis)])
            for analysis in analyses:
                _warn_of_gaps(analysis)
    if any(MASKED in row.values() for row in flow):
        print("Small counts, and those that would give one away, are masked. --unmasked shows them.")
    if not protocol.data.person:
        print("There is no data.person, so every record counts as a different person, duplicates too.")
    print("The protocol and its data are sound.")


def _print_columns(protocol: Protocol, database: Database) -> None:
    tables = list(database.tables.values()) if protocol.data.query else []
    least = protocol.privacy.min_count
    for table in [*tables, database.records]:
        print(f"{table.source}: {_count(table.size, least)} rows, and these columns in use")
        rows = [
            [
                name,
                _kind(column),
                _count(column.values.null_count, least),
                "" if name.casefold() == (protocol.data.person or "").casefold() else _values(column),
            ]
            for name, column in table.columns.items()
        ]
        print_table(["Column", "Type", "Missing", "Values"], rows, range(2, 3))


def _count(count: int, least: int) -> str:
    return MASKED if is_small(count, least) else f"{count:,}"


def _kind(column: Column) -> str:
    kinds = {
        "date": pa.types.is_date,
        "date and time": pa.types.is_timestamp,
        "yes or no": pa.types.is_boolean,
        "whole number": pa.types.is_integer,
        "empty": pa.types.is_null,
        "text": pa.types.is_string,
    }
    return next(
        (name for name, fits in kinds.items() if fits(column.values.type)),
        "number" if is_number(column.values) else str(column.values.type),
    )


def _values(column: Column) -> str:
    values = column.values
    if pa.types.is_nested(values.type) or pa.types.is_interval(values.type) or values.null_count == len(values):
        return ""
    distinct = len(values.drop_null().unique())
    if distinct <= _MOST_LEVELS:
        return listing(as_labels(column).categories, most=_MOST_LEVELS)
    if pa.types.is_string(values.type):
        return f"{distinct:,} levels"
    ends = pc.min_max(values).as_py()
    return f"{ends['min']} to {ends['max']}"


def _print_flow(flow: list[Row]) -> None:
    cohorts: dict[tuple[object, ...], dict[tuple[str, int], list[Row]]] = {}
    for row in flow:
        if row["designs"] == "1" or not row["shared"]:
            steps = cohorts.setdefault((row["comparison"], row["outcome"], row["day"]), {})
            steps.setdefault(("" if row["shared"] else FAMILY_NAMES[row["designs"]], row["step"]), []).append(row)
    for (_, outcome, day), steps in cohorts.items():
        print(f"The cohort for {outcome}{'' if day is None else f' at day {day}'}: records (persons)")
        rows = [
            [
                family,
                own[0]["label"],
                *(f"{_shown(row['records'])} ({_shown(row['persons'])})" for row in own),
                _shown(own[-1]["excluded"]),
                _shown(own[-1]["unknown"] or None),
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


def _shown(count: object) -> str:
    return "" if count is None else MASKED if count == MASKED else f"{count:,}"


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


def _warn_of_gaps(analysis: Analysis) -> None:
    cohort = analysis.cohort
    for design in cohort.protocol.designs:
        for code, group in enumerate(cohort.groups):
            population = analysis.population(design, cohort.measurements[0], code)
            if reason := gap_reason(analysis, population, population.gaps, group):
                warn(
                    f"Design {design} will give no estimate: {reason}. Merge levels under data.derive, or exclude them."
                )
