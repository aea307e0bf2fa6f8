"""Opens a file as text, gzipped or not, in the encoding that it shows or the protocol gives."""

import codecs
import gzip
import io
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from targetstudy.errors import StudyError
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns, tidy
from targetstudy.running.corrections import Correction

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_PUNCTUATION = str.maketrans(";\t|.", ",,,,", '"')
_UNDECODED = "\ufffd"


def open_text(file: File, encoding: str) -> io.TextIOWrapper:
    # Bytes that do not decode matter only in a column that is in use, where they are refused later.
    return io.TextIOWrapper(_open_bytes(file), encoding, errors="replace")


def _open_bytes(file: File) -> Any:  # To mypy a GzipFile is no IO[bytes], and they have no other type in common.
    stream = file.open()
    is_gzipped = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    if not is_gzipped:
        return stream
    unzipped: Any = gzip.GzipFile(fileobj=stream)
    unzipped.myfileobj = stream  # So that closing the one closes the other.
    return unzipped


def find_encoding(file: File, given: str | None) -> str:
    with _open_bytes(file) as stream:
        start = stream.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    codec = _codec_name(given) if given else None
    if codec and codec.startswith("utf"):
        return codec
    if utf_16 := _shown_utf_16(start):
        return utf_16
    if codec:
        return "utf-8" if _is_plainly_utf_8(file) and Correction.PLAIN_FROM_THE_FILE.applies() else codec
    # bcp writes an empty text as one NUL.
    if b"\0" in re.sub(rb'(?<![^,;|\t\n"])\0(?![^,;|\t\r\n"])', b"", start):
        raise StudyError(
            f"{file.name} holds NUL bytes, so it is not text. Export it again, or give it its real extension."
        )
    return "utf-8"


def _codec_name(given: str) -> str:
    try:
        "".encode(given)
    except LookupError:
        raise StudyError(f'data.encoding is "{given}", which is unknown. Try cp1252 or utf-8.') from None
    return codecs.lookup(given).name


def _shown_utf_16(start: bytes) -> str | None:
    """In UTF-16, every other byte of plain text is zero."""
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[0::2].count(0) > len(start) / 4 else None


def _is_plainly_utf_8(file: File) -> bool:
    """Text in a code page, if it has any letter beyond ASCII, is next to never valid UTF-8 as well."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_ascii = True
    with _open_bytes(file) as stream:
        try:
            while chunk := stream.read(1 << 20):
                is_ascii &= decoder.decode(chunk).isascii()
        except UnicodeDecodeError:
            return False
    return not is_ascii


def line_hashes(lines: Iterable[str]) -> np.ndarray:
    """The same whatever the delimiter, the decimal mark and the quoting."""
    filled = filter(None, (line.translate(_PUNCTUATION).strip(" \n,") for line in lines))
    hashes = [np.zeros(0, np.uint64)]
    while batch := list(islice(filled, 100_000)):
        hashes.append(pd.util.hash_array(np.array(batch, object), categorize=False))
    return np.concatenate(hashes)


def refuse_undecoded(table: RawTable, encoding: str, required: RequiredColumns) -> None:
    places = []
    for name, column in table.columns.items():
        marked = pc.match_substring(column.dictionary, _UNDECODED).take(column.indices)
        row = pc.index(marked, value=True).as_py()
        if row >= 0:
            places.append(f"column {name}, {table.place(row, name)},")
    for cell in table.header:
        pattern = re.escape(tidy(cell)).replace(_UNDECODED, ".+")
        if _UNDECODED in cell and any(re.fullmatch(pattern, use.name, re.I) for use in required.uses.values()):
            places.append("the header")
    if places:
        raise not_text(f"{table.source}: {places[0]}", encoding)


def not_text(place: str, encoding: str) -> StudyError:
    return StudyError(
        f"{place} is not {encoding.upper()} text. Name the file's code page in data.encoding: Excel on Windows in "
        "Western Europe and the Americas saves cp1252."
    )
