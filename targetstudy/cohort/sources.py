"""Finds a protocol's data, and opens them as a database for its rules to run on."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from targetstudy.cohort.used_columns import columns_of_study, record_columns, warn_of_unused_tables
from targetstudy.cohort.windows import window_table
from targetstudy.errors import Problems, StudyError, suggestion, warn
from targetstudy.masking.identifiers import check_identifiers
from targetstudy.protocol.data import Data, Table
from targetstudy.protocol.model import RECORDS, AnyProtocol, Protocol, files_of, folder_of, studies_of
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import WINDOWS, Database
from targetstudy.records.files import read_frame, read_table
from targetstudy.records.locations import Location
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql import Sql
from targetstudy.records.tables import SourceTable, typed_tables

Source: TypeAlias = pd.DataFrame | dict[str, pd.DataFrame] | str | Path | None
"""What a user may give in place of the protocol's files. `None` is those files."""


def data_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Location]:
    """Each table's files. With several tables or parts, `override` is a folder that holds files of the same names."""
    folder = folder_of(protocol)
    locations = {name: _location(folder, texts) for name, texts in files_of(protocol).items()}
    if override is None:
        if not all(study.data.path or study.data.tables for study in studies_of(protocol)):
            raise StudyError("data.path is not given. Add it, or pass the file with --data.")
        return locations
    place = Path(override).absolute()
    if _distinct_count(locations) < 2:
        return _single_source_at(place, locations)
    if not place.is_dir():
        raise StudyError(
            f'--data is "{override}", but the protocol has several tables. Name the folder that holds them.'
        )
    return _several_sources_in(place, locations)


def _location(folder: Path, texts: Sequence[str]) -> Location:
    # A protocol written on Windows must open elsewhere.
    paths = [folder / Path(text.replace("\\", "/")).expanduser() for text in texts]
    return Location.of(*paths)


def _single_source_at(place: Path, locations: dict[str, Location]) -> dict[str, Location]:
    """`place` is the source itself, unless the source is in parts and `place` is a folder that holds them."""
    moved = {name: location.moved_to(place) for name, location in locations.items()}
    if any(not locations[name].is_one_path and not moved[name].missing() for name in locations):
        return moved
    return dict.fromkeys(locations or [RECORDS], Location.of(place))


def _several_sources_in(folder: Path, locations: dict[str, Location]) -> dict[str, Location]:
    """The files lie side by side in the folder, or it keeps the tables' own subfolders, as north/ and south/."""
    side_by_side = {name: location.moved_to(folder) for name, location in locations.items()}
    if _distinct_count(side_by_side) == _distinct_count(locations) and _all_exist(side_by_side):
        return side_by_side
    all_paths = tuple(path for location in locations.values() for path in location.paths)
    common_folder = Location(all_paths).home
    nested = {name: location.moved_to(folder, common_folder) for name, location in locations.items()}
    needs_subfolders = _distinct_count(side_by_side) != _distinct_count(nested)
    return nested if needs_subfolders or _all_exist(nested) else side_by_side


def _distinct_count(locations: dict[str, Location]) -> int:
    return len(set(locations.values()))


def _all_exist(locations: dict[str, Location]) -> bool:
    return not any(location.missing() for location in locations.values())


def existing_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Location]:
    """Each table's files, as `data_paths` gives them. Raises `StudyError` with every one that is missing."""
    locations = data_paths(protocol, override)
    problems = Problems()
    for name, location in locations.items():
        key = "--data" if override else _key_of_table(protocol, name)
        for path in location.missing():
            neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, neighbours)
            if not hint and not override:
                hint = " Paths are relative to the protocol."
            problems.add(f"{key} names {path}, but there is no such file.{hint}")
    problems.raise_any()
    return locations


def _key_of_table(protocol: AnyProtocol, name: str) -> str:
    if ": " in name:  # A measure's own table goes by `measure: table`.
        return f"the data of {name}"
    return f"data.tables.{name}" if protocol.data.tables else "data.path"


def open_database(
    protocol: Protocol,
    source: Source,
    problems: Problems,
    required: RequiredColumns | None = None,
    sharing: Sequence[Protocol] = (),
) -> Database:
    """Reads and types the tables, and runs `data.query` if there is one.

    By default it reads the columns that this protocol alone requires. `sharing` are the studies that will use it.
    """
    if required is None:
        warn_of_unused_tables([protocol])
        required = columns_of_study(protocol)
    check_identifiers(protocol)
    data = protocol.data
    tables = typed_tables(_read(protocol, source, required), data, required, problems)
    if not data.query:
        return Database(tables, data)
    try:
        if WINDOWS in Sql.query(data.query).tables():
            columns = {name: TypedColumn(pa.array(values)) for name, values in window_table(protocol.windows).items()}
            tables[WINDOWS] = SourceTable("the table windows", list(columns), columns)
        database = Database(tables, data)
        database.select_records(data.query, required, record_columns(sharing or [protocol]))
    except StudyError as error:
        raise StudyError(*problems.found, f"data.query {error}") from None
    return database


def _read(protocol: Protocol, source: Source, required: RequiredColumns) -> dict[str, RawTable]:
    if source is None or isinstance(source, str | Path):
        return _read_files(existing_paths(protocol, source), protocol.data, required)
    return _read_frames(source, protocol.data, required)


def _read_files(locations: dict[str, Location], data: Data, required: RequiredColumns) -> dict[str, RawTable]:
    tables = {}
    for name, location in locations.items():
        # In a zip, the member that is named like the table is read, unless the table names another.
        table = data.tables.get(name)
        names_a_member = isinstance(table, Table) and table.member
        tables[name] = read_table(location, data.reading_of(name), required, None if names_a_member else name)
    _warn_of_twin_tables(locations, tables)
    return tables


def _read_frames(
    source: pd.DataFrame | dict[str, pd.DataFrame], data: Data, required: RequiredColumns
) -> dict[str, RawTable]:
    names = list(data.tables) or [RECORDS]
    frames = {names[0]: source} if isinstance(source, pd.DataFrame) else source
    if not isinstance(frames, dict) or set(frames) != set(names):
        raise StudyError(f"data must be a path, a DataFrame, or a dict of DataFrames with the keys {names}.")
    tables = {}
    for name in names:
        in_messages = f"DataFrame {name}" if len(names) > 1 else "the DataFrame"
        tables[name] = read_frame(frames[name], data.reading_of(name), required, in_messages)
    return tables


def _warn_of_twin_tables(locations: dict[str, Location], tables: dict[str, RawTable]) -> None:
    for earlier, later in combinations(tables, 2):
        is_same_source = locations[earlier] == locations[later] and tables[earlier].source == tables[later].source
        if is_same_source and tables[earlier].columns == tables[later].columns:
            warn(
                f"data.tables.{earlier} and data.tables.{later} are the same rows of {tables[earlier].source}. If each "
                f"is a sheet of its own, write {later}: {{path: {locations[later].name}, sheet: {later}}}."
            )
