"""Holds a column of text as its distinct values, so that each is examined once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records import numbers
from targetstudy.records.misreadings import note_misreading

_EDGE = "[\\s\u00a0\u200b\ufeff\x1a\x00]+"


def is_text(values: pa.Array) -> bool:
    return pa.types.is_dictionary(values.type) or str(values.type) in ("string", "large_string")


@dataclass(frozen=True)
class Distinct:
    texts: pd.Series
    codes: np.ndarray
    """For each row, the place of its text; or -1 where it is missing."""

    @classmethod
    def of(cls, values: pa.Array, missing: tuple[str, ...] = ()) -> "Distinct":
        """Texts are trimmed. Blanks are missing, as are the words in `missing`."""
        encoded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        texts = pc.utf8_normalize(encoded.dictionary, "NFC").to_pandas().astype("str")
        if texts.str.contains("\x00", regex=False).any():
            note_misreading("a NUL is now a blank")
        texts = texts.str.replace(f"^{_EDGE}|{_EDGE}$", "", regex=True)
        texts = texts.str.replace('^="(.*)"$', r"\1", regex=True)  # An export writes ="007" so that Excel keeps it.
        merged, distinct = pd.factorize(texts.where(~texts.isin(["", *missing])))
        codes = np.append(merged, -1).astype(np.int32)[encoded.indices.fill_null(-1).to_numpy()]
        return cls(pd.Series(distinct, dtype="str"), codes)

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows have each text."""
        return np.bincount(self.codes + 1, minlength=len(self.texts) + 1)[1:]

    def match(self, pattern: str) -> np.ndarray:
        """Marks the texts that fit a pattern from end to end."""
        return np.asarray(self.texts.str.fullmatch(pattern).to_numpy(bool))

    def mostly(self, marked: np.ndarray) -> bool:
        """Whether most rows that have a text have a marked one."""
        return bool(2 * self.counts[marked].sum() > self.counts.sum())

    def rows_marked(self, marked: np.ndarray) -> np.ndarray:
        """From a mark for each text to a mark for each row."""
        return np.asarray(np.append(marked, values=False)[self.codes])

    def spread(self, distinct: pa.Array) -> pa.Array:
        """From a value for each text to a value for each row."""
        return distinct.take(pa.array(self.codes, mask=self.codes < 0))

    def spread_texts(self, texts: list[str]) -> pa.Array:
        return self.spread(pa.array(texts, pa.string()))

    def with_texts(self, texts: pd.Series) -> "Distinct":
        return Distinct(texts, self.codes)

    def with_plain_digits(self) -> "Distinct":
        is_ascii = self.texts.str.isascii()
        return self.with_texts(self.texts.where(is_ascii, self.texts[~is_ascii].map(numbers.plain_digits)))

    @cached_property
    def decimal_mark(self) -> str | None:
        """The one that the column's own values prove, by the most rows."""
        with_point = numbers.readable(self.texts, ".")
        with_comma = numbers.readable(self.texts, ",")
        for_point = self.counts[with_point & ~with_comma].sum()
        for_comma = self.counts[with_comma & ~with_point].sum()
        if for_point == for_comma or not self.mostly(with_point | with_comma):
            return None
        mark = "." if for_point > for_comma else ","
        # One `1,5` among hundreds of `1.234` is a stray, and must not make them thousands.
        made_thousands = self.counts[numbers.two_ways(self.texts) & ~self.match(rf".*\{mark}.*")].sum()
        return mark if max(for_point, for_comma) >= made_thousands else None


def agreed_decimal_mark(columns: Iterable[Distinct]) -> str | None:
    """The mark that some of a file's columns prove, if none proves the other."""
    marks = {column.decimal_mark for column in columns} - {None}
    return marks.pop() if len(marks) == 1 else None
