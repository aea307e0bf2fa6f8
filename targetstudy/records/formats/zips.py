"""Reads the files inside a zip, without unpacking it."""

import io
import re
import zipfile
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath
from typing import IO

from targetstudy.errors import StudyError, collecting_warnings, warn
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.folders import is_a_note
from targetstudy.records.formats.choosing import TableChoice
from targetstudy.records.formats.delta import DELTA_LOG
from targetstudy.records.formats.readers import BINARY_SUFFIXES, TEXT_SUFFIXES, read_file
from targetstudy.records.formats.text_layout import find_layout
from targetstudy.records.locations import FilePart
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns


def read_zip(part: FilePart, options: Reading, required: RequiredColumns, table_name: str | None) -> list[RawTable]:
    archive = _Zip(part, options, required)
    chosen = archive.chosen_members(table_name)
    member_options = options if len(chosen) == 1 and not options.member else _without_member(options)
    tables = []
    for name in chosen:
        title = PurePosixPath(name).name if len(chosen) > 1 else ""
        tables += [table.within(title) for table in read_file(archive.file(name), member_options, required)]
    return tables


def _without_member(options: Reading) -> Reading:
    """Once `member` has picked a file, it must not also pick a data frame inside that file."""
    return options.model_copy(update={"member": None})


@dataclass(frozen=True)
class _Zip:
    part: FilePart
    options: Reading
    required: RequiredColumns

    def chosen_members(self, table_name: str | None) -> list[str]:
        """Those that the protocol asks for, or the one that is named like the table, or the one that fits best."""
        asked = self.options.member
        members = self._members()
        choice = TableChoice(self.part.name, "data.member", self.required)
        if table_name and isinstance(asked, str | None) and asked != ALL_PARTS:
            namesakes = [name for name, path in members.items() if _stem(path) == table_name.casefold()]
            if namesakes:
                return choice.pick(None, namesakes, self._header)
        tables = [name for name, path in members.items() if not is_a_note(path.name)]
        if asked != ALL_PARTS:
            suffixes = (*BINARY_SUFFIXES, *TEXT_SUFFIXES)
            readable = [name for name, path in members.items() if path.suffix.lower() in suffixes]
            tables = [name for name in tables if name in readable] or readable or list(members)
        return choice.pick(asked, tables, self._header, {name: path.name for name, path in members.items()})

    def file(self, name: str) -> File:
        with zipfile.ZipFile(self.part.path) as archive:
            is_encrypted = archive.getinfo(name).flag_bits & 1
        if is_encrypted:
            raise StudyError(f"{self.part.name} is protected by a password. Unpack it first.")
        return File(name, partial(self._open, name))

    def _open(self, name: str) -> IO[bytes]:
        with zipfile.ZipFile(self.part.path) as archive:
            is_binary = PurePosixPath(name).suffix.lower() in BINARY_SUFFIXES
            return io.BytesIO(archive.read(name)) if is_binary else archive.open(name)

    def _header(self, name: str) -> list[str]:
        try:
            file = self.file(name)
            if file.suffix in BINARY_SUFFIXES or self.options.widths:
                with collecting_warnings():  # It draws them when it is read.
                    return read_file(file, _without_member(self.options), self.required)[0].header
            return find_layout(file, self.options, self.required).header
        except StudyError as error:
            if self.options.member == ALL_PARTS:
                raise
            warn(f"{self.part.name}: {name} is left out, since it cannot be read. {error.problems[0]}")
            return []

    def _members(self) -> dict[str, PurePosixPath]:
        """Its files, but for hidden ones."""
        with zipfile.ZipFile(self.part.path) as archive:
            names = archive.namelist()
        if any(re.search(rf"(^|/)({DELTA_LOG}|\.hoodie)/|\.metadata\.json$", name) for name in names):
            raise StudyError(
                f"{self.part.name} holds a Delta, Iceberg or Hudi table, whose log must be read. Unpack it first."
            )
        members = {}
        for name in names:
            path = PurePosixPath(name)
            if not name.endswith("/") and not any(step.startswith((".", "__MACOSX")) for step in path.parts):
                members[name] = path
        if not members:
            raise StudyError(f"{self.part.name} holds no file.")
        return members


def _stem(path: PurePosixPath) -> str:
    """The `visits` of `Visits.csv.gz`."""
    return path.name.split(".")[0].casefold()
