"""Leaves out a row that is the sum of the others, as at the foot of a spreadsheet, whatever it is called.

A sum alone could be chance, where few rows add to it. So the row must also stand first or last, or be unlike a record,
and the fewer the rows that add to it, the more of that it takes.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.corrections import Correction
from targetstudy.errors import listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records import numbers
from targetstudy.records.accounting import RowCount
from targetstudy.records.arrays import is_number
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use, fold

_FEWEST_TERMS, _SOME_TERMS, _MANY_TERMS = 2, 5, 10
_LONG_TABLE = 30
_MOST_ROWS_BELOW = 4
"""Under a total there may be a mean, a count and the like."""
_LOOKED_AT = 200


def without_totals(table: RawTable, options: Reading, required: RequiredColumns) -> RawTable:
    if table.size <= _FEWEST_TERMS:
        return table
    search = _Search(table, options, required)
    for name, values in search.numbers.items():
        if fold(name) in map(fold, options.real_values):
            continue
        if (rows := search.totals(name, values)) and Correction.TOTAL_ROWS.applies():
            places = listing((table.place(row, name) for row in rows), most=3)
            warn(
                f"{table.source}: left out as a total, since column {name} adds up to it: {places}. Remove it from "
                f"the file. If it is a record, list {name} under data.real_values."
            )
            label = f"Totals, left out{f' of {table.title}' if table.title else ''}"
            kept = table.without(rows)
            return replace(kept, account=(*table.account, RowCount("total", label, len(rows))))
    return table


class _Search:
    def __init__(self, table: RawTable, options: Reading, required: RequiredColumns) -> None:
        self.table, self.size = table, table.size
        self.numbers: dict[str, np.ndarray] = {}
        self._labels: list[pa.Array] = []
        for name, column in table.columns.items():
            use = required.uses.get(name.casefold())
            values = _numbers(column, options) if use and _may_be_summed(use, options) else None
            if values is not None:
                self.numbers[name] = values
            elif use and not pa.types.is_nested(column.type):
                self._labels.append(column)

    def totals(self, name: str, values: np.ndarray) -> list[int]:
        values = np.nan_to_num(values, posinf=0, neginf=0)
        return self._sum_of_all(name, values) or self._sum_and_rows_below(values) or self._subtotals(values)

    def _sum_of_all(self, name: str, values: np.ndarray) -> list[int]:
        row, terms = int(np.abs(values).argmax()), np.count_nonzero(values) - 1
        if terms < _FEWEST_TERMS or not _adds_up(values[row], values.sum() - values[row], values):
            return []
        is_at_an_end, is_unlike = row in (0, self.size - 1), self._unlike_a_record[row]
        if terms < _MANY_TERMS:
            is_telling = terms >= _SOME_TERMS or self.size >= _LONG_TABLE
            return [row] if is_at_an_end and is_unlike and is_telling else []
        sums = [np.nan_to_num(other) for other in self.numbers.values()]
        agreeing = sum(bool(other[row]) and _adds_up(other[row], other.sum() - other[row], other) for other in sums)
        if is_at_an_end or is_unlike or agreeing > 1:
            return [row]
        warn(
            f"{self.table.source}: {self.table.place(row, name)} is read as a record, though column {name} adds up "
            f"to it. If it is a total, remove it. If not, list {name} under data.real_values."
        )
        return []

    def _sum_and_rows_below(self, values: np.ndarray) -> list[int]:
        for row in range(max(self.size - 1 - _MOST_ROWS_BELOW, 0), self.size - 1):
            above = values[:row]
            is_sum = np.count_nonzero(above) >= _MANY_TERMS and _adds_up(values[row], above.sum(), above)
            if is_sum and self._unlike_a_record[row:].all():
                return list(range(row, self.size))
        return []

    def _subtotals(self, values: np.ndarray) -> list[int]:
        """Each is the sum of the rows since the last, and together they take in the whole table."""
        if not values.any() or np.count_nonzero(values) < _MANY_TERMS:
            return []
        last = int(np.flatnonzero(values)[-1])
        # The last row that has a value must be a sum, which spares nearly every file the search.
        running = np.cumsum(values[:last][::-1])
        if not np.isclose(running[1:], values[last], rtol=1e-3).any() and not np.isclose(
            running[-1], 2 * values[last], rtol=1e-3
        ):
            return []
        before, found, start = np.cumsum(values) - values, [], 0
        for row in np.flatnonzero(self._unlike_a_record & (values != 0)).tolist():
            run = values[start:row]
            if np.isclose(values[row], before[row] - before[start], rtol=1e-3) and _adds_up(
                values[row], run.sum(), run
            ):
                found.append(row)
                start = min(row + 1, self.size - 1)
        if len(found) < 2:
            return []
        rest = values[found[-1] + 1 :]
        if np.count_nonzero(rest) == 1 and _adds_up(values[last], values[found].sum(), values):
            found.append(last)
        elif rest.any():
            return []
        terms = np.count_nonzero(values) - len(found)
        return found if terms >= max(_MANY_TERMS, _SOME_TERMS * (len(found) - 1)) else []

    @cached_property
    def _unlike_a_record(self) -> np.ndarray:
        """Which rows have a blank where most have a label or a date, or have a label of their own."""
        unlike = np.zeros(self.size, bool)
        for column in self._labels:
            for marked in _oddities(Distinct.of(column.cast(pa.string()), ())):
                if marked.mean() < 0.5:
                    unlike |= marked
        return unlike


def _oddities(distinct: Distinct) -> Iterator[np.ndarray]:
    yield distinct.codes < 0
    for marked in (distinct.counts == 1, ~distinct.match(r".*\d.*"), distinct.match(r"(?i).*\b(sub)?total.*")):
        is_rare = distinct.counts[marked].sum() < len(distinct.codes) / 4
        yield np.append(marked & is_rare, False)[distinct.codes]


def _may_be_summed(use: Use, options: Reading) -> bool:
    is_code = use.is_identifier or use.is_label or use.is_date or use.is_matched
    return not is_code and use.declared not in ("text", "date")


def _numbers(column: pa.Array, options: Reading) -> np.ndarray | None:
    """`None` where the column does not hold numbers."""
    if is_number(column):
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
    if not is_text(column):
        return None
    encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    texts = pd.Series(pc.utf8_trim(encoded.dictionary, " \t\u00a0$€£%"), dtype="str")
    first = texts[:_LOOKED_AT]
    if not first.str.fullmatch(numbers.DECORATED).any():
        return None
    codes = encoded.indices.fill_null(-1).to_numpy()
    has_commas = any(re.search(",", text) for text in first)
    mark = options.decimal or (Distinct(texts, codes).decimal_mark if has_commas else None) or "."
    values = np.append(numbers.parse(texts, mark), np.nan)[codes]
    filled = np.append((texts != "").to_numpy(), False)[codes]
    return values if 2 * np.isfinite(values).sum() > filled.sum() else None


def _adds_up(total: float, added: float, terms: np.ndarray) -> bool:
    """Fractions may each have been rounded for show, to their last decimal place, after the total was taken."""
    difference = abs(total - added)
    if not difference <= 1e-3 * abs(total):
        return False
    decimals = next((places for places in range(7) if np.allclose(terms, terms.round(places), rtol=0, atol=1e-9)), 9)
    return bool(total) and difference <= np.sqrt(np.count_nonzero(terms)) * 10.0**-decimals
