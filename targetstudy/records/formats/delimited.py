"""CSV and TSV, read as text so that no type is guessed on the way in."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.formats.text_files import find_encoding, line_hashes, open_text, refuse_undecoded
from targetstudy.records.raw import HEADER_SEARCH_ROWS, File, RawTable, find_header
from targetstudy.records.required import RequiredColumns, tidy

# What sqlcmd, SQL Server Management Studio and psql write after the last record.
_FOOTER = re.compile(r"\((\d+) row(?:s|\(s\))?(?: affected)?\)|Completion time: .*|Warning: Null value is eliminated.*")
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:')
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class TextLayout:
    file: File
    encoding: str
    delimiter: str
    header: list[str]
    header_end: int
    """The line on which the header ends."""
    padded: bool
    """Whether a space comes between a delimiter and an opening quote."""
    widths: tuple[slice, ...] = ()
    """In place of a delimiter: the columns that sqlcmd's row of dashes marks out."""

    def body(self) -> io.TextIOWrapper:
        text = open_text(self.file, self.encoding)
        for _ in range(self.header_end):
            text.readline()
        return text

    def hashes(self) -> np.ndarray:
        with self.body() as text:
            return line_hashes(text)


def read_delimited(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    layout = find_layout(file, options, required)
    places = required.positions(layout.header, file.name)
    columns, lines = _read_plain(layout, places) or _read_irregular(layout, places)
    table = RawTable(
        file.name, layout.header, columns, lines=lines, delimiter=layout.delimiter, whole_rows=layout.hashes
    )
    refuse_undecoded(table, layout.encoding, required)
    return table


def find_layout(file: File, options: Reading, required: RequiredColumns) -> TextLayout:
    encoding = find_encoding(file, options.encoding)
    with open_text(file, encoding) as text:
        lines = list(islice(text, HEADER_SEARCH_ROWS))
    if _JSON.match("".join(line[:100] for line in lines[:5])):
        raise StudyError(
            f"{file.name} is JSON, which is not read. Flatten it to a table, and save that as CSV or Parquet."
        )
    for number, line in enumerate(lines[1:], start=1):
        if (
            re.fullmatch(r"-+(?: -+)+\s*", line)
            and not options.delimiter
            and not re.search(r"[,;\t|]", lines[number - 1])
        ):
            starts = [dashes.start() for dashes in re.finditer("-+", line)]
            widths = tuple(map(slice, starts, [*starts[1:], None]))
            return TextLayout(file, encoding, " ", [lines[number - 1][one] for one in widths], number + 1, True, widths)
    given = "\t" if options.delimiter in ("tab", r"\t") else options.delimiter
    found = []
    for delimiter in given or ",;\t|":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ended = [(row, reader.line_num) for row in reader]
        merit, place = find_header([row for row, _ in ended], required)
        if not merit[1]:
            continue
        header, end = ended[place]
        if options.columns and (merit[0] < required.score(options.columns) or not required.uses):
            header = list(options.columns)
            end = 0
            merit = (0, -abs(len(ended[0][0]) - len(options.columns)))
        elif place + 1 < len(ended) and _is_rule(ended[place + 1][0], header):
            end = ended[place + 1][1]
        found.append(
            (merit, TextLayout(file, encoding, delimiter, header, end, any(f'{delimiter} "' in line for line in lines)))
        )
    if not found:
        raise StudyError(f"{file.name} is empty. It needs a header row and records.")
    return max(found, key=lambda candidate: candidate[0])[1]


def _is_rule(row: list[str], header: list[str]) -> bool:
    """sqlcmd underlines each name, where a record of missing values would have a dash or two."""
    return len(row) == len(header) and all(
        re.fullmatch("-+", cell.strip()) and len(cell.strip()) >= len(name.strip())
        for cell, name in zip(row, header, strict=True)
    )


class _Utf8(io.RawIOBase):
    """Decoded text as the UTF-8 stream that Arrow reads, counting lines on the way."""

    def __init__(self, text: io.TextIOWrapper) -> None:
        self.text = text
        self.lines = 0
        self.last = "\n"

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        chunk = self.text.read(size // 4)
        self.lines += chunk.count("\n")
        self.last = chunk[-1:] or self.last
        return chunk.encode()


def _read_plain(layout: TextLayout, places: dict[str, int]) -> tuple[dict[str, pa.Array], np.ndarray] | None:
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
        empty = pc.equal(pc.utf8_trim(column.dictionary, " \t\x1a\xa0\0"), "")
        blank &= empty.to_numpy(zero_copy_only=False)[column.indices.to_numpy()]
    repeats = all(pc.any(pc.equal(columns[name].dictionary, layout.header[at])).as_py() for name, at in places.items())
    if blank.any() or repeats or len(names) == 1:
        return None
    return columns, np.arange(1, table.num_rows + 1, dtype=np.int32) + layout.header_end


def _read_irregular(layout: TextLayout, places: dict[str, int]) -> tuple[dict[str, pa.Array], np.ndarray]:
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


def _rows(layout: TextLayout) -> Iterator[tuple[int, list[str]]]:
    width = len(layout.header)
    named = max(place for place, cell in enumerate(layout.header) if tidy(cell)) + 1
    with layout.body() as text:
        reader = csv.reader(text, delimiter=layout.delimiter, skipinitialspace=True)
        ended = 0
        records = 0
        declared = None
        read = ((row, reader.line_num) for row in reader)
        if layout.widths:
            read = ((_cut(line, layout.widths), number) for number, line in enumerate(text, start=1))
        for row, number in read:
            line = layout.header_end + ended + 1
            spanned = number - ended
            ended = number
            where = f"{layout.file.name}, line {line}"
            if row and not "".join(row[1:]) and (footer := _FOOTER.fullmatch(row[0].strip())):
                declared = int(footer[1]) if footer[1] and declared is None else declared
                continue
            if row == layout.header or _is_rule(row, layout.header):
                continue
            if spanned > 1 and any(_holds_a_record(cell, layout.delimiter, named) for cell in row):
                raise StudyError(f"{where}: a quote is opened and swallows the records after it. Close it.")
            if not tidy("".join(row)) or (len(row) == 1 and re.fullmatch(r"[-\s=|+]+", row[0])):
                continue
            if len(row) < named or tidy("".join(row[width:])):
                raise StudyError(
                    f"{where}: the row has {len(row)} fields, but the header has {width}. Remove a note or "
                    "total, quote a value that holds the delimiter, or set data.delimiter."
                )
            records += 1
            yield line, row + [""] * (width - len(row))
    if declared not in (None, records):
        raise StudyError(
            f"{layout.file.name} ends by saying that it has {declared:,} rows, but has {records:,}. Export it again."
        )


def _cut(line: str, widths: tuple[slice, ...]) -> list[str]:
    return [line] if _FOOTER.fullmatch(line.strip()) else [line[one] for one in widths]


def _holds_a_record(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= max(width - 1, 1) for line in cell.split("\n")[1:])
