"""`sample`: draws a design's two-stage sample, and writes its patient rows to a CSV file."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from targetstudy.api import naming_faults, open_protocol
from targetstudy.bundles import disk, manifest
from targetstudy.cli import tell
from targetstudy.cohort.extract import extract_from
from targetstudy.cohort.frame import ROW, days_column, value_column
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import open_database
from targetstudy.errors import Problems, StudyError
from targetstudy.protocol.model import Protocol
from targetstudy.records.database import Database
from targetstudy.results.stored import csv_file, spreadsheet_safe
from targetstudy.study.sampling import Sampler


@dataclass(frozen=True, kw_only=True)
class SampleOptions:
    """Those of the command line."""

    design: str
    out: Path
    fractions: Path | None
    seed: int | None
    size: int | None


def sample(file: Path, parameters: dict[str, str], data: Path | None, options: SampleOptions) -> None:
    protocol = open_protocol(file)
    if not isinstance(protocol, Protocol):
        raise StudyError("sample draws from one study, but this protocol is a scorecard. Use a study's protocol.")
    if options.fractions and options.fractions.resolve() == options.out.resolve():
        raise StudyError("--out and --fractions name the same file. Give each its own.")
    for path in filter(None, [options.out, options.fractions]):
        _check_destination(path)
    with naming_faults(protocol):
        # Raises if the protocol lacks what this design needs.
        Protocol.from_dict(protocol.model_dump(by_alias=True) | {"designs": [options.design]})
        problems = Problems()
        database = open_database(protocol, data, problems)
        selection = select(protocol, extract_from(protocol, database, problems), named_parameters(protocol, parameters))
        sampler = Sampler(protocol, selection, options.design, options.size)
        drawn = sampler.draw(protocol.bootstrap.seed if options.seed is None else options.seed)

    tables = {options.out: _patient_rows(sampler, drawn, database)}
    if options.fractions:
        tables[options.fractions] = sampler.fractions()
    for path, table in tables.items():
        content = _csv(table)
        disk.keep_copy(path, content)
        disk.write_file(path, content)
    print(options.out)
    tell(
        f"Drew {len(drawn):,} of {len(sampler.frame):,} enrolled records. These are patient rows: "
        "guard them as you do the data."
    )


def _check_destination(path: Path) -> None:
    for folder in path.resolve().parents:
        if manifest.read_if_any(folder):
            raise StudyError(
                f"{path} is inside the bundle {folder}, which must hold no patient rows. Name a file outside it."
            )
    if path.suffix.lower() != ".csv":
        raise StudyError(f"{path} must end in .csv.")
    if path.exists():
        with path.open("rb") as file:
            if b"stage_one_fraction" not in file.readline():
                raise StudyError(f"{path} exists and is not an earlier sample, so it will not be overwritten.")


def _patient_rows(sampler: Sampler, drawn: pd.DataFrame, database: Database) -> pd.DataFrame:
    cohort = sampler.analysis.cohort
    records = cohort.frame.iloc[drawn["place"]].reset_index(drop=True)
    data = cohort.protocol.data
    columns = [records[ROW]]
    row_indexes = records[ROW].to_numpy() - 1  # The file's rows are counted from 1.
    for name in filter(None, [data.person, data.date]):
        values = database.column(name).values.take(row_indexes).to_pylist()
        columns.append(pd.Series(values, name=name, dtype=object))
    outcomes = []
    for measurement in cohort.measurements:
        name = measurement.outcome.name + ("" if measurement.day is None else f"_{measurement.day}")
        titles = {value_column(measurement.number): name, days_column(measurement.number): f"{name}_days"}
        outcomes += [records[column].rename(title) for column, title in titles.items() if column in records]
    return pd.concat([*columns, sampler.labelled(drawn), *outcomes], axis=1)


def _csv(table: pd.DataFrame) -> bytes:
    safe = table.map(spreadsheet_safe).rename(columns=spreadsheet_safe)
    return csv_file(safe.to_csv(index=False, lineterminator="\n", float_format="%.15g"))
