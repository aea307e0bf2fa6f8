"""Chooses a file's reader, and turns whatever the reader raises into a plain message."""

import hashlib
from pathlib import Path

from targetstudy.errors import StudyError
from targetstudy.protocol.sections import Data
from targetstudy.records.delimited import read_delimited
from targetstudy.records.needs import Needs
from targetstudy.records.raw import RawTable
from targetstudy.records.typed_files import STATISTICAL, folder_files, read_parquet, read_statistical
from targetstudy.records.workbooks import read_workbook

_READERS = {
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], read_workbook),
    **dict.fromkeys(STATISTICAL, read_statistical),
}


def read_file(path: Path, options: Data, needs: Needs) -> RawTable:
    reader = read_parquet if path.is_dir() else _READERS.get(path.suffix.lower(), read_delimited)
    try:
        return reader(path, options, needs)
    except (StudyError, MemoryError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise StudyError(
            f"{path.name} cannot be read: {cause}. Check that it is whole, and is what its name says."
        ) from error


def sha256_of(path: Path) -> str:
    if path.is_dir():
        parts = [f"{sha256_of(file)} {file.relative_to(path).as_posix()}\n" for file in folder_files(path)]
        return hashlib.sha256("".join(parts).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
