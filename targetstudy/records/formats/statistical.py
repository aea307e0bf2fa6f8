"""Reads SAS, Stata and SPSS files, by way of the pyreadstat library."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.arrays import from_pandas
from targetstudy.records.formats.statistical_times import as_times
from targetstudy.records.misreadings import misreadings_are_noted, note_misreading
from targetstudy.records.numbers import value_text
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

if TYPE_CHECKING:
    from pyreadstat import metadata_container

STATISTICAL = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}


def read_statistical(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    """Special and user-defined missing values arrive as missing."""
    with file.open() as stream:
        try:
            return _StatisticalFile(file.name, stream, STATISTICAL[file.suffix], required).table(options.encoding)
        except UnicodeDecodeError:
            raise StudyError(
                f"{file.name} holds text that is not UTF-8. Name its code page in data.encoding."
            ) from None


@dataclass(frozen=True)
class _StatisticalFile:
    source: str
    stream: IO[bytes]
    kind: str
    """As pyreadstat names it."""
    required: RequiredColumns

    def table(self, given_encoding: str | None) -> RawTable:
        """What a file says of its encoding wins, unless its text cannot be read that way."""
        import pyreadstat

        if given_encoding:
            with suppress(pyreadstat.ReadstatError, UnicodeDecodeError):
                if self._states_its_encoding():
                    table = self._table_in(encoding=None)
                    with suppress(pyreadstat.ReadstatError, UnicodeDecodeError, StudyError):
                        if misreadings_are_noted() and self._table_in(given_encoding) != table:
                            note_misreading("a file's own encoding now wins")
                    return table
        return self._table_in(given_encoding)

    def _states_its_encoding(self) -> bool:
        is_unicode_stata = re.match(rb"<stata_dta><header><release>(?!117)", self.stream.read(40))
        if is_unicode_stata:
            return True
        _, metadata = self._read(metadataonly=True)
        return bool(metadata.file_encoding)

    def _table_in(self, encoding: str | None) -> RawTable:
        _, metadata = self._read(metadataonly=True, encoding=encoding)
        header = list(metadata.column_names)
        variables = {name: header[place] for name, place in self.required.positions(header, self.source).items()}
        frame, metadata = self._read(usecols=list(set(variables.values())), encoding=encoding)
        columns = {}
        labels = {}
        for name, variable in variables.items():
            columns[name] = self._column(variable, frame[variable], metadata, encoding)
            value_labels = metadata.variable_value_labels.get(variable, {})
            labels[name] = {value_text(code): label for code, label in value_labels.items()}
        return RawTable(self.source, header, columns, labels)

    def _column(
        self, variable: str, values: pd.Series, metadata: "metadata_container", encoding: str | None
    ) -> pa.Array:
        storage = metadata.readstat_variable_types[variable]
        if storage == "string":
            return from_pandas(values)
        display_format = metadata.original_variable_types.get(variable) or ""
        times = as_times(self.kind, display_format, values.to_numpy(float, na_value=np.nan))
        if times is None:
            was_widened = storage == "float" and values.dtype == float
            return from_pandas(values.astype("float32") if was_widened else values)
        if misreadings_are_noted() and not self._library_converts(variable, encoding):
            note_misreading("dates and times of SAS, Stata and SPSS are now known by their family")
        return times

    def _library_converts(self, variable: str, encoding: str | None) -> bool:
        """Whether pyreadstat would itself have made dates or times of it."""
        with suppress(OverflowError, ValueError):
            frame, _ = self._read(usecols=[variable], encoding=encoding, disable_datetime_conversion=False)
            return bool(frame[variable].dtype != float)
        return False

    def _read(self, **options: object) -> tuple[pd.DataFrame, "metadata_container"]:
        import pyreadstat

        readers: dict[str, Callable[..., tuple[pd.DataFrame, metadata_container]]] = {
            "sas7bdat": pyreadstat.read_sas7bdat,
            "xport": pyreadstat.read_xport,
            "dta": pyreadstat.read_dta,
            "sav": pyreadstat.read_sav,
        }
        self.stream.seek(0)
        return readers[self.kind](self.stream, **({"disable_datetime_conversion": True} | options))
