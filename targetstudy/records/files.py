"""Chooses a file's reader, and turns whatever the reader raises into a plain message."""

import hashlib
import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd

from targetstudy.errors import StudyError, listing, suggestion
from targetstudy.protocol.sections import Data
from targetstudy.records.arrays import from_pandas
from targetstudy.records.delimited import find_layout, read_delimited
from targetstudy.records.parquet import (
    folder_files,
    live_parts,
    read_arrow,
    read_folder,
    read_parquet,
    refuse_superseded,
    refuse_zipped_table,
)
from targetstudy.records.r_files import read_r
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.statistical import STATISTICAL, read_statistical
from targetstudy.records.workbooks import read_workbook

_READERS: dict[str, Callable[[File, Data, RequiredColumns], RawTable]] = {
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".feather", ".arrow"], read_arrow),
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], read_workbook),
    **dict.fromkeys([".rds", ".rda", ".rdata"], read_r),
    **dict.fromkeys(STATISTICAL, read_statistical),
}
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".psv", ".dat", ".rpt", ".gz")


def read_file(path: Path, options: Data, required: RequiredColumns, table: str | None = None) -> RawTable:
    """`table` is its name under data.tables, which also picks a zip's member."""
    try:
        if path.is_dir():
            return read_folder(path, options, required)
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                return _read_zip(path.name, archive, options, required, table)
        if _READERS.get(path.suffix.lower()) is read_parquet:
            refuse_superseded(path)
        return _read(File.at(path), options, required)
    except (StudyError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise StudyError(
            f"{path.name} cannot be read: {cause}. Check that it is whole, and is what its name says."
        ) from error


def _read(file: File, options: Data, required: RequiredColumns) -> RawTable:
    return _READERS.get(file.suffix, read_delimited)(file, options, required)


def _read_zip(
    source: str, archive: zipfile.ZipFile, options: Data, required: RequiredColumns, table: str | None
) -> RawTable:
    def read(name: str) -> RawTable:
        if archive.getinfo(name).flag_bits & 1:
            raise StudyError(f"{source} is protected by a password. Unpack it first.")
        streams = PurePosixPath(name).suffix.lower() not in _READERS
        file = File(name, partial(archive.open, name) if streams else lambda: io.BytesIO(archive.read(name)))
        return _read(file, options, required)

    refuse_zipped_table(source, archive.namelist())
    paths = {name: PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")}
    paths = {
        name: path for name, path in paths.items() if not any(part.startswith((".", "__MACOSX")) for part in path.parts)
    }
    names = [name for name, path in paths.items() if table and path.name.split(".")[0].casefold() == table.casefold()]
    if options.member and not names:
        names = [name for name, path in paths.items() if options.member in (name, path.name)]
        if not names:
            hint = suggestion(options.member, [path.name for path in paths.values()])
            raise StudyError(f'data.member is "{options.member}", but {source} holds {listing(paths)}.{hint}')
    names = names or [name for name, path in paths.items() if path.suffix.lower() in (*_READERS, *_TEXT)] or list(paths)
    if len(names) == 1:
        return read(names[0])
    if not names:
        raise StudyError(f"{source} holds no file.")
    headers = {name: _header(archive, name, options, required, read) for name in names}
    return read(required.best_fit(headers, source, "data.member"))


def _header(
    archive: zipfile.ZipFile, name: str, options: Data, required: RequiredColumns, read: Callable[[str], RawTable]
) -> list[str]:
    """A member that is no table, such as a note, has none."""
    with suppress(StudyError):
        file = File(name, partial(archive.open, name))
        return read(name).header if file.suffix in _READERS else find_layout(file, options, required).header
    return []


def read_frame(frame: pd.DataFrame, required: RequiredColumns, source: str = "the DataFrame") -> RawTable:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    header = [str(name) for name in frame.columns]
    places = required.positions(header, source)
    return RawTable(source, header, {name: from_pandas(frame.iloc[:, place]) for name, place in places.items()})


def sha256_of(path: Path, salt: bytes = b"") -> str:
    if path.is_dir():
        # A Delta log can drop a part and leave its file, which changes the data as much as a new file does.
        live = live_parts(path)
        parts = [
            f"{sha256_of(file, salt)} {file.relative_to(path).as_posix()}{'' if file in live else ' superseded'}\n"
            for file in folder_files(path)
        ]
        return hashlib.sha256("".join(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.sha256(salt)).hexdigest()
