"""Reads a table's files, each with the reader that suits it, and turns whatever that raises into a plain message."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import IO

import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError, collecting_warnings, warn
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.arrays import from_pandas
from targetstudy.records.formats.choosing import Choice
from targetstudy.records.formats.delimited import find_layout, read_delimited
from targetstudy.records.formats.delta import DELTA_LOG
from targetstudy.records.formats.fixed_width import read_fixed_width
from targetstudy.records.formats.parquet import read_arrow, read_parquet
from targetstudy.records.formats.r_files import read_r
from targetstudy.records.formats.statistical import STATISTICAL, read_statistical
from targetstudy.records.formats.workbooks import read_workbook
from targetstudy.records.locations import FilePart, Location, is_a_note
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.stacking import stacked
from targetstudy.records.totals import without_totals

_OF_ONE_TABLE: dict[str, Callable[[File, Reading, RequiredColumns], RawTable]] = {
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".feather", ".arrow"], read_arrow),
    **dict.fromkeys(STATISTICAL, read_statistical),
}
_OF_SEVERAL: dict[str, Callable[[File, Reading, RequiredColumns], list[RawTable]]] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], read_workbook),
    **dict.fromkeys([".rds", ".rda", ".rdata"], read_r),
}
_BINARY = (*_OF_ONE_TABLE, *_OF_SEVERAL)
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".psv", ".dat", ".rpt", ".gz")


def read_table(location: Location, options: Reading, required: RequiredColumns, table: str | None = None) -> RawTable:
    """`table` is its name under data.tables, which also picks a zip's member."""
    with _plain_message(location.name):
        parts = location.parts()
    pieces = []
    for part in parts:
        with _plain_message(part.name):
            found = _read_part(part, options, required, table)
        for piece in found:
            titles = [part.public_name if len(parts) > 1 else "", piece.title]
            piece = replace(piece, title=", ".join(filter(None, titles)))
            pieces.append(without_totals(_with_partition(piece, part, required), options, required))
    is_parquet = all(part.path.suffix.lower() in ("", ".parquet", ".pq") for part in parts)
    return stacked(location.name, pieces, options, required, is_one_export=is_parquet and location.is_one_path)


def read_frame(frame: pd.DataFrame, options: Reading, required: RequiredColumns, source: str) -> RawTable:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    header = [str(name) for name in frame.columns]
    columns = {name: from_pandas(frame.iloc[:, place]) for name, place in required.positions(header, source).items()}
    return without_totals(RawTable(source, header, columns), options, required)


@contextmanager
def _plain_message(name: str) -> Iterator[None]:
    try:
        yield
    except (StudyError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise StudyError(
            f"{name} cannot be read: {cause[:200]}. Check that it is whole, and is what its name says."
        ) from error


def _read_part(part: FilePart, options: Reading, required: RequiredColumns, table: str | None) -> list[RawTable]:
    if part.path.suffix.lower() == ".zip":
        return _read_zip(part, options, required, table)
    return _read(File(part.name, lambda: part.path.open("rb")), options, required)


def _read(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    if file.suffix in _OF_SEVERAL:
        return _OF_SEVERAL[file.suffix](file, options, required)
    if file.suffix in _OF_ONE_TABLE:
        return [_OF_ONE_TABLE[file.suffix](file, options, required)]
    with file.open() as stream:
        is_parquet = stream.read(5) == b"PAR1\x15"  # Hive gives its parts no extension.
    if is_parquet:
        return [read_parquet(file, options, required)]
    return [(read_fixed_width if options.widths else read_delimited)(file, options, required)]


def _with_partition(table: RawTable, part: FilePart, required: RequiredColumns) -> RawTable:
    added = [name for name in part.partition if not required.shared([name], table.header)]
    table = replace(table, is_partition=bool(part.partition))
    if not added:
        return table
    header = table.header + added
    columns = {
        name: table.columns[name] if place < len(table.header) else pa.repeat(part.partition[header[place]], table.size)
        for name, place in required.positions(header, table.source).items()
    }
    return replace(table, header=header, columns=columns)


def _read_zip(part: FilePart, options: Reading, required: RequiredColumns, table: str | None) -> list[RawTable]:
    def opened(name: str) -> File:
        with zipfile.ZipFile(part.path) as archive:
            if archive.getinfo(name).flag_bits & 1:
                raise StudyError(f"{part.name} is protected by a password. Unpack it first.")
        return File(name, partial(_open_member, part, name))

    def header(name: str) -> list[str]:
        try:
            if (file := opened(name)).suffix in _BINARY or options.widths:
                with collecting_warnings():  # It draws them when it is read.
                    return _read(file, inner, required)[0].header
            return find_layout(file, options, required).header
        except StudyError as error:
            if options.member == ALL_PARTS:
                raise
            warn(f"{part.name}: {name} is left out, since it cannot be read. {error.problems[0]}")
            return []

    inner = options.model_copy(update={"member": None})
    members = _members(part)
    tables = [name for name, path in members.items() if not is_a_note(path.name)]
    if options.member != ALL_PARTS:
        readable = [name for name, path in members.items() if path.suffix.lower() in (*_BINARY, *_TEXT)]
        tables = [name for name in tables if name in readable] or readable or list(members)
    like_the_table = [
        name for name in members if table and members[name].name.split(".")[0].casefold() == table.casefold()
    ]
    choice = Choice(part.name, "data.member", required)
    if like_the_table and isinstance(options.member, str | None) and options.member != ALL_PARTS:
        chosen = choice.pick(None, like_the_table, header)
    else:
        chosen = choice.pick(options.member, tables, header, {name: path.name for name, path in members.items()})
    pieces = []
    for name in chosen:
        for piece in _read(opened(name), options if len(chosen) == 1 and not options.member else inner, required):
            titles = [members[name].name if len(chosen) > 1 else "", piece.title]
            pieces.append(replace(piece, title=", ".join(filter(None, titles))))
    return pieces


def _open_member(part: FilePart, name: str) -> IO[bytes]:
    with zipfile.ZipFile(part.path) as archive:
        is_binary = PurePosixPath(name).suffix.lower() in _BINARY
        return io.BytesIO(archive.read(name)) if is_binary else archive.open(name)


def _members(part: FilePart) -> dict[str, PurePosixPath]:
    with zipfile.ZipFile(part.path) as archive:
        names = archive.namelist()
    if any(re.search(rf"(^|/)({DELTA_LOG}|\.hoodie)/|\.metadata\.json$", name) for name in names):
        raise StudyError(f"{part.name} holds a Delta, Iceberg or Hudi table, whose log must be read. Unpack it first.")
    paths = {name: PurePosixPath(name) for name in names if not name.endswith("/")}
    paths = {
        name: path for name, path in paths.items() if not any(step.startswith((".", "__MACOSX")) for step in path.parts)
    }
    if not paths:
        raise StudyError(f"{part.name} holds no file.")
    return paths
