"""Reads Parquet and Arrow files."""

import pyarrow.compute as pc
import pyarrow.feather
import pyarrow.parquet as pq

from targetstudy.protocol.data import Reading
from targetstudy.records.arrays import plain
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

_LAST_NANOSECOND_YEAR = 2261


def read_parquet(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    with file.open() as stream:
        # Spark's INT96 would otherwise become nanoseconds, which wrap round after 2262.
        parquet = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
        header = parquet.schema_arrow.names
        names = {name: header[place] for name, place in required.positions(header, file.name).items()}
        table = parquet.read(list(dict.fromkeys(names.values())))
        int96 = {column.path for column in parquet.schema if column.physical_type == "INT96"} & set(table.column_names)
    if any((pc.max(pc.year(table[name])).as_py() or 0) > _LAST_NANOSECOND_YEAR for name in int96):
        note_misreading("far dates in Spark's Parquet now survive")
    return RawTable(file.name, header, {name: plain(table[stored]) for name, stored in names.items()})


def read_arrow(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    with file.open() as stream:
        table = pyarrow.feather.read_table(stream)
    places = required.positions(table.column_names, file.name)
    return RawTable(file.name, table.column_names, {name: plain(table.column(at)) for name, at in places.items()})
