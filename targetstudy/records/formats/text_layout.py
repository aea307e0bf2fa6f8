"""Works out how a delimited text file is laid out: its encoding, its delimiter, and where its records start."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.protocol.data import Reading
from targetstudy.records.formats.headers import HEADER_SEARCH_ROWS, HeaderMerit, find_header
from targetstudy.records.formats.text_files import find_encoding, line_hashes, open_text
from targetstudy.records.raw import File
from targetstudy.records.required import RequiredColumns

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"[^"]*"\s*:')
_DELIMITERS = ",;\t|"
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


class _Guess(NamedTuple):
    layout: TextLayout
    merit: HeaderMerit


def find_layout(file: File, options: Reading, required: RequiredColumns) -> TextLayout:
    encoding = find_encoding(file, options.encoding)
    with open_text(file, encoding) as text:
        start = _StartOfFile(file, encoding, list(islice(text, HEADER_SEARCH_ROWS)))
    if start.is_json:
        raise StudyError(
            f"{file.name} is JSON, which is not read. Flatten it to a table, and save that as CSV or Parquet."
        )
    if not options.delimiter and (layout := start.marked_out_by_dashes()):
        return layout
    given = "\t" if options.delimiter in ("tab", r"\t") else options.delimiter
    guesses = (start.split_by(delimiter, options, required) for delimiter in given or _DELIMITERS)
    best = max(filter(None, guesses), key=lambda guess: guess.merit, default=None)
    if best is None:
        raise StudyError(f"{file.name} is empty. It needs a header row and records.")
    return best.layout


@dataclass(frozen=True)
class _StartOfFile:
    file: File
    encoding: str
    lines: list[str]

    @property
    def is_json(self) -> bool:
        return bool(_JSON.match("".join(line[:100] for line in self.lines[:5])))

    def marked_out_by_dashes(self) -> TextLayout | None:
        """As sqlcmd writes it: no delimiter, and a run of dashes under each name."""
        for number, (names, underline) in enumerate(pairwise(self.lines), start=2):
            if re.fullmatch(r"-+(?: -+)+\s*", underline) and not re.search(r"[,;\t|]", names):
                starts = [dashes.start() for dashes in re.finditer("-+", underline)]
                widths = tuple(map(slice, starts, [*starts[1:], None]))
                header = [names[width] for width in widths]
                return TextLayout(self.file, self.encoding, " ", header, header_end=number, padded=True, widths=widths)
        return None

    def split_by(self, delimiter: str, options: Reading, required: RequiredColumns) -> _Guess | None:
        """The layout if that is the delimiter. `None` if no cell is then filled."""
        reader = csv.reader(self.lines, delimiter=delimiter, skipinitialspace=True)
        rows = []
        last_lines = []
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
        place, merit = find_header(rows, required)
        if not merit.width:
            return None
        header = rows[place]
        header_end = last_lines[place]
        if options.columns and (merit.names_in_use < required.score(options.columns) or not required.uses):
            # The file has no header, so the best delimiter is the one that gives as many columns as are named.
            header = list(options.columns)
            header_end = 0
            merit = HeaderMerit(names_in_use=0, width=-abs(len(rows[0]) - len(header)))
        elif place + 1 < len(rows) and is_an_underline(rows[place + 1], header):
            header_end = last_lines[place + 1]
        padded = any(f'{delimiter} "' in line for line in self.lines)
        return _Guess(TextLayout(self.file, self.encoding, delimiter, header, header_end, padded), merit)


def is_an_underline(row: list[str], header: list[str]) -> bool:
    """sqlcmd underlines each name, where a record of missing values would have a dash or two."""
    return len(row) == len(header) and all(
        re.fullmatch("-+", cell.strip()) and len(cell.strip()) >= len(name.strip())
        for cell, name in zip(row, header, strict=True)
    )
