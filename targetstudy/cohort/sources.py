"""Finds a protocol's data, and reads the columns that it uses."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.windows import window_table
from targetstudy.errors import Problems, StudyError, suggestion, warn
from targetstudy.masking.identifiers import check_identifiers
from targetstudy.protocol.model import RECORDS, AnyProtocol, Protocol, files_of, folder_of, studies_of
from targetstudy.protocol.sections import Standard
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import WINDOWS, Database
from targetstudy.records.files import read_frame, read_table
from targetstudy.records.join_counts import RecordColumns
from targetstudy.records.locations import Location
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.sql import Sql
from targetstudy.records.tables import SourceTable, typed_tables

Source: TypeAlias = pd.DataFrame | dict[str, pd.DataFrame] | str | Path | None


def data_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Location]:
    """Each table's files. With several tables or parts, `override` is a folder that holds files of the same names."""
    # A protocol written on Windows must open elsewhere.
    locations = {
        name: Location.of(*(folder_of(protocol) / Path(text.replace("\\", "/")).expanduser() for text in texts))
        for name, texts in files_of(protocol).items()
    }
    if override is None:
        if not all(study.data.path or study.data.tables for study in studies_of(protocol)):
            raise StudyError("data.path is not given. Add it, or pass the file with --data.")
        return locations
    place = Path(override).absolute()
    moved = {name: location.moved_to(place) for name, location in locations.items()}
    if len(set(locations.values())) < 2:
        is_within = any(not locations[name].is_one_path and not there.missing() for name, there in moved.items())
        return moved if is_within else dict.fromkeys(locations or [RECORDS], Location.of(place))
    if not place.is_dir():
        raise StudyError(
            f'--data is "{override}", but the protocol has several tables. Name the folder that holds them.'
        )
    are_apart = len(set(moved.values())) == len(set(locations.values()))
    if are_apart and not any(there.missing() for there in moved.values()):
        return moved
    # The folder may keep the tables' own subfolders, as north/ and south/.
    home = Location(tuple(path for location in locations.values() for path in location.paths)).home
    nested = {name: location.moved_to(place, home) for name, location in locations.items()}
    needs_subfolders = len(set(moved.values())) != len(set(nested.values()))
    return nested if needs_subfolders or not any(there.missing() for there in nested.values()) else moved


def existing_paths(protocol: AnyProtocol, override: str | Path | None = None) -> dict[str, Location]:
    locations = data_paths(protocol, override)
    problems = Problems()
    for name, location in locations.items():
        for path in location.missing():
            key = "--data" if override else f"data.tables.{name}" if protocol.data.tables else "data.path"
            key = f"the data of {name}" if ": " in name and not override else key
            near = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggestion(path.name, near) or ("" if override else " Paths are relative to the protocol.")
            problems.add(f"{key} names {path}, but there is no such file.{hint}")
    problems.raise_any()
    return locations


def open_database(
    protocol: Protocol,
    source: Source,
    problems: Problems,
    required: RequiredColumns | None = None,
    sharing: Sequence[Protocol] = (),
) -> Database:
    """By default, with the columns that this protocol alone requires. `sharing` are the studies that will read it."""
    if required is None:
        warn_of_unused_tables([protocol])
        note_columns(protocol, required := RequiredColumns())
        groups = protocol.groups
        named = [*groups.codes, *groups.names, *groups.labels, *groups.unknown]
        note_groups(required, groups.column, named, groups.separator)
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
        database.select_records(data.query, required, _record_columns(sharing or [protocol]))
    except StudyError as error:
        raise StudyError(*problems.found, f"data.query {error}") from None
    return database


def _read(protocol: Protocol, source: Source, required: RequiredColumns) -> dict[str, RawTable]:
    data = protocol.data
    names = list(protocol.data.tables) or [RECORDS]
    if source is None or isinstance(source, str | Path):
        locations = existing_paths(protocol, source)
        tables = {}
        for name, location in locations.items():
            # In a zip, the member that is named like the table is read, unless the table names another.
            has_a_member = getattr(data.tables.get(name), "member", None)
            tables[name] = read_table(location, data.reading_of(name), required, None if has_a_member else name)
        _warn_of_twin_tables(locations, tables)
        return tables
    frames = {names[0]: source} if isinstance(source, pd.DataFrame) else source
    if not isinstance(frames, dict) or set(frames) != set(names):
        raise StudyError(f"data must be a path, a DataFrame, or a dict of DataFrames with the keys {names}.")
    sources = {name: f"DataFrame {name}" if len(names) > 1 else "the DataFrame" for name in names}
    return {name: read_frame(frames[name], data.reading_of(name), required, sources[name]) for name in names}


def _warn_of_twin_tables(locations: dict[str, Location], tables: dict[str, RawTable]) -> None:
    for first, second in combinations(tables, 2):
        is_same = locations[first] == locations[second] and tables[first].source == tables[second].source
        if is_same and tables[first].columns == tables[second].columns:
            warn(
                f"data.tables.{first} and data.tables.{second} are the same rows of {tables[first].source}. If each is "
                f"a sheet of its own, write {second}: {{path: {locations[second].name}, sheet: {second}}}."
            )


def warn_of_unused_tables(studies: Sequence[Protocol]) -> None:
    required = RequiredColumns()
    for study in studies:
        note_columns(study, required)
    for data in (study.data for study in studies if study.data.query):
        for name in (name for name in data.tables if name.casefold() not in required.tables):
            warn(f"data.tables.{name} is in no query or rule, so its rows are not used. Use it, or remove it.")


def _record_columns(studies: Sequence[Protocol]) -> RecordColumns:
    data = studies[0].data

    def made_from(texts: Iterable[str]) -> frozenset[str]:
        names = {use.name.casefold() for text in texts for use in RequiredColumns().scan(text)}
        for name, text in reversed(data.derive.items()):
            if name.casefold() in names:
                names |= {use.name.casefold() for use in RequiredColumns().scan(text)}
        return frozenset(names)

    outcomes = [text for study in studies for found in measurements(study) for text in found.sql.values()]
    return RecordColumns(made_from(filter(None, [data.date, data.period])), made_from(outcomes))


def note_groups(required: RequiredColumns, column: str, named: Sequence[str], separator: str | None) -> None:
    use = required.use(column)
    use.is_label, use.groups, use.separator = True, tuple(named), separator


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
    for table in data.tables:
        for name in data.reading_of(table).types:
            required.use(name)
    # What the protocol says of a derived column says nothing of the file's column of that name.
    for name in data.derive:
        required.use(name).is_date = False
