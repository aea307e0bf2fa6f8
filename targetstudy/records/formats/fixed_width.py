"""Reads text files whose columns are known by their positions, as health plans' member-level quality files are."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.accounting import RowCount, rows_in_words
from targetstudy.records.formats.text_files import find_encoding, line_hashes, not_text, open_text, refuse_undecoded
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns

_FEW = 0.1
_LINES_TO_JUDGE_BY = 20


_Widths = dict[str, tuple[int, int]]
"""Each column's first and last position, counted from 1."""


class _RecordLines(NamedTuple):
    texts: pa.ChunkedArray
    numbers: np.ndarray
    """In the file."""
    left_out: int
    """How many lines of header and trailer there were."""

    def without_the_first(self) -> "_RecordLines":
        return _RecordLines(self.texts[1:], self.numbers[1:], self.left_out + 1)


def read_fixed_width(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    widths = options.widths or {}
    header = list(widths)
    encoding = find_encoding(file, options.encoding)
    lines = _record_lines(file, encoding, options)
    fields = _Fields(file, lines, encoding)
    fields.check_lengths(widths)
    if options.header_lines is None and required.shared(fields.of_line(0, widths), header) > len(header) / 2:
        lines = lines.without_the_first()
        fields = _Fields(file, lines, encoding)
    fields.warn_of_odd_ends(widths, options)
    places = required.positions(header, file.name)
    table = RawTable(
        file.name,
        header,
        {name: fields.cut(*widths[header[place]]) for name, place in places.items()},
        lines=lines.numbers,
        account=(RowCount("notes", "Header and trailer lines, left out", lines.left_out),) if lines.left_out else (),
        whole_rows=lambda: line_hashes(_lines(file, encoding, options.header_lines or 0)),
    )
    refuse_undecoded(table, encoding, required)
    return table


def _lines(file: File, encoding: str, skipped: int = 0) -> Iterator[str]:
    with open_text(file, encoding) as text:
        yield from (line.rstrip("\n\x1a") for line in islice(text, skipped, None))


def _record_lines(file: File, encoding: str, options: Reading) -> _RecordLines:
    stream = _lines(file, encoding)
    chunks = []
    while batch := list(islice(stream, 50_000)):
        chunks.append(pa.array(batch, pa.large_string()))
    lines = pa.chunked_array(chunks, pa.large_string())
    filled = np.flatnonzero(pc.utf8_length(pc.utf8_trim_whitespace(lines)).to_numpy() > 0)
    kept = filled[filled >= (options.header_lines or 0)]
    kept = kept[: max(len(kept) - (options.trailer_lines or 0), 0)]
    if not len(kept):
        raise StudyError(f"{file.name} is empty. It needs records.")
    texts = lines if len(kept) == len(lines) else lines.take(kept)
    return _RecordLines(texts, numbers=kept + 1, left_out=len(filled) - len(kept))


def _positions_are_bytes(in_letters: np.ndarray, in_bytes: np.ndarray) -> bool:
    """In UTF-8, ñ is two bytes. Some writers count it as two positions, and the lines' lengths show which did."""
    is_wide = in_bytes > in_letters
    if not is_wide.any():
        return False
    usual = np.unique(in_letters[~is_wide]).tolist()
    if not usual:
        usual = [np.bincount(in_bytes).argmax(), np.bincount(in_letters).argmax()]
    return bool(np.isin(in_bytes[is_wide], usual).sum() > np.isin(in_letters[is_wide], usual).sum())


class _Fields:
    """Cuts lines into fields, and checks that those lie where the protocol says."""

    def __init__(self, file: File, lines: _RecordLines, encoding: str) -> None:
        self.file = file
        self.lines = lines.texts
        self.numbers = lines.numbers
        in_letters = pc.utf8_length(self.lines).to_numpy()
        in_bytes = pc.binary_length(self.lines).to_numpy()
        self._check_decoded(encoding, is_wide=in_bytes > in_letters)
        self._counts_bytes = encoding.startswith("utf-8") and _positions_are_bytes(in_letters, in_bytes)
        self.lengths = in_bytes if self._counts_bytes else in_letters

    def _check_decoded(self, encoding: str, is_wide: np.ndarray) -> None:
        """Even in a column that is not in use, since a misread letter can move all that follows it."""
        rows = np.flatnonzero(is_wide)
        broken = pc.match_substring(self.lines.take(rows), "\ufffd").to_numpy()
        if broken.any():
            raise not_text(f"{self.file.name}, line {self.numbers[rows[broken.argmax()]]},", encoding)

    def cut(self, first: int, last: int, lines: pa.ChunkedArray | None = None) -> pa.DictionaryArray:
        lines = self.lines if lines is None else lines
        if self._counts_bytes:
            cut = pc.binary_slice(lines.cast(pa.large_binary()), first - 1, last).cast(pa.large_string())
        else:
            cut = pc.utf8_slice_codeunits(lines, first - 1, last)
        return pc.utf8_trim_whitespace(cut).cast(pa.string()).combine_chunks().dictionary_encode()

    def of_line(self, row: int, widths: _Widths) -> list[str]:
        return [self.cut(*positions, self.lines[row : row + 1])[0].as_py() for positions in widths.values()]

    def check_lengths(self, widths: _Widths) -> None:
        """A line that has gained or lost a character has every later field misread."""
        for name, (first, _) in widths.items():
            if first > self.lengths.max():
                raise StudyError(
                    f"{self.file.name}: data.widths starts {name} at {first}, but no line is longer than "
                    f"{self.lengths.max()}."
                )
        usual = int(np.bincount(self.lengths).argmax())
        odd = np.flatnonzero(self.lengths != usual)
        # The first and last lines are judged by what they hold. Where lengths vary, blanks were cut from the ends.
        odd = odd[(odd > 0) & (odd < len(self.lengths) - 1)]
        if not 0 < len(odd) <= len(self.lengths) / 2:
            return
        fault = (
            f"{self.file.name}: line {self.numbers[odd[0]]} is {self.lengths[odd[0]]} long, where most are {usual}, so "
            "its fields may not lie where data.widths says."
        )
        keeps_its_blanks = _share(pc.ends_with(self.lines, " ")) > _FEW
        if keeps_its_blanks:
            raise StudyError(f"{fault} Correct it. If it is no record, set data.header_lines or data.trailer_lines.")
        if len(odd) <= _FEW * len(self.lengths) or self._have_moved(odd, usual, widths):
            warn(f"{fault} That is so of {rows_in_words(len(odd))}. If they only lack blanks at the end, all is well.")

    def _have_moved(self, odd: np.ndarray, usual: int, widths: _Widths) -> bool:
        """Whether those lines mostly have values that no other has, in some field of a few codes."""
        usual_lines = self.lines.filter(self.lengths == usual)
        odd_lines = self.lines.take(odd)
        for first, last in widths.values():
            codes = self.cut(first, last, usual_lines).dictionary
            if last < self.lengths.min() and len(codes) <= _FEW * len(usual_lines):
                is_known = pc.is_in(self.cut(first, last, odd_lines).dictionary_decode(), codes)
                if _share(is_known) < 0.5:
                    return True
        return False

    def warn_of_odd_ends(self, widths: _Widths, options: Reading) -> None:
        size = len(self.lines)
        if size < _LINES_TO_JUDGE_BY:
            return
        sample = self.lines.take(np.unique(np.linspace(1, size - 2, 2_000).astype(int)))
        shapes = [
            set(map(_shape, self.cut(first, last, sample).dictionary.to_pylist())) for first, last in widths.values()
        ]
        if self._is_unlike_the_rest(0, widths, shapes) and options.header_lines is None:
            self._warn_of_odd_end(0, "header_lines")
        if self._is_unlike_the_rest(size - 1, widths, shapes) and options.trailer_lines is None:
            self._warn_of_odd_end(size - 1, "trailer_lines")

    def _is_unlike_the_rest(self, row: int, widths: _Widths, shapes: list[set[tuple[bool, bool]]]) -> bool:
        """A header or trailer has blanks, digits or letters where no record has."""
        fields = zip(self.of_line(row, widths), shapes, strict=True)
        odd_fields = sum(_shape(text) not in usual for text, usual in fields)
        inner_lengths = self.lengths[1:-1]
        is_of_odd_length = self.lengths[row] not in inner_lengths and len(set(inner_lengths)) == 1
        return 3 * odd_fields > len(widths) or is_of_odd_length

    def _warn_of_odd_end(self, row: int, key: str) -> None:
        warn(
            f"{self.file.name}: line {self.numbers[row]} is read as a record, but is unlike the rest. If it is "
            f"none, set data.{key}: 1. If it is one, set data.{key}: 0."
        )


def _shape(text: str) -> tuple[bool, bool]:
    """Whether it has digits, and whether it has letters."""
    return any(map(str.isdigit, text)), any(map(str.isalpha, text))


def _share(marks: pa.Array) -> float:
    return float(pc.mean(marks.cast(pa.int8())).as_py())
