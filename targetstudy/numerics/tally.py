"""Counts records and persons, whether a row of the data is one record or stands for many.

Under `data.count` no row is ever written out, so `len`, `sum` and `np.bincount` would count rows and not people.
Whatever counts records asks a `Tally` instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.numerics.codes import count_distinct, distinct


@dataclass(frozen=True, eq=False)
class Tally:
    """For some rows. The arrays that its methods take run over the same rows, and `tally[some]` is that of fewer."""

    counts: np.ndarray | None = None
    """How many records each row stands for, each of a different person. `None` where every row is one record."""

    def __getitem__(self, some: np.ndarray | slice) -> "Tally":
        return self if self.counts is None else Tally(self.counts[some])

    def each(self, rows: int) -> np.ndarray:
        """The counts, given how many rows there are."""
        return np.ones(rows, int) if self.counts is None else self.counts

    def size(self, rows: int) -> int:
        """The records in all, given how many rows there are."""
        return rows if self.counts is None else int(self.counts.sum())

    def of(self, some: np.ndarray) -> int:
        """The records in the rows that are marked, or listed."""
        if self.counts is not None:
            return int(self.counts[some].sum())
        return int(np.count_nonzero(some)) if some.dtype == bool else len(some)

    def by(self, codes: np.ndarray, length: int = 0) -> np.ndarray:
        """The records with each code, from 0."""
        return np.bincount(codes, self.counts, length).astype(int, copy=False)

    def times(self, of_a_record: np.ndarray) -> np.ndarray:
        """Each row's total, of something that all its records have."""
        return of_a_record if self.counts is None else np.asarray(of_a_record * self.counts)

    def per_record(self, of_a_row: np.ndarray) -> np.ndarray:
        """Undoes `times`."""
        return of_a_row if self.counts is None else np.asarray(of_a_row / self.counts)

    def weights(self, of_a_record: np.ndarray | None) -> np.ndarray | None:
        """Each row's weight, from that of one of its records. `None` stands for 1."""
        return self.counts if of_a_record is None else self.times(of_a_record)

    def mean(self, values: np.ndarray) -> float:
        """Over the records. For marks, it is the share that are marked. NaN where there is no record."""
        if self.counts is None:
            return float(values.mean()) if len(values) else np.nan
        return float(values @ self.counts / self.counts.sum()) if len(values) else np.nan

    def quantiles(self, values: np.ndarray, at: Sequence[float] | np.ndarray, *, lower: bool = False) -> np.ndarray:
        """As NumPy gives them for the records: between the two nearest values, or else the `lower` of them."""
        if self.counts is None:
            return np.asarray(np.quantile(values, at, method="lower" if lower else "linear"))
        order = np.argsort(values)
        ends = np.cumsum(self.counts[order])
        rank = (ends[-1] - 1) * np.asarray(at)
        below = values[order[np.searchsorted(ends, np.floor(rank), side="right")]]
        above = values[order[np.searchsorted(ends, np.ceil(rank), side="right")]]
        return np.asarray(below if lower else below + (above - below) * (rank % 1))

    # `person` holds each row's person, as a code from 0. A row that stands for many has one code for them all.

    def of_persons(self, person: np.ndarray, length: int = 0) -> "Tally":
        """The tally whose rows are the codes of the persons. A code that no row has counts for 1."""
        if self.counts is None:
            return self
        counts = np.ones(max(length, person.max(initial=-1) + 1), int)
        counts[person] = self.counts
        return Tally(counts)

    def persons(self, person: np.ndarray) -> int:
        """How many different persons the records are."""
        if self.counts is None:
            return count_distinct(person)
        return self.of_persons(person).of(distinct(person))

    def persons_by(
        self, codes: np.ndarray, length: int, part: np.ndarray, parts: int, person: np.ndarray
    ) -> np.ndarray:
        """A table of persons, with a row for each code and a column for each part. A negative code is left out.

        A person and a cell of the table are packed into one number, so that one sort finds the distinct pairs.
        """
        cells = length * parts
        cell = np.where(codes >= 0, codes.astype(np.int64) * parts + part, cells)  # The left out go in one cell more.
        cell_bits = cells.bit_length()
        pairs = person.astype(np.int64) << cell_bits | cell
        if 0 <= pairs.min(initial=0) <= pairs.max(initial=0) < 2**31:
            pairs = pairs.astype(np.int32)  # Sorts faster.
        pairs = distinct(pairs)
        of_pairs = self if self.counts is None else self.of_persons(person)[pairs >> cell_bits]
        return of_pairs.by(pairs & ((1 << cell_bits) - 1), cells + 1)[:cells].reshape(length, parts)

    def sum_of_squares(self, of_rows: np.ndarray, person: np.ndarray | None = None) -> float:
        """Of the records' shares of their rows' totals; or given each row's `person`, of the persons' shares."""
        if person is not None:
            return self.of_persons(person).sum_of_squares(np.bincount(person, of_rows))
        return float(self.per_record(of_rows**2).sum())

    def effective_size(self, of_rows: np.ndarray, person: np.ndarray | None = None) -> float:
        """Kish's: how many equal weights would give as precise a mean. With `person`, theirs count as one."""
        return float(np.divide(of_rows.sum() ** 2, self.sum_of_squares(of_rows, person)))


ONE_EACH = Tally()
