"""Which files make up a table, where its path is a file, a folder, a pattern or a list; and their hashes."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from targetstudy.errors import StudyError, listing, warn
from targetstudy.records.formats.delta import DELTA_LOG, EXPORT_IT, current_files
from targetstudy.records.misreadings import note_misreading

_WILDCARD = re.compile(r"[*?]|\[.+\]")
# What lies beside records in a folder. Any other file is read, and refused if it is no part of the table.
_NO_RECORDS = re.compile(
    r"(?i)readme(\..*)?|thumbs\.db|.*\.(md|pdf|docx?|rtf|pptx?|html?|ya?ml|ini|log|png|jpe?g|sql|sas|do|r|py|qmd|lnk)"
)
_NAMED_AS_RECORDS = re.compile(r"(?i).*\.([ctp]sv|txt|tab|dat|xls.?|ods|sas7bdat|xpt|dta|z?sav|rds|rda|zip)(\.gz)?")


@dataclass(frozen=True)
class FilePart:
    path: Path
    name: str
    """From the folder that holds all the parts."""
    partition: dict[str, str] = field(default_factory=dict)
    """Columns that the file itself may lack, each with its value for all the file's rows."""

    @property
    def public_name(self) -> str:
        """Without the folders that hold a column's value, as `language=Hmong/` does."""
        return "/".join(step for step in PurePosixPath(self.name).parts if "=" not in step) or "a part"


@dataclass(frozen=True)
class Hashes:
    whole: str
    parts: tuple[tuple[str, str], ...]
    """Each file's name and hash, unless the table is one file."""


@dataclass(frozen=True)
class Location:
    paths: tuple[Path, ...]

    @classmethod
    def of(cls, *paths: str | Path) -> "Location":
        return cls(tuple(map(Path, paths)))

    @property
    def name(self) -> str:
        return ", ".join(path.name for path in self.paths)

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(path.as_posix() for path in self.paths)

    @property
    def is_one_path(self) -> bool:
        """A file or a folder, and not a pattern or a list."""
        return len(self.paths) == 1 and not is_pattern(self.paths[0])

    def resolved(self) -> "Location":
        """The files of a list keep their names, though they be links, since their hash takes those in."""
        if self.is_one_path:
            return Location.of(self.paths[0].resolve())
        return Location(tuple(self.home.resolve() / _from(self.home, path) for path in self.paths))

    def missing(self) -> list[Path]:
        return [path for path in self.paths if not _matches(path)]

    def moved_to(self, folder: Path, home: Path | None = None) -> "Location":
        return Location(tuple(folder / _from(home or self.home, path) for path in self.paths))

    @property
    def home(self) -> Path:
        """The folder that holds all its paths."""
        return _common_folder(_split(path)[0] for path in self.paths)

    def parts(self) -> list[FilePart]:
        home = self.paths[0] if self.is_one_path and self.paths[0].is_dir() else self.home
        parts: dict[Path, FilePart] = {}
        for path in self.paths:
            for file, partition in _files(path).items():
                if file.resolve() in parts:
                    raise StudyError(f"{file.name} is named twice, so its rows would count twice. Keep one.")
                parts[file.resolve()] = FilePart(file, _from(home, file).as_posix(), partition)
        if not parts:
            raise StudyError(f"{self.name} is a folder with no file of records.")
        return list(parts.values())

    def hashes(self, salt: bytes = b"") -> Hashes:
        if self.is_one_path and self.paths[0].is_file():
            return Hashes(_sha256(self.paths[0], salt), ())
        parts = self.parts()
        digests = [_sha256(part.path, salt) for part in parts]
        lines = {part.name: f"{digest} {part.name}\n" for part, digest in zip(parts, digests, strict=True)}
        if self.is_one_path and (self.paths[0] / DELTA_LOG).is_dir():
            # A Delta log can drop a part and leave its file, which changes the data as much as a new file does.
            for file in _visible_files(self.paths[0]):
                if (name := file.relative_to(self.paths[0]).as_posix()) not in lines:
                    lines[name] = f"{_sha256(file, salt)} {name} superseded\n"
            lines = dict(sorted(lines.items(), key=lambda item: item[0].split("/")))
        whole = hashlib.sha256("".join(lines.values()).encode()).hexdigest()
        return Hashes(whole, tuple(zip((part.public_name for part in parts), digests, strict=True)))


def is_pattern(path: Path) -> bool:
    """A file that really is called `visits [1].csv` is that file."""
    return not path.exists() and bool(_WILDCARD.search(_split(path)[1]))


def _split(path: Path) -> tuple[Path, str]:
    """The folder before the first wildcard, and the rest."""
    for step in [*reversed(path.parents), path]:
        if _WILDCARD.search(step.name) and not step.exists():
            return step.parent, path.relative_to(step.parent).as_posix()
    return path.parent, path.name


def _common_folder(folders: Iterable[Path]) -> Path:
    absolute = [os.path.normpath(folder.absolute()) for folder in folders]
    try:
        return Path(os.path.commonpath(absolute))
    except ValueError:  # They are on different drives.
        return Path(absolute[0])


