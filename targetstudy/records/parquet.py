"""Parquet and Arrow files, folders of Parquet, and the table formats that are built on those."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.feather
import pyarrow.parquet as pq

from targetstudy.errors import StudyError, listing
from targetstudy.protocol.sections import Data
from targetstudy.records.arrays import plain
from targetstudy.records.corrections import corrected
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

_DELTA_LOG = "_delta_log"
_EXPORT = "Export the table as it now stands to plain Parquet."
_LAST_NANOSECOND_YEAR = 2261


def folder_files(folder: Path) -> list[Path]:
    """A Parquet folder's parts, in order, without the marker files that its writers leave."""
    return sorted(
        (
            file
            for file in folder.rglob("*")
            if file.is_file() and not any(part[0] in "._" for part in file.relative_to(folder).parts)
        ),
        key=lambda file: file.relative_to(folder).parts,
    )


def read_parquet(
    file: File, options: Data, required: RequiredColumns, partition: dict[str, str] | None = None
) -> RawTable:
    with file.open() as stream:
        # Spark's INT96 would otherwise become nanoseconds, which wrap round after 2262.
        parquet = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
        stored = parquet.schema_arrow.names
        header = stored + [name for name in partition or () if name not in stored]
        names = {name: header[place] for name, place in required.positions(header, file.name).items()}
        table = parquet.read([name for name in dict.fromkeys(names.values()) if name in stored])
        int96 = {column.path for column in parquet.schema if column.physical_type == "INT96"} & set(table.column_names)
        size = parquet.metadata.num_rows
    if any((pc.max(pc.year(table[name])).as_py() or 0) > _LAST_NANOSECOND_YEAR for name in int96):
        corrected("far dates in Spark's Parquet now survive")
    columns = {
        name: plain(table[own]) if own in stored else pa.repeat((partition or {})[own] or "", size)
        for name, own in names.items()
    }
    return RawTable(file.name, header, columns)


def read_arrow(file: File, options: Data, required: RequiredColumns) -> RawTable:
    with file.open() as stream:
        table = pyarrow.feather.read_table(stream)
    places = required.positions(table.column_names, file.name)
    return RawTable(file.name, table.column_names, {name: plain(table.column(at)) for name, at in places.items()})


def read_folder(folder: Path, options: Data, required: RequiredColumns) -> RawTable:
    parts = [
        read_parquet(File.at(path), options, required, partition) for path, partition in live_parts(folder).items()
    ]
    if not parts:
        raise StudyError(f"{folder.name} is a folder with no Parquet files. Name a file, or a Parquet folder.")
    for part in parts:
        if odd := part.columns.keys() ^ parts[0].columns.keys():
            raise StudyError(
                f"{folder.name}: its parts differ, and some lack {listing(sorted(odd))}. Export them alike."
            )
    whole = pa.concat_tables([pa.table(part.columns) for part in parts], promote_options="permissive")
    return RawTable(folder.name, parts[-1].header, {name: whole[name].combine_chunks() for name in whole.column_names})


def refuse_superseded(path: Path) -> None:
    """For one file that is named by itself, though it lies in a Delta table."""
    table = next((place for place in path.absolute().parents if (place / _DELTA_LOG).is_dir()), None)
    if table and path.absolute() not in _delta_parts(table):
        raise StudyError(f"{path.name} is a superseded part of a Delta table. Name the whole table, {table.name}.")


def refuse_zipped_table(source: str, names: list[str]) -> None:
    if any(re.search(rf"(^|/)({_DELTA_LOG}|\.hoodie)/|\.metadata\.json$", name) for name in names):
        raise StudyError(f"{source} holds a Delta, Iceberg or Hudi table, whose log must be read. Unpack it first.")


def live_parts(folder: Path) -> dict[Path, dict[str, str]]:
    """The files that make up the table, each with the values of its partition."""
    for place in [folder.absolute(), *folder.absolute().parents]:
        kinds = {
            "an Iceberg": any(place.glob("metadata/*.metadata.json*")),
            "a Hudi": (place / ".hoodie").is_dir(),
            "a Delta": (place / _DELTA_LOG).is_dir() and place != folder.absolute(),
        }
        if kind := next((kind for kind, found in kinds.items() if found), None):
            raise StudyError(
                f"{folder.name} is, or is part of, {kind} table, whose files can hold rows that were since changed or "
                f"deleted. {f'Name the whole table, {place.name}.' if kind == 'a Delta' else _EXPORT}"
            )
    if (folder / _DELTA_LOG).is_dir():
        return _delta_parts(folder)
    # Only folders below the one named are partitions: `year=2024/` above it is just a path.
    return {
        file: dict(
            unquote(step).replace("__HIVE_DEFAULT_PARTITION__", "").split("=", 1)
            for step in file.relative_to(folder).parts[:-1]
            if "=" in step
        )
        for file in folder_files(folder)
    }


def _delta_parts(folder: Path) -> dict[Path, dict[str, str]]:
    added: dict[str, dict[str, Any]] = {}
    settings: dict[str, str] = {}
    for action in _delta_actions(folder):
        if removal := action.get("remove"):
            # One commit can add a file again, with rows marked as deleted, before it removes the old entry.
            if added.get(removal["path"], {}).get("deletionVector") == removal.get("deletionVector"):
                added.pop(removal["path"], None)
        elif addition := action.get("add"):
            added[addition["path"]] = addition
        elif about := action.get("metaData"):
            settings = dict(about.get("configuration") or {})
    if any(entry.get("deletionVector") for entry in added.values()):
        raise StudyError(f"{folder.name} is a Delta table with deletion vectors, which are not read. {_EXPORT}")
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise StudyError(f"{folder.name} is a Delta table with column mapping, which is not read. {_EXPORT}")
    parts = {folder / unquote(path): dict(entry.get("partitionValues") or {}) for path, entry in added.items()}
    held = folder_files(folder)
    if not parts.keys() <= set(held):
        raise StudyError(f"{folder.name} is a Delta table whose log lists files that are not in it. Copy it whole.")
    if len(parts) < len(held):
        corrected("a Delta table's superseded rows are now left out")
    return {path: parts[path] for path in held if path in parts}


def _delta_actions(folder: Path) -> Iterator[dict[str, Any]]:
    """From the first commit, or where old ones were cleaned up, from the last checkpoint."""
    log = folder / _DELTA_LOG
    commits = {int(path.stem): path for path in log.glob("*.json") if path.stem.isdigit()}
    checkpoints = sorted(log.glob("*.checkpoint*.parquet"))
    first = 0 if 0 in commits or not checkpoints else int(checkpoints[-1].name.split(".")[0]) + 1
    if any(number not in commits for number in range(first, max([*commits, first - 1, 0]) + 1)):
        raise StudyError(f"{folder.name} is a Delta table whose log is not whole. Copy it again. {_EXPORT}")
    for path in (path for path in checkpoints if int(path.name.split(".")[0]) == first - 1):
        for row in pq.read_table(path).to_pylist():
            if row.get("sidecar"):
                raise StudyError(
                    f"{folder.name} is a Delta table with checkpoints of a kind that is not read. {_EXPORT}"
                )
            yield row | {"remove": None}
    for number in sorted(number for number in commits if number >= first):
        yield from map(json.loads, filter(str.strip, commits[number].read_text(encoding="utf-8").split("\n")))
