"""Leaves out a row that is the sum of the others, as at the foot of a spreadsheet, whatever it is called.

A sum alone could be chance, where few rows add to it. So the row must also stand first or last, or be unlike a record,
and the fewer the rows that add to it, the more of that it takes. One that is in doubt stays, with a warning.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records import amounts, numbers
from targetstudy.records.accounting import RowCount
from targetstudy.records.arrays import can_be_text, is_number
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use
from targetstudy.records.spellings import is_vouched_for
from targetstudy.records.sums import MANY_TERMS, SOME_TERMS, adds_up, is_the_sum, subtotal_rows
from targetstudy.running.corrections import Correction

_FEWEST_TERMS = 2
_VERY_MANY_TERMS = 30
_MOST_ROWS_BELOW = 4
"""Under a total there may be a mean, a count and the like."""
_MOST_LAYERS = 3
"""Subtotals by month, by site and in all each add the records up once."""
_LOOKED_AT = 200
_TOTAL = r"(?i)^\s*(grand |sub-?)?totals?:?\s*$"
_TOTAL_OF_SOMETHING = r"(?i)\b(sub)?totals?:?\s*$"


def without_totals(table: RawTable, options: Reading, required: RequiredColumns) -> RawTable:
    if table.size <= _FEWEST_TERMS:
        return table
    search = _TotalSearch(table, options, required)
    for name in search.numbers:
        if is_vouched_for(options, name):
            continue
        rows = search.totals(name)
        if rows and Correction.TOTAL_ROWS.applies():
            places = listing((table.place(row, name) for row in rows), most=3)
            warn(
                f"{table.source}: left out as a total, since column {name} adds up to it: {places}. Remove it from "
                f"the file. If it is a record, list {name} under data.real_values."
            )
            label = f"Totals, left out of {table.title}" if table.title else "Totals, left out"
            return replace(table.without(rows), account=(*table.account, RowCount("total", label, len(rows))))
    search.warn_of_those_in_doubt()
    return table


class _TotalSearch:
    def __init__(self, table: RawTable, options: Reading, required: RequiredColumns) -> None:
        self.table = table
        self.options = options
        self.size = table.size
        self.numbers: dict[str, np.ndarray] = {}
        """The columns in use that could be added up, with 0 for a blank."""
        self._labels: dict[str, pa.Array] = {}
        """The other columns in use."""
        self._doubts: dict[int, str] = {}
        """Rows that may be totals, each with the column that adds up to it."""
        for name, column in table.columns.items():
            use = required.uses.get(name.casefold())
            if use is None:
                continue
            kind = options.type_of(name) or "number"
            values = _numbers(column, kind, options) if _may_be_summed(use, kind) else None
            if values is not None:
                self.numbers[name] = np.nan_to_num(values, posinf=0, neginf=0)
            elif can_be_text(column):
                self._labels[name] = column

    def totals(self, name: str) -> list[int]:
        """The rows that a column shows to be totals."""
        values = self.numbers[name]
        return (
            self._sum_of_all(name)
            or self._sum_and_rows_below(values)
            or self._named_totals(values)
            or subtotal_rows(values)
        )

    def _sum_of_all(self, name: str) -> list[int]:
        values = self.numbers[name]
        row = int(np.abs(2 * values - values.sum()).argmin())
        terms = np.count_nonzero(values) - 1
        if terms < _FEWEST_TERMS or not is_the_sum(row, values):
            return []
        is_at_an_end = row in (0, self.size - 1)
        is_unlike = self._unlike_a_record[row]
        is_sum_twice = sum(is_the_sum(row, other) for other in self.numbers.values()) > 1
        has_both_signs = np.abs(values).sum() > 3 * abs(values[row])
        if has_both_signs or terms < MANY_TERMS:
            is_total = is_at_an_end and terms >= SOME_TERMS and self._is_bare(row)
        elif terms >= _VERY_MANY_TERMS:
            is_total = is_at_an_end or is_unlike or is_sum_twice
        else:
            is_total = is_at_an_end or is_sum_twice
        if is_total or (self._called_total[row] and terms >= SOME_TERMS):
            return [row]
        if (terms >= MANY_TERMS and not has_both_signs) or (is_at_an_end and is_unlike and self.size > MANY_TERMS):
            self._doubts[row] = name
        return []

    def _sum_and_rows_below(self, values: np.ndarray) -> list[int]:
        for row in range(max(self.size - 1 - _MOST_ROWS_BELOW, 0), self.size - 1):
            above = values[:row]
            is_sum = np.count_nonzero(above) >= MANY_TERMS and adds_up(values[row], above)
            if is_sum and self._unlike_a_record[row:].all():
                return list(range(row, self.size))
        return []

    def _named_totals(self, values: np.ndarray) -> list[int]:
        """Wherever they stand, if together they add the other rows up a whole number of times."""
        sums = values[self._called_total]
        terms = values[~self._called_total]
        if not sums.any() or np.count_nonzero(terms) < max(MANY_TERMS, _FEWEST_TERMS * int(np.count_nonzero(sums))):
            return []
        is_sum = any(adds_up(sums.sum() / layers, terms) for layers in range(1, _MOST_LAYERS + 1))
        return np.flatnonzero(self._called_total).tolist() if is_sum else []

    def warn_of_those_in_doubt(self) -> None:
        if self._doubts:
            row, name = next(iter(self._doubts.items()))
            warn(
                f"{self.table.source}: {self.table.place(row, name)} is read as a record, though column {name} adds up "
                f"to it. If it is a total, remove it. If not, list {name} under data.real_values."
            )
        for name, column in self._labels.items():
            called = _rows_that_match(column, _TOTAL)
            if called.any() and not is_vouched_for(self.options, name, "total"):
                warn(
                    f"{self.table.source}: {self.table.place(int(called.argmax()), name)} is read as a record, though "
                    f"column {name} calls it a total. If it is one, remove it. If not, list {name} under "
                    "data.real_values."
                )

    @cached_property
    def _called_total(self) -> np.ndarray:
        """`North total` stands once, where `Knee, total` is the label of many records."""
        called = np.zeros(self.size, bool)
        for column in self._labels.values():
            called |= _rows_that_match(column, _TOTAL) | _rows_that_match(column, _TOTAL_OF_SOMETHING, only_once=True)
        return called

    @cached_property
    def _distinct_labels(self) -> list[Distinct]:
        return [Distinct.of(column.cast(pa.string())) for column in self._labels.values()]

    def _is_bare(self, row: int) -> bool:
        """Whether it has no label or date at all, where most rows have one."""
        blanks = [distinct.codes < 0 for distinct in self._distinct_labels]
        return all(blank[row] for blank in blanks) and any(blank.mean() < 0.5 for blank in blanks)

    @cached_property
    def _unlike_a_record(self) -> np.ndarray:
        """Which rows have a blank where most have a label or a date, or have a label of their own."""
        unlike = self._called_total.copy()
        for distinct in self._distinct_labels:
            if (distinct.codes < 0).mean() < 0.5:
                unlike |= distinct.codes < 0
            stands_once = distinct.counts == 1
            has_no_digit = ~distinct.match(r".*\d.*")
            for marked in (stands_once, has_no_digit):
                if distinct.counts[marked].sum() < self.size / 4:
                    unlike |= distinct.rows_marked(marked)
        return unlike


def _may_be_summed(use: Use, kind: str) -> bool:
    return not (use.is_code or use.is_date or kind in ("text", "date"))


def _encoded(column: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Its distinct values, and each row's place among them, or -1 for a blank."""
    encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    return encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()


