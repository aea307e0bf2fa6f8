"""Refuses files of a Delta, Iceberg or Hudi table that may hold rows which were since changed or deleted."""

from pathlib import Path

from targetstudy.errors import StudyError
from targetstudy.records.formats.delta import DELTA_LOG, EXPORT_IT, current_files

_DELTA = "a Delta"


def is_delta_table(folder: Path) -> bool:
    return (folder / DELTA_LOG).is_dir()


def table_format(folder: Path) -> str | None:
    """Its name with its article, for a message."""
    if any(folder.glob("metadata/*.metadata.json*")):
        return "an Iceberg"
    if (folder / ".hoodie").is_dir():
        return "a Hudi"
    return _DELTA if is_delta_table(folder) else None


def refuse_table_formats(folder: Path) -> None:
    """Of all such tables and their subfolders, only a whole Delta table is read."""
    for place in [folder.absolute(), *folder.absolute().parents]:
        kind = table_format(place)
        is_a_whole_delta_table = kind == _DELTA and place == folder.absolute()
        if kind and not is_a_whole_delta_table:
            mend = f"Name the whole table, {place.name}." if kind == _DELTA else EXPORT_IT
            raise StudyError(
                f"{folder.name} is, or is part of, {kind} table, whose files can hold rows that were since changed or "
                f"deleted. {mend}"
            )


def refuse_superseded(path: Path) -> None:
    """For one file that is named by itself, though it lies in a Delta table."""
    table = next(filter(is_delta_table, path.absolute().parents), None)
    if table and path.suffix.lower() in (".parquet", ".pq") and path.absolute() not in current_files(table):
        raise StudyError(f"{path.name} is a superseded part of a Delta table. Name the whole table, {table.name}.")
