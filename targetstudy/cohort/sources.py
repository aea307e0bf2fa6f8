"""Finds a protocol's data, and reads the columns that it uses."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.windows import window_table
from targetstudy.errors import Problems, StudyError, suggestion
from targetstudy.masking.identifiers import check_identifiers
from targetstudy.protocol.model import RECORDS, AnyProtocol, Protocol, files_of, folder_of, studies_of
from targetstudy.protocol.sections import Standard
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database, SourceTable, typed_tables
from targetstudy.records.files import read_file, read_frame
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql import Sql

Source: TypeAlias = pd.DataFrame | dict[str, pd.DataFrame] | str | Path | None


def data_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Path]:
    """Each table's file. With several tables, `override` is a folder that holds files of the same names."""
    # A protocol written on Windows must open elsewhere.
    paths = {
        name: folder_of(protocol) / Path(text.replace("\\", "/")).expanduser()
        for name, text in files_of(protocol).items()
    }
    if override is None:
        if not all(study.data.path or study.data.tables for study in studies_of(protocol)):
            raise StudyError("data.path is not given. Add it, or pass the file with --data.")
        return paths
    place = Path(override).absolute()
    if len(set(paths.values())) < 2:
        return dict.fromkeys(paths or [RECORDS], place)
    if not place.is_dir():
        raise StudyError(
            f'--data is "{override}", but the protocol has several tables. Name the folder that holds them.'
        )
    return {name: place / path.name for name, path in paths.items()}


def existing_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Path]:
    paths, problems = data_paths(protocol, override), Problems()
    for name, path in paths.items():
        if not (path.is_file() or path.is_dir()):
            key = "--data" if override else f"data.tables.{name}" if protocol.data.tables else "data.path"
            key = f"the data of {name}" if ": " in name and not override else key
            near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, near) or ("" if override else " Paths are relative to the protocol.")
            problems.add(f"{key} names {path}, but there is no such file.{hint}")
    problems.raise_any()
    return paths


def open_database(
    protocol: Protocol, source: Source, problems: Problems, required: RequiredColumns | None = None
) -> Database:
    """By default, with the columns that this protocol alone requires."""
    if required is None:
        note_columns(protocol, required := RequiredColumns())
        note_groups(
            required,
            protocol.groups.column,
            [*protocol.groups.codes, *protocol.groups.names, *protocol.groups.labels, *protocol.groups.unknown],
        )
    check_identifiers(protocol)
    tables = typed_tables(_read(protocol, source, required), protocol.data, required, problems)
    if not protocol.data.query:
        return Database(tables)
    try:
        if "windows" in Sql.query(protocol.data.query).tables():
            columns = {name: TypedColumn(pa.array(values)) for name, values in window_table(protocol.windows).items()}
            tables["windows"] = SourceTable("the table windows", list(columns), columns)
        database = Database(tables)
        database.select_records(protocol.data.query)
    except StudyError as error:
        raise StudyError(*problems.found, f"data.query {error}") from None
    return database


def _read(protocol: Protocol, source: Source, required: RequiredColumns) -> dict[str, RawTable]:
    names = list(protocol.data.tables) or [RECORDS]
    if source is None or isinstance(source, str | Path):
        return {
            name: read_file(path, protocol.data, required, name)
            for name, path in existing_paths(protocol, source).items()
        }
    frames = {names[0]: source} if isinstance(source, pd.DataFrame) else source
    if not isinstance(frames, dict) or set(frames) != set(names):
        raise StudyError(f"data must be a path, a DataFrame, or a dict of DataFrames with the keys {names}.")
    return {
        name: read_frame(frames[name], required, f"DataFrame {name}" if len(names) > 1 else "the DataFrame")
        for name in names
    }


def note_groups(required: RequiredColumns, column: str, named: Sequence[str]) -> None:
    use = required.use(column)
    use.is_label, use.groups = True, tuple(named)


def note_columns(protocol: Protocol, required: RequiredColumns) -> None:
    """All that it uses but its groups."""
    data = protocol.data
    for name in filter(None, [data.person, data.stratum, data.psu]):
        required.use(name).is_identifier = True
    if data.period:
        required.use(data.period).is_label = True
    if data.date:
        required.use(data.date).is_date = True
    if data.weight:
        required.use(data.weight).declared = "number"
    for covariate in (*protocol.covariates, *protocol.confounders):
        use = required.use(covariate.column)
        use.is_label |= covariate.form == "categories"
    for text in protocol.parameters.values():
        required.use(text.strip().strip('"')).is_identifier = True
    expressions = [*data.derive.values(), *protocol.parameters.values()]
    expressions += [intervention.target for intervention in protocol.interventions]
    expressions += [criterion.sql for criterion in protocol.eligibility]
    expressions += [text for measurement in measurements(protocol) for text in measurement.sql.values()]
    if isinstance(protocol.standard, Standard) and protocol.standard.where:
        expressions.append(protocol.standard.where)
    for text in expressions:
        required.scan(text)
    if data.query:
        required.scan(data.query, is_query=True)
    for name, kind in data.types.items():
        required.use(name).declared = kind
    # What the protocol says of a derived column says nothing of the file's column of that name.
    for name in data.derive:
        required.use(name).is_date = False
