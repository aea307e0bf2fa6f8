"""Finds which files of a Delta table are current. The deltalake library reads the log, given only a local folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from targetstudy.errors import StudyError

DELTA_LOG = "_delta_log"
EXPORT_IT = "Export the table as it now stands to plain Parquet."


@dataclass(frozen=True)
class _DeltaLog:
    files: dict[str, dict[str, object]]
    """Each with the values of its partition."""
    columns: list[str]
    settings: dict[str, str]
    has_deletion_vectors: bool


def current_files(folder: Path) -> dict[Path, dict[str, str]]:
    """Each with a value for every column that it may lack: its partition's, or a blank for one that was added later."""
    log = _read_by_library(folder) or _replayed(folder)
    if log.has_deletion_vectors:
        raise StudyError(f"{folder.name} is a Delta table with deletion vectors, which are not read. {EXPORT_IT}")
    if log.settings.get("delta.columnMapping.mode", "none") != "none":
        raise StudyError(f"{folder.name} is a Delta table with column mapping, which is not read. {EXPORT_IT}")
    files = {}
    for name, partition in log.files.items():
        path = folder / unquote(name)
        is_inside = path.is_relative_to(folder) and ".." not in Path(unquote(name)).parts
        if not (is_inside and path.is_file()):
            raise StudyError(f"{folder.name} is a Delta table whose log lists files that are not in it. Copy it whole.")
        values = {column: str(value) for column, value in partition.items() if value is not None}
        files[path] = dict.fromkeys([*log.columns, *partition], "") | values
    return {path: files[path] for path in sorted(files, key=lambda path: path.parts)}


def _read_by_library(folder: Path) -> _DeltaLog | None:
    from deltalake import DeltaTable

    address = folder.resolve().as_uri()
    # It would take the folder a%20b for a b, and it has no store for a network share's address.
    if "%25" in address or not address.startswith("file:///"):
        return None
    try:
        table = DeltaTable(address)
        added = pa.table(table.get_add_actions()).to_pylist()
        may_mark_rows = "deletionVectors" in (table.protocol().reader_features or ())
        return _DeltaLog(
            {entry["path"]: entry.get("partition") or {} for entry in added},
            [column.name for column in table.schema().fields],
            table.metadata().configuration,
            may_mark_rows and table.deletion_vectors().read_all().num_rows > 0,
        )
    except Exception:  # It has exceptions of its own, for a log that is broken or has a feature that it lacks.
        return None


def _replayed(folder: Path) -> _DeltaLog:
    """For a table that the library cannot open. Without every commit from the first, nothing is guessed."""
    commits = sorted(path for path in (folder / DELTA_LOG).glob("*.json") if path.stem.isdigit())
    if not commits or [int(path.stem) for path in commits] != list(range(len(commits))):
        raise StudyError(
            f"{folder.name} is a Delta table whose log is not whole, or cannot be read where it lies. Copy it again, "
            f"to a local folder with no % in its path. {EXPORT_IT}"
        )
    # Both hold the log's own JSON.
    added: dict[str, dict[str, Any]] = {}
    metadata: dict[str, Any] = {}
    for commit in commits:
        lines = commit.read_text(encoding="utf-8").split("\n")
        for action in (json.loads(line) for line in lines if line.strip()):
            if removal := action.get("remove"):
                # One commit can add a file again, with rows marked as deleted, before it removes the old entry.
                if added.get(removal["path"], {}).get("deletionVector") == removal.get("deletionVector"):
                    added.pop(removal["path"], None)
            elif addition := action.get("add"):
                added[addition["path"]] = addition
            metadata = action.get("metaData") or metadata
    return _DeltaLog(
        {path: entry.get("partitionValues") or {} for path, entry in added.items()},
        [column["name"] for column in json.loads(metadata.get("schemaString") or "{}").get("fields", ())],
        metadata.get("configuration") or {},
        any(entry.get("deletionVector") for entry in added.values()),
    )
