"""Reads CSV and TSV as text, so that no type is guessed on the way in."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.formats.text_files import refuse_undecoded
from targetstudy.records.formats.text_layout import TextLayout, find_layout, is_an_underline
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns, tidy

# What sqlcmd, SQL Server Management Studio and psql write after the last record.
_FOOTER = re.compile(
    r"\((?P<rows>\d+) row(?:s|\(s\))?(?: affected)?\)|Completion time: .*|Warning: Null value is eliminated.*"
)
_ROWS_AT_A_TIME = 20_000


class _Body(NamedTuple):
    columns: dict[str, pa.Array]
    lines: np.ndarray
    """The line of the file on which each record starts."""


class _TextRow(NamedTuple):
    cells: list[str]
    line: int
    """On which it starts."""
    spans_lines: bool


def read_delimited(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    layout = find_layout(file, options, required)
    places = required.positions(layout.header, file.name)
    body = _read_plain(layout, places) or _read_irregular(layout, places)
    table = RawTable(
        file.name, layout.header, body.columns, lines=body.lines, delimiter=layout.delimiter, whole_rows=layout.hashes
    )
    refuse_undecoded(table, layout.encoding, required)
    return table


class _Utf8Stream(io.RawIOBase):
    """Decoded text as the UTF-8 stream that Arrow reads, counting lines on the way."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self._text = text
        self._line_breaks = 0
        self._last_character = "\n"

    @property
    def lines_read(self) -> int:
        return self._line_breaks if self._last_character == "\n" else self._line_breaks + 1

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        chunk = self._text.read(size // 4)  # A character takes up to four bytes.
        self._line_breaks += chunk.count("\n")
        self._last_character = chunk[-1:] or self._last_character
        return chunk.encode()


def _read_plain(layout: TextLayout, places: dict[str, int]) -> _Body | None:
    """The fast way, for a file with one whole record on every line. `None` for any other."""
    if layout.padded:
        return None
    names = [str(place) for place in range(len(layout.header))]
    wanted = sorted({names[place] for place in places.values()})
    with layout.body() as text:
        stream = _Utf8Stream(text)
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
    if table.num_rows != stream.lines_read:
        return None
    columns = {name: table[str(place)].combine_chunks() for name, place in places.items()}
    may_repeat_its_header = all(
        pc.any(pc.equal(columns[name].dictionary, layout.header[place])).as_py() for name, place in places.items()
    )
    if _has_a_blank_row(columns.values(), table.num_rows) or may_repeat_its_header or len(names) == 1:
        return None
    return _Body(columns, np.arange(1, table.num_rows + 1, dtype=np.int32) + layout.header_end)


def _has_a_blank_row(columns: Iterable[pa.DictionaryArray], size: int) -> bool:
    is_blank = np.ones(size, bool)
    for column in columns:
        is_empty = pc.equal(pc.utf8_trim(column.dictionary, " \t\x1a\xa0\0"), "")
        is_blank &= is_empty.to_numpy(zero_copy_only=False)[column.indices.to_numpy()]
    return bool(is_blank.any())


def _read_irregular(layout: TextLayout, places: dict[str, int]) -> _Body:
    """Row by row: skips blank rows, follows quoted line breaks, and names the line of any fault."""
    chunks: dict[str, list[pa.Array]] = {name: [pa.array([], pa.string())] for name in places}
    lines: list[int] = []
    records = _records(layout)
    while batch := list(islice(records, _ROWS_AT_A_TIME)):
        lines += [line for line, _ in batch]
        for name, place in places.items():
            chunks[name].append(pa.array([cells[place] for _, cells in batch], pa.string()))
    columns = {name: pa.chunked_array(chunks[name]).dictionary_encode().combine_chunks() for name in places}
    return _Body(columns, np.array(lines, np.int32))


def _records(layout: TextLayout) -> Iterator[tuple[int, list[str]]]:
    """Each record's line, and as many cells as the header has."""
    width = len(layout.header)
    named_width = max(place for place, cell in enumerate(layout.header) if tidy(cell)) + 1
    records = 0
    declared_rows = None
    with layout.body() as text:
        for row in _rows(layout, text):
            if footer := _as_footer(row.cells):
                if footer["rows"] and declared_rows is None:
                    declared_rows = int(footer["rows"])
            elif _is_a_record(row, layout, named_width):
                records += 1
                yield row.line, row.cells + [""] * (width - len(row.cells))
    if declared_rows not in (None, records):
        raise StudyError(
            f"{layout.file.name} ends by saying that it has {declared_rows:,} rows, but has {records:,}. "
            "Export it again."
        )


def _rows(layout: TextLayout, body: io.TextIOWrapper) -> Iterator[_TextRow]:
    if layout.widths:
        for number, line in enumerate(body, start=layout.header_end + 1):
            cells = [line] if _FOOTER.fullmatch(line.strip()) else [line[width] for width in layout.widths]
            yield _TextRow(cells, number, spans_lines=False)
        return
    reader = csv.reader(body, delimiter=layout.delimiter, skipinitialspace=True)
    first_line = 1
    for cells in reader:
        yield _TextRow(cells, layout.header_end + first_line, spans_lines=reader.line_num > first_line)
        first_line = reader.line_num + 1


def _as_footer(cells: list[str]) -> re.Match[str] | None:
    return _FOOTER.fullmatch(cells[0].strip()) if cells and not "".join(cells[1:]) else None


def _is_a_record(row: _TextRow, layout: TextLayout, named_width: int) -> bool:
    """Not if it is blank, a line drawn across the table, or the header again. A broken record is refused."""
    cells = row.cells
    width = len(layout.header)
    if cells == layout.header or is_an_underline(cells, layout.header):
        return False
    if row.spans_lines and any(_holds_a_record(cell, layout.delimiter, named_width) for cell in cells):
        raise StudyError(
            f"{layout.file.name}, line {row.line}: a quote is opened and swallows the records after it. Close it."
        )
    if not tidy("".join(cells)) or (len(cells) == 1 and re.fullmatch(r"[-\s=|+]+", cells[0])):
        return False
    if len(cells) < named_width or tidy("".join(cells[width:])):
        raise StudyError(
            f"{layout.file.name}, line {row.line}: the row has {len(cells)} fields, but the header has {width}. "
            "Remove a note or total, quote a value that holds the delimiter, or set data.delimiter."
        )
    return True


def _holds_a_record(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])