def _from(folder: Path, path: Path) -> Path:
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:
        return Path(path.name)


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path] if path.is_file() or path.is_dir() else []
    folder, pattern = _split(path)
    # Letter case is ignored on every system, so that a reviewer's machine finds what the analyst's did.
    steps = re.findall(r"\[.+?\]|.", re.sub(r"(?<=[^/])\*\*+|\*\*+(?!/)", "*", pattern))
    any_case = "".join(
        f"[{step.lower()}{step.upper()}]" if step.isascii() and step.isalpha() else step for step in steps
    )
    found = [match for match in folder.glob(any_case) if not _is_hidden(match.relative_to(folder))]
    return sorted(found, key=lambda match: match.parts)


def _is_hidden(path: Path) -> bool:
    """The markers of a Parquet folder's writer, and the lock beside a workbook that is open, among others."""
    if any(step.startswith((".", "~$", "__MACOSX")) for step in path.parts):
        return True
    return any(step.startswith("_") for step in path.parts) and not _NAMED_AS_RECORDS.fullmatch(path.name)


def _every_file(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links to other folders too, unless they lead back."""
    if folder.resolve() not in above:
        for entry in folder.iterdir():
            if entry.is_dir():
                yield from _every_file(entry, (*above, folder.resolve()))
            elif entry.is_file():
                yield entry


def _visible_files(folder: Path) -> list[Path]:
    files = [file for file in _every_file(folder) if not _is_hidden(file.relative_to(folder))]
    plain = [file for file in files if not any(step.startswith("_") for step in file.relative_to(folder).parts)]
    # Beside Parquet, even `_errors.csv` is its writer's own.
    is_of_parquet = not any(_NAMED_AS_RECORDS.fullmatch(file.name) for file in plain)
    return sorted(plain if plain and is_of_parquet else files, key=lambda file: file.parts)


def _files(path: Path) -> dict[Path, dict[str, str]]:
    """Each with its partition's values. Only folders below the one named count: `year=2024/` above it does not."""
    if path.is_file():
        _refuse_superseded(path)
        return {path: {}}
    home = path if path.is_dir() else _split(path)[0]
    files: dict[Path, dict[str, str]] = {}
    for match in _matches(path):
        _refuse_table_formats(match if match.is_dir() else match.parent)
        if match.parent.joinpath(DELTA_LOG).is_dir():
            raise StudyError(f"{path.name} picks files of a Delta table. Name the whole table, {match.parent.name}.")
        for file, values in (_files_in(match) if match.is_dir() else {match: {}}).items():
            if not is_a_note(file.name):
                files[file] = dict(_partition(file.relative_to(home))) | values
    return files


def _files_in(folder: Path) -> dict[Path, dict[str, str]]:
    """Of a Delta table, be it the folder or inside it, only those that are current."""
    files: dict[Path, dict[str, str]] = {file: {} for file in _visible_files(folder)}
    for place in sorted({folder, *(folder / parent for file in files for parent in file.relative_to(folder).parents)}):
        if (place / DELTA_LOG).is_dir():
            current = current_files(place)
            if any(file.is_relative_to(place) and file not in current for file in files):
                note_misreading("a Delta table's superseded rows are now left out")
            files = {file: values for file, values in files.items() if not file.is_relative_to(place)} | current
        elif _table_format(place):
            _refuse_table_formats(place)
        elif passed := sorted(file.name for file in place.glob("_*") if file not in files and _has_records(file)):
            warn(f"{place.name}: {listing(passed)} is not read, since its name starts with _. Rename it, or remove it.")
    return dict(sorted(files.items(), key=lambda item: item[0].parts))


def _has_records(file: Path) -> bool:
    return bool(_NAMED_AS_RECORDS.fullmatch(file.name) or file.suffix in (".parquet", ".pq", ".feather", ".arrow"))


def is_a_note(name: str) -> bool:
    return bool(_NO_RECORDS.fullmatch(name))


def _partition(path: Path) -> Iterator[tuple[str, str]]:
    for step in path.parts[:-1]:
        column, equals, value = unquote(step).replace("__HIVE_DEFAULT_PARTITION__", "").partition("=")
        if equals:
            yield column, value


def _refuse_superseded(path: Path) -> None:
    """For one file that is named by itself, though it lies in a Delta table."""
    table = next((place for place in path.absolute().parents if (place / DELTA_LOG).is_dir()), None)
    if table and path.suffix.lower() in (".parquet", ".pq") and path.absolute() not in current_files(table):
        raise StudyError(f"{path.name} is a superseded part of a Delta table. Name the whole table, {table.name}.")


def _table_format(folder: Path) -> str | None:
    kinds = {
        "an Iceberg": any(folder.glob("metadata/*.metadata.json*")),
        "a Hudi": (folder / ".hoodie").is_dir(),
        "a Delta": (folder / DELTA_LOG).is_dir(),
    }
    return next((kind for kind, found in kinds.items() if found), None)


def _refuse_table_formats(folder: Path) -> None:
    for place in [folder.absolute(), *folder.absolute().parents]:
        kind = _table_format(place)
        if kind and (kind, place) != ("a Delta", folder.absolute()):
            raise StudyError(
                f"{folder.name} is, or is part of, {kind} table, whose files can hold rows that were since changed or "
                f"deleted. {f'Name the whole table, {place.name}.' if kind == 'a Delta' else EXPORT_IT}"
            )


def _sha256(path: Path, salt: bytes) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(salt)).hexdigest()
