"""Where a table's records are: a file, a folder, a pattern or a list. Gives those files, and their hashes."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from targetstudy.errors import StudyError
from targetstudy.records.folders import (
    files_of_records,
    folder_before_wildcards,
    is_pattern,
    matching_paths,
    visible_files,
)
from targetstudy.records.formats.table_formats import is_delta_table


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
        return Location(tuple(self.home.resolve() / _relative_to(self.home, path) for path in self.paths))

    def missing(self) -> list[Path]:
        return [path for path in self.paths if not matching_paths(path)]

    def moved_to(self, folder: Path, home: Path | None = None) -> "Location":
        return Location(tuple(folder / _relative_to(home or self.home, path) for path in self.paths))

    @property
    def home(self) -> Path:
        """The folder that holds all its paths."""
        return _common_folder(map(folder_before_wildcards, self.paths))

    def parts(self) -> list[FilePart]:
        home = self.paths[0] if self.is_one_path and self.paths[0].is_dir() else self.home
        parts: dict[Path, FilePart] = {}
        for path in self.paths:
            for file, partition in files_of_records(path).items():
                if file.resolve() in parts:
                    raise StudyError(f"{file.name} is named twice, so its rows would count twice. Keep one.")
                parts[file.resolve()] = FilePart(file, _relative_to(home, file).as_posix(), partition)
        if not parts:
            raise StudyError(f"{self.name} is a folder with no file of records.")
        return list(parts.values())

    def hashes(self, salt: bytes = b"") -> Hashes:
        path = self.paths[0]
        if self.is_one_path and path.is_file():
            return Hashes(_sha256(path, salt), ())
        parts = self.parts()
        digests = [_sha256(part.path, salt) for part in parts]
        lines = {part.name: f"{digest} {part.name}\n" for part, digest in zip(parts, digests, strict=True)}
        if self.is_one_path and is_delta_table(path):
            lines = _with_superseded_files(lines, path, salt)
        whole = hashlib.sha256("".join(lines.values()).encode()).hexdigest()
        return Hashes(whole, tuple(zip((part.public_name for part in parts), digests, strict=True)))


def _with_superseded_files(current: dict[str, str], table: Path, salt: bytes) -> dict[str, str]:
    """A Delta log can drop a part and leave its file, which changes the data as much as a new file does."""
    lines = dict(current)
    for file in visible_files(table):
        name = file.relative_to(table).as_posix()
        if name not in lines:
            lines[name] = f"{_sha256(file, salt)} {name} superseded\n"
    return {name: lines[name] for name in sorted(lines, key=lambda name: name.split("/"))}


def _common_folder(folders: Iterable[Path]) -> Path:
    absolute = [os.path.normpath(folder.absolute()) for folder in folders]
    try:
        return Path(os.path.commonpath(absolute))
    except ValueError:  # They are on different drives.
        return Path(absolute[0])


def _relative_to(folder: Path, path: Path) -> Path:
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:
        return Path(path.name)


def _sha256(path: Path, salt: bytes) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(salt)).hexdigest()
