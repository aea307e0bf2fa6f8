"""Sources that carry their own types: Parquet, SAS, Stata, SPSS and DataFrames."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targetstudy.errors import StudyError, listing
from targetstudy.protocol.sections import Data
from targetstudy.records.needs import Needs
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import RawTable

STATISTICAL = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}


def folder_files(folder: Path) -> list[Path]:
    """A Parquet folder's parts, in order, without the marker files that its writers leave."""
    return sorted(
        (
            file
            for file in folder.rglob("*")
            if file.is_file() and not any(part[0] in "._" for part in file.relative_to(folder).parts)
        ),
        key=lambda file: file.relative_to(folder).parts,
    )


def read_parquet(path: Path, options: Data, needs: Needs) -> RawTable:
    parts, header = [], []
    for file in folder_files(path) if path.is_dir() else [path]:
        # Only folders below the one named are partitions: `year=2024/` above it is just a path.
        steps = file.relative_to(path).parts[:-1] if path.is_dir() else ()
        partition = dict(unquote(step).split("=", 1) for step in steps if "=" in step)
        with file.open("rb") as stream:
            parquet = pq.ParquetFile(stream)
            stored = parquet.schema_arrow.names
            header = stored + [name for name in partition if name not in stored]
            names = {name: header[place] for name, place in needs.positions(header, file.name).items()}
            table = parquet.read([name for name in dict.fromkeys(names.values()) if name in stored])
            size = parquet.metadata.num_rows
        columns = {}
        for name, own in names.items():
            value = partition.get(own, "").replace("__HIVE_DEFAULT_PARTITION__", "")
            columns[name] = _local_time(table[own]) if own in stored else pa.repeat(value, size)
        parts.append(pa.table(columns))
        if set(columns) != set(parts[0].column_names):
            odd = set(columns) ^ set(parts[0].column_names)
            raise StudyError(f"{path.name}: its parts differ, and some lack {listing(sorted(odd))}. Export them alike.")
    if not parts:
        raise StudyError(f"{path.name} is a folder with no Parquet files. Name a file, or a Parquet folder.")
    whole = pa.concat_tables(parts, promote_options="permissive")
    return RawTable(path.name, header, {name: whole[name].combine_chunks() for name in whole.column_names})


def read_statistical(path: Path, options: Data, needs: Needs) -> RawTable:
    """Special and user-defined missing values arrive as missing, and dates as dates."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{STATISTICAL[path.suffix.lower()]}")
    try:
        _, about = read(str(path), metadataonly=True, encoding=options.encoding)
        header = list(about.column_names)
        names = {name: header[place] for name, place in needs.positions(header, path.name).items()}
        frame, about = read(str(path), usecols=list(set(names.values())), encoding=options.encoding)
    except UnicodeDecodeError:
        raise StudyError(f"{path.name} holds text that is not UTF-8. Name its code page in data.encoding.") from None
    columns, labels = {}, {}
    for name, own in names.items():
        single = about.readstat_variable_types[own] == "float" and frame[own].dtype == float
        columns[name] = _from_pandas(frame[own].astype("float32") if single else frame[own])
        labels[name] = {
            code if isinstance(code, str) else number_text(code): label
            for code, label in about.variable_value_labels.get(own, {}).items()
        }
    return RawTable(path.name, header, columns, labels)


def read_frame(frame: pd.DataFrame, needs: Needs, source: str = "the DataFrame") -> RawTable:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    header = [str(name) for name in frame.columns]
    places = needs.positions(header, source)
    return RawTable(source, header, {name: _from_pandas(frame.iloc[:, place]) for name, place in places.items()})


def _from_pandas(series: pd.Series) -> pa.Array:
    try:
        # Arrow would move timestamps of mixed zones into the first one's zone.
        if series.dtype != object or pd.api.types.infer_dtype(series) != "datetime":
            values = _local_time(pa.array(series, from_pandas=True))
            if not isinstance(values.type, pa.BaseExtensionType):
                return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    except (pa.ArrowException, OverflowError):
        pass  # Values of mixed kinds are read as a text file's would be.
    return pa.array([None if pd.isna(value) else str(value) for value in series], pa.string())


def _local_time(values: Any) -> Any:
    """A timestamp with a zone keeps its local day."""
    if pa.types.is_dictionary(values.type):
        return _local_time(values.cast(values.type.value_type))
    if pa.types.is_timestamp(values.type) and values.type.tz:
        return pa.array(values.to_pandas().dt.tz_localize(None))
    return values
