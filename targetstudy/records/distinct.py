"""A text column as its distinct values, so that each is examined once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records import numbers
from targetstudy.records.corrections import corrected

_EDGE = "[\\s\u00a0\u200b\ufeff\x1a\x00]+"


def is_text(values: pa.Array) -> bool:
    return pa.types.is_dictionary(values.type) or str(values.type) in ("string", "large_string")


@dataclass(frozen=True)
class Distinct:
    texts: pd.Series
    codes: np.ndarray
    """Each row's value, or -1 where it is missing."""

    @classmethod
    def of(cls, values: pa.Array, missing: tuple[str, ...]) -> "Distinct":
        encoded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
        texts = pc.utf8_normalize(encoded.dictionary, "NFC").to_pandas().astype("str")
        if texts.str.contains("\x00", regex=False).any():
            corrected("a NUL is now a blank")
        texts = texts.str.replace(f"^{_EDGE}|{_EDGE}$", "", regex=True).str.replace('^="(.*)"$', r"\1", regex=True)
        merged, distinct = pd.factorize(texts.where(~texts.isin(["", *missing])))
        codes = np.append(merged, -1).astype(np.int32)[encoded.indices.fill_null(-1).to_numpy()]
        return cls(pd.Series(distinct, dtype="str"), codes)

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes + 1, minlength=len(self.texts) + 1)[1:]

    def match(self, pattern: str) -> np.ndarray:
        return self.texts.str.fullmatch(pattern).to_numpy(bool)

    def mostly(self, marked: np.ndarray) -> bool:
        return bool(2 * self.counts[marked].sum() > self.counts.sum())

    def spread(self, distinct: pa.Array) -> pa.Array:
        return distinct.take(pa.array(self.codes, mask=self.codes < 0))

    def with_texts(self, texts: pd.Series) -> "Distinct":
        return Distinct(texts, self.codes)

    def with_plain_digits(self) -> "Distinct":
        is_ascii = self.texts.str.isascii()
        return self.with_texts(self.texts.where(is_ascii, self.texts[~is_ascii].map(numbers.plain_digits)))

    @cached_property
    def decimal_mark(self) -> str | None:
        """The one that the column's own values prove, by the most rows."""
        point = numbers.readable(self.texts, ".")
        comma = numbers.readable(self.texts, ",")
        for_point = self.counts[point & ~comma].sum()
        for_comma = self.counts[comma & ~point].sum()
        if for_point == for_comma or not self.mostly(point | comma):
            return None
        # One `1,5` among hundreds of `1.234` is a stray, and must not make them thousands.
        mark, proof = (".", for_point) if for_point > for_comma else (",", for_comma)
        grouped = self.counts[numbers.two_ways(self.texts) & ~self.match(rf".*\{mark}.*")].sum()
        return mark if proof >= grouped else None