def _rows_that_match(column: pa.Array, pattern: str, *, only_once: bool = False) -> np.ndarray:
    if not is_text(column):
        return np.zeros(len(column), bool)
    texts, codes = _encoded(column)
    matches = pc.match_substring_regex(texts, pattern).fill_null(fill_value=False).to_numpy(zero_copy_only=False)
    if only_once:
        matches = matches & (np.bincount(codes + 1, minlength=len(texts) + 1)[1:] == 1)
    return np.asarray(np.append(matches, False)[codes])


def _numbers(column: pa.Array, kind: str, options: Reading) -> np.ndarray | None:
    """`None` where the column does not hold numbers."""
    if is_number(column):
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if not is_text(column):
        return None
    stored, codes = _encoded(column)
    texts = pd.Series(pc.utf8_trim(stored, " \t\u00a0"), dtype="str")
    if kind in amounts.AMOUNTS:
        texts = amounts.Amounts.of(texts, kind).numbers
    if not texts[:_LOOKED_AT].str.fullmatch(numbers.DECORATED).any():
        return None
    has_commas = texts[:_LOOKED_AT].str.contains(",", regex=False).any()
    mark = options.decimal or (Distinct(texts, codes).decimal_mark if has_commas else None) or "."
    values = np.append(numbers.parse(texts, mark), np.nan)[codes]
    filled = np.append((texts != "").to_numpy(), False)[codes]
    return values if 2 * np.isfinite(values).sum() > filled.sum() else None
