"""Text files whose columns are known by their positions, as health plans' member-level quality files are."""

from collections.abc import Iterator
from itertools import islice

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


def read_fixed_width(file: File, options: Reading, required: RequiredColumns) -> RawTable:
    widths = options.widths or {}
    encoding = find_encoding(file, options.encoding)
    lines, numbers, left_out = _record_lines(file, encoding, options)
    fields = _Fields(file, lines, numbers, encoding)
    fields.check_lengths(widths)
    if options.header_lines is None and required.shared(fields.of_line(0, widths), list(widths)) > len(widths) / 2:
        fields = _Fields(file, lines[1:], numbers[1:], encoding)
        left_out = left_out + 1
    fields.warn_of_odd_ends(widths, options)
    header = list(widths)
    columns = {name: fields.cut(*widths[header[at]]) for name, at in required.positions(header, file.name).items()}
    table = RawTable(
        file.name,
        header,
        columns,
        lines=fields.numbers,
        account=(RowCount("notes", "Header and trailer lines, left out", left_out),) if left_out else (),
        whole_rows=lambda: line_hashes(_lines(file, encoding, options.header_lines or 0)),
    )
    refuse_undecoded(table, encoding, required)
    return table


def _lines(file: File, encoding: str, skipped: int = 0) -> Iterator[str]:
    with open_text(file, encoding) as text:
        yield from (line.rstrip("\n\x1a") for line in islice(text, skipped, None))


def _record_lines(file: File, encoding: str, options: Reading) -> tuple[pa.ChunkedArray, np.ndarray, int]:
    """With their numbers in the file, and how many lines of header and trailer there were."""
    stream = _lines(file, encoding)
    batches = iter(lambda: list(islice(stream, 50_000)), [])
    lines = pa.chunked_array([pa.array(batch, pa.large_string()) for batch in batches], pa.large_string())
    filled = np.flatnonzero(pc.utf8_length(pc.utf8_trim_whitespace(lines)).to_numpy() > 0)
    kept = filled[filled >= (options.header_lines or 0)]
    kept = kept[: max(len(kept) - (options.trailer_lines or 0), 0)]
    if not len(kept):
        raise StudyError(f"{file.name} is empty. It needs records.")
    return lines if len(kept) == len(lines) else lines.take(kept), kept + 1, len(filled) - len(kept)


class _Fields:
    def __init__(self, file: File, lines: pa.ChunkedArray, numbers: np.ndarray, encoding: str) -> None:
        self.file = file
        self.lines = lines
        self.numbers = numbers
        letters = pc.utf8_length(lines).to_numpy()
        in_bytes = pc.binary_length(lines).to_numpy()
        is_wide = in_bytes > letters
        self._check_decoded(encoding, is_wide)
        # In UTF-8, ñ is two bytes. Some writers count it as two positions, and the lines' lengths show which did.
        self._counts_bytes = False
        if encoding.startswith("utf-8") and is_wide.any():
            plain = set(letters[~is_wide].tolist()) or {np.bincount(in_bytes).argmax(), np.bincount(letters).argmax()}
            fitting = [np.isin(lengths[is_wide], list(plain)).sum() for lengths in (letters, in_bytes)]
            self._counts_bytes = fitting[1] > fitting[0]
        self.lengths = in_bytes if self._counts_bytes else letters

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

    def of_line(self, row: int, widths: dict[str, tuple[int, int]]) -> list[str]:
        return [self.cut(*positions, self.lines[row : row + 1])[0].as_py() for positions in widths.values()]

    def check_lengths(self, widths: dict[str, tuple[int, int]]) -> None:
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
        if pc.mean(pc.ends_with(self.lines, " ").cast(pa.int8())).as_py() > _FEW:
            raise StudyError(f"{fault} Correct it. If it is no record, set data.header_lines or data.trailer_lines.")
        if len(odd) <= _FEW * len(self.lengths) or self._have_moved(odd, usual, widths):
            warn(f"{fault} That is so of {rows_in_words(len(odd))}. If they only lack blanks at the end, all is well.")

    def _have_moved(self, odd: np.ndarray, usual: int, widths: dict[str, tuple[int, int]]) -> bool:
        """Whether those lines mostly have values that no other has, in some field of a few codes."""
        usual_lines = self.lines.filter(self.lengths == usual)
        odd_lines = self.lines.take(odd)
        for first, last in widths.values():
            codes = self.cut(first, last, usual_lines).dictionary
            if last < self.lengths.min() and len(codes) <= _FEW * len(usual_lines):
                is_known = pc.is_in(self.cut(first, last, odd_lines).dictionary_decode(), codes)
                if pc.mean(is_known.cast(pa.int8())).as_py() < 0.5:
                    return True
        return False

    def warn_of_odd_ends(self, widths: dict[str, tuple[int, int]], options: Reading) -> None:
        """A header or trailer has blanks, digits or letters where no record has."""
        size = len(self.lines)
        if size < _LINES_TO_JUDGE_BY:
            return
        inner = self.lines.take(np.unique(np.linspace(1, size - 2, 2_000).astype(int)))
        shapes = [set(map(_shape, self.cut(*positions, inner).dictionary.to_pylist())) for positions in widths.values()]
        ends = [(0, "header_lines", options.header_lines), (size - 1, "trailer_lines", options.trailer_lines)]
        for row, key, given in ends:
            unlike = sum(_shape(text) not in seen for text, seen in zip(self.of_line(row, widths), shapes, strict=True))
            is_of_odd_length = self.lengths[row] not in self.lengths[1:-1]
            if given is None and (3 * unlike > len(widths) or (is_of_odd_length and len(set(self.lengths[1:-1])) == 1)):
                warn(
                    f"{self.file.name}: line {self.numbers[row]} is read as a record, but is unlike the rest. If it is "
                    f"none, set data.{key}: 1. If it is one, set data.{key}: 0."
                )


def _shape(text: str) -> tuple[bool, bool]:
    return any(map(str.isdigit, text)), any(map(str.isalpha, text))
