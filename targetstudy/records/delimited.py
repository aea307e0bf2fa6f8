"""CSV and TSV, read as text so that no type is guessed on the way in."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from targetstudy.errors import StudyError
from targetstudy.protocol.sections import Data
from targetstudy.records.needs import Needs, tidy
from targetstudy.records.raw import HEADER_SEARCH_ROWS, RawTable, find_header

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_UNDECODED = "\ufffd"
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class _Layout:
    path: Path
    encoding: str
    delimiter: str
    header: list[str]
    header_end: int
    """The line on which the header ends."""
    padded: bool
    """Whether a space comes between a delimiter and an opening quote."""

    def body(self) -> io.TextIOWrapper:
        text = _open_text(self.path, self.encoding)
        for _ in range(self.header_end):
            text.readline()
        return text


def read_delimited(path: Path, options: Data, needs: Needs) -> RawTable:
    layout = _find_layout(path, options, needs)
    places = needs.positions(layout.header, path.name)
    columns, lines = _read_plain(layout, places) or _read_irregular(layout, places)
    table = RawTable(path.name, layout.header, columns, lines=lines, delimiter=layout.delimiter)
    _refuse_undecoded(table, layout, needs)
    return table


def _open_bytes(path: Path) -> Any:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def _open_text(path: Path, encoding: str) -> io.TextIOWrapper:
    # Bytes that do not decode matter only in a column that is in use, where they are refused later.
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="replace")


def _find_encoding(path: Path, given: str | None) -> str:
    with _open_bytes(path) as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if given:
        try:
            "".encode(given)
            return codecs.lookup(given).name
        except LookupError:
            raise StudyError(f'data.encoding is "{given}", which is unknown. Try cp1252 or utf-8.') from None
    for offset, encoding in [(1, "utf-16-le"), (0, "utf-16-be")]:
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    if b"\0" in start:
        raise StudyError(
            f"{path.name} holds NUL bytes, so it is not text. Export it again, or give it its real extension."
        )
    return "utf-8"


def _find_layout(path: Path, options: Data, needs: Needs) -> _Layout:
    encoding = _find_encoding(path, options.encoding)
    with _open_text(path, encoding) as text:
        lines = list(islice(text, HEADER_SEARCH_ROWS))
    given = "\t" if options.delimiter in ("tab", r"\t") else options.delimiter
    found = []
    for delimiter in given or ",;\t|":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ended = [(row, reader.line_num) for row in reader]
        merit, place = find_header([row for row, _ in ended], needs)
        if merit[1]:
            padded = any(f'{delimiter} "' in line for line in lines)
            found.append((merit, _Layout(path, encoding, delimiter, *ended[place], padded)))
    if not found:
        raise StudyError(f"{path.name} is empty. It needs a header row and records.")
    return max(found, key=lambda candidate: candidate[0])[1]


class _Utf8(io.RawIOBase):
    """Decoded text as the UTF-8 stream that Arrow reads, counting lines on the way."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self.text, self.lines, self.last = text, 0, "\n"

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        chunk = self.text.read(size // 4)
        self.lines += chunk.count("\n")
        self.last = chunk[-1:] or self.last
        return chunk.encode()


def _read_plain(layout: _Layout, places: dict[str, int]) -> tuple[dict[str, pa.Array], np.ndarray] | None:
    """The fast way, for a file with one whole record on every line. `None` for any other."""
    if layout.padded:
        return None
    names = [str(place) for place in range(len(layout.header))]
    wanted = sorted({names[place] for place in places.values()})
    with layout.body() as text:
        stream = _Utf8(text)
        try:
            table = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 24, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.dictionary(pa.int32(), pa.string())),
                ),
            )
        except pa.ArrowInvalid:
            return None
    if table.num_rows != stream.lines + (stream.last != "\n"):
        return None
    columns = {name: table[str(place)].combine_chunks() for name, place in places.items()}
    blank = np.ones(table.num_rows, bool)
    for column in columns.values():
        empty = pc.equal(pc.utf8_trim(column.dictionary, " \t\x1a\xa0"), "")
        blank &= empty.to_numpy(zero_copy_only=False)[column.indices.to_numpy()]
    if blank.any():
        return None
    return columns, np.arange(1, table.num_rows + 1, dtype=np.int32) + layout.header_end


def _read_irregular(layout: _Layout, places: dict[str, int]) -> tuple[dict[str, pa.Array], np.ndarray]:
    """Row by row: skips blank rows, follows quoted line breaks, and names the line of any fault."""
    parts: dict[str, list[pa.Array]] = {name: [pa.array([], pa.string())] for name in places}
    lines: list[int] = []
    rows = _rows(layout)
    while batch := list(islice(rows, 20_000)):
        lines += [line for line, _ in batch]
        for name, place in places.items():
            parts[name].append(pa.array([row[place] for _, row in batch], pa.string()))
    columns = {name: pa.chunked_array(part).dictionary_encode().combine_chunks() for name, part in parts.items()}
    return columns, np.array(lines, np.int32)


def _rows(layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    width = len(layout.header)
    named = max(place for place, cell in enumerate(layout.header) if tidy(cell)) + 1
    with layout.body() as text:
        reader = csv.reader(text, delimiter=layout.delimiter, skipinitialspace=True)
        ended = 0
        for row in reader:
            line, spanned, ended = layout.header_end + ended + 1, reader.line_num - ended, reader.line_num
            where = f"{layout.path.name}, line {line}"
            if spanned > 1 and any(_holds_a_record(cell, layout.delimiter, named) for cell in row):
                raise StudyError(f"{where}: a quote is opened and swallows the records after it. Close it.")
            if not tidy("".join(row)) or (len(row) == 1 and re.fullmatch(r"[-\s=|+]+", row[0])):
                continue
            if len(row) < named or tidy("".join(row[width:])):
                raise StudyError(
                    f"{where}: the row has {len(row)} fields, but the header has {width}. Remove a note or "
                    "total, quote a value that holds the delimiter, or set data.delimiter."
                )
            yield line, row + [""] * (width - len(row))


def _holds_a_record(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])


def _refuse_undecoded(table: RawTable, layout: _Layout, needs: Needs) -> None:
    places = []
    for name, column in table.columns.items():
        marked = pc.match_substring(column.dictionary, _UNDECODED).take(column.indices)
        if (row := pc.index(marked, True).as_py()) >= 0:
            places.append(f"column {name}, {table.place(row)},")
    for cell in layout.header:
        pattern = re.escape(tidy(cell)).replace(_UNDECODED, ".+")
        if _UNDECODED in cell and any(re.fullmatch(pattern, use.name, re.I) for use in needs.uses.values()):
            places.append("the header")
    if places:
        raise StudyError(
            f"{table.source}: {places[0]} is not {layout.encoding.upper()} text. Name the file's code page in "
            "data.encoding: Excel on Windows in Western Europe and the Americas saves cp1252."
        )
