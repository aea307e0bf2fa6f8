"""Reads a table from its files or a DataFrame, and turns whatever a library raises into a plain message."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.arrays import from_pandas
from targetstudy.records.formats.readers import read_file
from targetstudy.records.formats.zips import read_zip
from targetstudy.records.locations import FilePart, Location
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.stacking import stacked
from targetstudy.records.totals import without_totals


def read_table(location: Location, options: Reading, required: RequiredColumns, table: str | None = None) -> RawTable:
    """`table` is its name under data.tables, which also picks a zip's member."""
    with _plain_message(location.name):
        parts = location.parts()
    pieces = []
    for part in parts:
        with _plain_message(part.name):
            tables_of_part = _read_part(part, options, required, table)
        title = part.public_name if len(parts) > 1 else ""
        for raw in tables_of_part:
            piece = _with_partition(raw.within(title), part, required)
            pieces.append(without_totals(piece, options, required))
    is_parquet = all(part.path.suffix.lower() in ("", ".parquet", ".pq") for part in parts)
    return stacked(location.name, pieces, options, required, is_one_export=is_parquet and location.is_one_path)


def read_frame(frame: pd.DataFrame, options: Reading, required: RequiredColumns, source: str) -> RawTable:
    if index_names := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(index_names)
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
        return read_zip(part, options, required, table)
    return read_file(File(part.name, lambda: part.path.open("rb")), options, required)


def _with_partition(table: RawTable, part: FilePart, required: RequiredColumns) -> RawTable:
    """With the columns that its folders' names give, as `year=2024/` does."""
    added = [name for name in part.partition if not required.shared([name], table.header)]
    table = replace(table, is_partition=bool(part.partition))
    if not added:
        return table
    header = table.header + added
    columns = {}
    for name, place in required.positions(header, table.source).items():
        if place < len(table.header):
            columns[name] = table.columns[name]
        else:
            columns[name] = pa.repeat(part.partition[header[place]], table.size)
    return replace(table, header=header, columns=columns)
