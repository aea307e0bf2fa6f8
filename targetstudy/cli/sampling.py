"""`sample`."""

from pathlib import Path

import pandas as pd

from targetstudy.api import naming, opened
from targetstudy.bundles import manifest, store
from targetstudy.cli import tell
from targetstudy.cohort.extract import extract_from
from targetstudy.cohort.selection import named_parameters, select
from targetstudy.cohort.sources import open_database
from targetstudy.errors import Problems, StudyError
from targetstudy.protocol.model import Protocol
from targetstudy.records.database import Database
from targetstudy.results.tables import csv_file, spreadsheet_safe
from targetstudy.study.sampling import Sampler


def sample(
    file: Path,
    parameters: dict[str, str],
    data: Path | None,
    design: str,
    out: Path,
    seed: int | None,
    size: int | None,
    fractions: Path | None,
) -> None:
    protocol = opened(file)
    problems = Problems()
    if not isinstance(protocol, Protocol):
        raise StudyError("sample draws from one study, but this protocol is a scorecard. Use a study's protocol.")
    if fractions and fractions.resolve() == out.resolve():
        raise StudyError("--out and --fractions name the same file. Give each its own.")
    for path in filter(None, [out, fractions]):
        _check_destination(path)
    with naming(protocol):
        Protocol.from_dict(protocol.model_dump(by_alias=True) | {"designs": [design]})
        database = open_database(protocol, data, problems)
        selection = select(protocol, extract_from(protocol, database, problems), named_parameters(protocol, parameters))
        sampler = Sampler(protocol, selection, design, size)
        drawn = sampler.draw(protocol.bootstrap.seed if seed is None else seed)
    tables = {out: _patient_rows(sampler, drawn, database)} | ({fractions: sampler.fractions()} if fractions else {})
    for path, table in tables.items():
        store.keep_copy(path, content := _csv(table))
        store.write_file(path, content)
    print(out)
    tell(
        f"Drew {len(drawn):,} of {len(sampler.frame):,} enrolled records. These are patient rows: "
        "guard them as you do the data."
    )


def _check_destination(path: Path) -> None:
    if bundle := next((folder for folder in path.resolve().parents if manifest.read_if_any(folder)), None):
        raise StudyError(
            f"{path} is inside the bundle {bundle}, which must hold no patient rows. Name a file outside it."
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
    columns = [records["row"]]
    for name in filter(None, [data.person, data.date]):
        columns.append(
            pd.Series(
                database.column(name).values.take(records["row"].to_numpy() - 1).to_pylist(),
                name=name,
                dtype=object,
            )
        )
    outcomes = []
    for measurement in cohort.measurements:
        name = measurement.outcome.name + ("" if measurement.day is None else f"_{measurement.day}")
        for column, title in [("value", name), ("days", f"{name}_days")]:
            outcomes += [records[key].rename(title)] if (key := f"{column} {measurement.number}") in records else []
    return pd.concat([*columns, sampler.labelled(drawn), *outcomes], axis=1)


def _csv(table: pd.DataFrame) -> bytes:
    safe = table.map(spreadsheet_safe).rename(columns=spreadsheet_safe)
    return csv_file(safe.to_csv(index=False, lineterminator="\n", float_format="%.15g"))
