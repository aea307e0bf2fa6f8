"""Picks the reader that suits a file, by its extension or its first bytes."""

from collections.abc import Callable

from targetstudy.protocol.data import Reading
from targetstudy.records.formats.delimited import read_delimited
from targetstudy.records.formats.fixed_width import read_fixed_width
from targetstudy.records.formats.parquet import read_arrow, read_parquet
from targetstudy.records.formats.r_files import read_r
from targetstudy.records.formats.statistical import STATISTICAL, read_statistical
from targetstudy.records.formats.workbooks import read_workbook
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

_OF_ONE_TABLE: dict[str, Callable[[File, Reading, RequiredColumns], RawTable]] = {
    **dict.fromkeys([".parquet", ".pq"], read_parquet),
    **dict.fromkeys([".feather", ".arrow"], read_arrow),
    **dict.fromkeys(STATISTICAL, read_statistical),
}
_OF_SEVERAL: dict[str, Callable[[File, Reading, RequiredColumns], list[RawTable]]] = {
    **dict.fromkeys([".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"], read_workbook),
    **dict.fromkeys([".rds", ".rda", ".rdata"], read_r),
}
BINARY_SUFFIXES = (*_OF_ONE_TABLE, *_OF_SEVERAL)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".psv", ".dat", ".rpt", ".gz")


def read_file(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    """A table for each sheet or data frame that is read, or the file's only one."""
    if file.suffix in _OF_SEVERAL:
        return _OF_SEVERAL[file.suffix](file, options, required)
    return [_reader_of_one_table(file, options)(file, options, required)]


def _reader_of_one_table(file: File, options: Reading) -> Callable[[File, Reading, RequiredColumns], RawTable]:
    if file.suffix in _OF_ONE_TABLE:
        return _OF_ONE_TABLE[file.suffix]
    with file.open() as stream:
        if stream.read(5) == b"PAR1\x15":  # Hive gives its parts no extension.
            return read_parquet
    return read_fixed_width if options.widths else read_delimited
