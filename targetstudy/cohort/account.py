"""The counts of the sources' rows, on their way to a report."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from targetstudy.records.accounting import RowCount


@dataclass(frozen=True)
class Account:
    counts: tuple[RowCount, ...] = ()
    secret: bytes = b""
    """Something of the records that no table gives. It is the whole file's, so every site shows the same ranges."""

    @classmethod
    def of(cls, counts: Iterable[RowCount], frames: Iterable[pd.DataFrame]) -> "Account":
        if not (counts := tuple(counts)):
            return cls()
        digest = hashlib.sha256()
        for frame in frames:
            # Only what is the same on every machine: a derived number's last digit need not be.
            digest.update((frame["value 0"].to_numpy() == 1).tobytes())
            for name in frame.select_dtypes("integer"):
                digest.update(frame[name].to_numpy().astype("<i4").tobytes())
        return cls(counts, digest.digest())
