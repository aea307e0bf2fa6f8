"""Lists the files of records in a folder, or that fit a pattern, past the hidden files and notes beside them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from targetstudy.errors import StudyError, listing, warn
from targetstudy.records.formats.delta import current_files
from targetstudy.records.formats.table_formats import (
    is_delta_table,
    refuse_superseded,
    refuse_table_formats,
    table_format,
)
from targetstudy.records.misreadings import note_misreading

_WILDCARD = re.compile(r"[*?]|\[.+\]")
# What lies beside records in a folder. Any other file is read, and refused if it is no part of the table.
_NO_RECORDS = re.compile(
    r"(?i)readme(\..*)?|thumbs\.db|.*\.(md|pdf|docx?|rtf|pptx?|html?|ya?ml|ini|log|png|jpe?g|sql|sas|do|r|py|qmd|lnk)"
)
_NAMED_AS_RECORDS = re.compile(r"(?i).*\.([ctp]sv|txt|tab|dat|xls.?|ods|sas7bdat|xpt|dta|z?sav|rds|rda|zip)(\.gz)?")

Partition = dict[str, str]
"""Columns that a file may lack, each with its value for all the file's rows."""


def files_of_records(path: Path) -> dict[Path, Partition]:
    """Only folders below the one named give a partition's values: `year=2024/` above it does not."""
    if path.is_file():
        refuse_superseded(path)
        return {path: {}}
    home = path if path.is_dir() else folder_before_wildcards(path)
    files: dict[Path, Partition] = {}
    for match in matching_paths(path):
        refuse_table_formats(match if match.is_dir() else match.parent)
        if is_delta_table(match.parent):
            raise StudyError(f"{path.name} picks files of a Delta table. Name the whole table, {match.parent.name}.")
        matched = _files_in(match) if match.is_dir() else {match: {}}
        for file, logged_partition in matched.items():
            if not is_a_note(file.name):
                files[file] = _partition(file.relative_to(home)) | logged_partition
    return files


def is_a_note(name: str) -> bool:
    return bool(_NO_RECORDS.fullmatch(name))


def is_pattern(path: Path) -> bool:
    """A file that really is called `visits [1].csv` is that file."""
    return not path.exists() and bool(_WILDCARD.search(_pattern_of(path)))


def folder_before_wildcards(path: Path) -> Path:
    for step in [*reversed(path.parents), path]:
        if _WILDCARD.search(step.name) and not step.exists():
            return step.parent
    return path.parent


def _pattern_of(path: Path) -> str:
    return path.relative_to(folder_before_wildcards(path)).as_posix()


def matching_paths(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path] if path.is_file() or path.is_dir() else []
    folder = folder_before_wildcards(path)
    # Python takes ** only as a whole folder's name.
    pattern = re.sub(r"(?<=[^/])\*\*+|\*\*+(?!/)", "*", _pattern_of(path))
    return _in_order(match for match in folder.glob(_in_any_case(pattern)) if not _is_hidden(match.relative_to(folder)))


def _in_any_case(pattern: str) -> str:
    """Letter case is ignored on every system, so that a reviewer's machine finds what the analyst's did."""
    symbols = re.findall(r"\[.+?\]|.", pattern)
    return "".join(
        f"[{symbol.lower()}{symbol.upper()}]" if symbol.isascii() and symbol.isalpha() else symbol for symbol in symbols
    )


def _in_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: path.parts)


def _is_hidden(path: Path) -> bool:
    """The markers of a Parquet folder's writer, and the lock beside a workbook that is open, among others."""
    if any(step.startswith((".", "~$", "__MACOSX")) for step in path.parts):
        return True
    return _is_underscored(path) and not _NAMED_AS_RECORDS.fullmatch(path.name)


def _is_underscored(path: Path) -> bool:
    return any(step.startswith("_") for step in path.parts)


def _every_file(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links to other folders too, unless they lead back."""
    if folder.resolve() not in above:
        for entry in folder.iterdir():
            if entry.is_dir():
                yield from _every_file(entry, (*above, folder.resolve()))
            elif entry.is_file():
                yield entry


def visible_files(folder: Path) -> list[Path]:
    files = [file for file in _every_file(folder) if not _is_hidden(file.relative_to(folder))]
    ordinary = [file for file in files if not _is_underscored(file.relative_to(folder))]
    # Beside Parquet, even `_errors.csv` is its writer's own.
    is_of_parquet = not any(_NAMED_AS_RECORDS.fullmatch(file.name) for file in ordinary)
    return _in_order(ordinary if ordinary and is_of_parquet else files)


def _files_in(folder: Path) -> dict[Path, Partition]:
    """Of a Delta table, be it the folder or inside it, only those that are current."""
    files: dict[Path, Partition] = {file: {} for file in visible_files(folder)}
    places = {folder}
    for file in files:
        places.update(folder / parent for parent in file.relative_to(folder).parents)
    for place in sorted(places):
        if is_delta_table(place):
            current = current_files(place)
            if any(file.is_relative_to(place) and file not in current for file in files):
                note_misreading("a Delta table's superseded rows are now left out")
            files = {file: partition for file, partition in files.items() if not file.is_relative_to(place)} | current
        elif table_format(place):
            refuse_table_formats(place)
        elif unread := sorted(file.name for file in place.glob("_*") if file not in files and _has_records(file)):
            warn(f"{place.name}: {listing(unread)} is not read, since its name starts with _. Rename it, or remove it.")
    return {file: files[file] for file in _in_order(files)}


def _has_records(file: Path) -> bool:
    return bool(_NAMED_AS_RECORDS.fullmatch(file.name) or file.suffix in (".parquet", ".pq", ".feather", ".arrow"))


def _partition(path: Path) -> Partition:
    """From folders with names such as `year=2024`."""
    partition = {}
    for step in path.parts[:-1]:
        column, equals, value = unquote(step).replace("__HIVE_DEFAULT_PARTITION__", "").partition("=")
        if equals:
            partition[column] = value
    return partition
