"""Lays out the cells of the records' cross-classification, as several small tables that must agree.

The whole cross-classification would have a cell for nearly every record. So there is a table for each group of
stratifiers with each group of measures, by site, and the tables must agree on what they share.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from targetstudy.masking.suppression.cells import Kinds, cross
from targetstudy.masking.suppression.numbering import EVENTS, KINDS, NON_EVENTS, RECORDS, RowShape
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, MeasureGroup
from targetstudy.numerics.codes import patterns

_FIRST_GROUP = 0
"""Of stratifiers. The tables agree on All, so this group's give it, and the others are held to them."""


class TableKey(NamedTuple):
    stratifier_group: int
    measure_group: int


class CellTables:
    """The cells of all the tables, numbered in one run. Unless it says otherwise, an array has an item a cell."""

    def __init__(self, records: Classified, shape: RowShape, minimum: int) -> None:
        self._records = records
        self._shape = shape
        self._stratifier_groups = records.stratifier_groups()
        self.measure_groups = records.measure_groups(minimum)
        self._combinations = [self._combinations_of(group) for group in self._stratifier_groups]
        self._states = [self._states_of(group) for group in self.measure_groups]

        keys = [TableKey(*groups) for groups in product(range(len(self._combinations)), range(len(self._states)))]
        tables = [
            cross(
                records.site, self._combinations[key.stratifier_group], self._states[key.measure_group], records.tally
            )
            for key in keys
        ]
        lengths = [len(table.sizes) for table in tables]
        self._tables = dict(zip(keys, tables, strict=True))
        self._cells = dict(zip(keys, np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1]), strict=True))

        self.stratifier_group, self.measure_group = np.repeat(keys, lengths, axis=0).T
        self.site = np.concatenate([table.site for table in tables])
        self.sizes = np.concatenate([table.sizes for table in tables])
        self.is_usual = np.concatenate([table.is_usual for table in tables])
        starts = np.cumsum([0, *(len(kinds.examples) for kinds in self._combinations)])
        self.combination = starts[self.stratifier_group] + np.concatenate([table.combination for table in tables])
        self.levels_of = np.concatenate([self._levels_of(group) for group in range(len(self._combinations))])
        """Combinations by levels: which rows count a record with that combination."""

    def _combinations_of(self, stratifiers: list[int]) -> Kinds:
        codes = [self._records.stratifiers[number].codes for number in stratifiers]
        return Kinds.of(codes, codes, self._records.tally)

    def _states_of(self, group: MeasureGroup) -> Kinds:
        measures = self._records.measures
        codes = [measures[number].denominator for number in sorted(group.denominators)]
        codes += [measures[number].numerator for number in group.outcomes]
        return Kinds.of(codes, [code.clip(max=1) for code in codes], self._records.tally)

    def _levels_of(self, group: int) -> np.ndarray:
        stratifiers = [self._records.stratifiers[number] for number in self._stratifier_groups[group]]
        examples = self._combinations[group].examples
        in_level = np.any([stratifier.rows[stratifier.codes[examples]] for stratifier in stratifiers], axis=0)
        in_level[:, self._shape.all_level] = group == _FIRST_GROUP
        return np.asarray(in_level)

    def _records_in_state(self, key: TableKey) -> np.ndarray:
        """For each of a table's cells, a record with its state."""
        return np.asarray(self._states[key.measure_group].examples[self._tables[key].state])

    def terms_of_counts(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some counts, and for each a cell that adds to it. Together they give every count as a sum of cells."""
        for key in self._tables:
            yield from self._terms(key)

    def _terms(self, key: TableKey) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        place, level = np.nonzero(self.levels_of[self.combination[self._cells[key]]])
        cells = self._cells[key][place]
        record = self._records_in_state(key)[place]
        sites = {IN_TOTAL: np.full(len(cells), self._shape.total_site)}
        if self._shape.has_sites:
            sites[AT_SITE] = self.site[cells]
        for number in self.measure_groups[key.measure_group].outcomes:
            measure = self._records.measures[number]
            for where, site in sites.items():
                row = np.ravel_multi_index((np.full(len(cells), number), site, level), self._shape)
                is_counted = (measure.denominator[record] & where > 0) & self._records.rows_of(number)[level]
                outcome = np.where(measure.numerator[record] & where > 0, EVENTS, NON_EVENTS)
                for kind in (RECORDS, outcome):
                    yield (KINDS * row + kind)[is_counted], cells[is_counted]

    def counted_in_no_level(self) -> Iterator[np.ndarray]:
        """The cells that no record can be in, since a measure's levels add up to its All."""
        for key, table in self._tables.items():
            with_levels = self._combinations[key.stratifier_group].examples[table.combination]
            in_state = self._records_in_state(key)
            is_impossible = np.zeros(len(table.sizes), bool)
            for number in self.measure_groups[key.measure_group].outcomes:
                measure = self._records.measures[number]
                for stratifier in set(self._stratifier_groups[key.stratifier_group]) - measure.lacks:
                    is_in_a_row = self._records.stratifiers[stratifier].is_in_a_row[with_levels]
                    is_impossible |= (measure.denominator[in_state] > 0) & ~is_in_a_row
            yield self._cells[key][is_impossible]

    def agreements(self) -> Iterator[coo_array]:
        """Differences between two tables' sums of the same records, by cells. Each is 0 where the tables agree."""
        for key in self._tables:
            if key.stratifier_group != _FIRST_GROUP:
                pair = (key, key._replace(stratifier_group=_FIRST_GROUP))
                yield self._agreement(*pair, [np.concatenate([self._tables[table].state for table in pair])])
            for earlier, shared in self._shared_with_earlier(key.measure_group).items():
                pair = (key, key._replace(measure_group=earlier))
                records = np.concatenate([self._records_in_state(table) for table in pair])
                codes = [self._records.measures[number].denominator[records] for number in sorted(shared)]
                codes.append(np.concatenate([self._tables[table].combination for table in pair]))
                yield self._agreement(*pair, codes)

    def _shared_with_earlier(self, measure_group: int) -> dict[int, frozenset[int]]:
        """The denominators that a group shares with earlier ones, less what agreeing with another would repeat."""
        denominators = self.measure_groups[measure_group].denominators
        shared = [denominators & earlier.denominators for earlier in self.measure_groups[:measure_group]]
        return {shared.index(common): common for common in shared if not any(common < more for more in shared)}

    def _agreement(self, first: TableKey, second: TableKey, codes: list[np.ndarray]) -> coo_array:
        """Of two tables, on each site's records with the same `codes`. Those run over the cells of both."""
        cells = np.append(self._cells[first], self._cells[second])
        margin, _ = patterns([self.site[cells], *codes], len(cells))
        signs = np.repeat([1.0, -1.0], [len(self._cells[first]), len(self._cells[second])])
        return coo_array((signs, (margin, cells)), (margin.max() + 1, len(self.sizes)))

    def records_by_ordinariness(self) -> np.ndarray:
        """From the least ordinary to the most. A record is ordinary if many others share its levels and its states."""
        kinds = [kinds.of_record for kinds in [*self._combinations, *self._states]]
        company = sum(np.log(self._records.tally.by(kind))[kind] for kind in kinds)
        # So that the file's order breaks no tie.
        whole_kind, _ = patterns([self._records.site, *kinds], len(self._records.site))
        return np.lexsort((whole_kind, np.round(company, 6)))

    def cells_of(self, records: np.ndarray) -> Iterator[np.ndarray]:
        """For each table, the cell that each of some records is in."""
        for key, table in self._tables.items():
            yield self._cells[key][table.of_record[records]]
