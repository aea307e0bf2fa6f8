"""How many rows each source had and what became of them, kept for the report, which shows them masked."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from targetstudy.cohort.frame import value_column
from targetstudy.records.accounting import RowCount


@dataclass(frozen=True)
class Account:
    counts: tuple[RowCount, ...] = ()
    secret: bytes = b""
    """A hash of the records, which no table gives, for placing the ranges that mask those counts.

    It is the whole file's, so every site shows the same ranges.
    """

    @classmethod
    def of(cls, counts: Iterable[RowCount], frames: Iterable[pd.DataFrame]) -> "Account":
        counts = tuple(counts)
        if not counts:
            return cls()
        digest = hashlib.sha256()
        for frame in frames:
            # Only what is the same on every machine: a derived number's last digit need not be.
            digest.update((frame[value_column(0)].to_numpy() == 1).tobytes())
            for name in frame.select_dtypes("integer"):
                digest.update(frame[name].to_numpy().astype("<i4").tobytes())
        return cls(counts, digest.digest())
