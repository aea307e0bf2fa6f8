"""Every count of a batch as a sum over cells of the records' cross-classification.

The whole cross-classification would have a cell for nearly every record. So there is a table for each group of
stratifiers with each group of measures, by site, and the tables must agree on what they share.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from targetstudy.masking.cells import is_small
from targetstudy.masking.suppression.cells import Kinds, cross
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, MeasureGroup
from targetstudy.numerics.codes import patterns

RECORDS, EVENTS, NON_EVENTS = range(3)
KINDS = 3
"""Of count in a row. Counts are numbered row by row, so a count's row is its number over this."""


class SuppressionModel:
    """Rows run over measures, then sites and last their total, then every stratifier's levels and last All."""

    def __init__(self, records: Classified, counts: np.ndarray, persons: np.ndarray, minimum: int) -> None:
        """`counts` and the `persons` behind them are measures by sites by levels by kinds."""
        self.shape = counts.shape[:-1]
        self.minimum = minimum
        self._records = records
        counts = counts.ravel()
        persons = persons.ravel()

        self.stratifier_groups = records.stratifier_groups()
        self.measure_groups = records.measure_groups(minimum)
        self._combinations = [self._combinations_of(group) for group in self.stratifier_groups]
        self._states = [self._states_of(group) for group in self.measure_groups]
        self._lay_out_cells()
        self.sums = self._sums(len(counts))
        """Counts by cells."""
        self.sums_by_cell = self.sums.T.tocsr()
        self.margins = vstack([csr_array((0, len(self.sizes))), *self._agreements()], format="csc")
        """Differences between two tables' sums of the same records, by cells. Each must stay 0."""

        # These are the `counts`, but for a continuous measure: its rows each go by the value that prevails in them.
        in_cells = (self.sums @ self.sizes).astype(int)
        self.needed = _needed(counts, persons, in_cells, minimum)
        """How far each count must be free to rise."""
        self.small = np.flatnonzero(self.needed)
        held = np.where(persons > 0, persons, in_cells)
        self.spare = (held - (np.arange(len(held)) % KINDS == RECORDS)).clip(0, minimum - 1)
        """How far each could fall. A suppressed row has someone in it, or it would read "no data"."""

        self._look_alikes = self._cells_of_most_ordinary_records()
        self.growth = np.where(self._is_usual, np.inf, self.sizes)
        """How far each cell could rise. A reader knows that miscoded records are rare, so their cell can at most
        double. But a small count's most ordinary record could have any number of look-alikes."""
        self.growth[self._look_alikes] = np.inf
        # An empty row reads "no data", and cannot be suppressed.
        self.growth[self.sums[KINDS * np.flatnonzero(counts[RECORDS::KINDS] == 0)].indices] = 0
        for groups, cells in self._cells.items():
            self.growth[cells[self._is_counted_in_no_level(*groups)]] = 0

    def look_alikes(self, count: int) -> np.ndarray:
        """The cells that would rise if a small count's most ordinary record had more like it."""
        return np.asarray(self._look_alikes[np.searchsorted(self.small, count)])

    def rows_of_look_alikes(self, count: int) -> np.ndarray:
        return np.unique(self.sums_by_cell[self.look_alikes(count)].indices // KINDS)

    def groups_of(self, count: int) -> tuple[int, int]:
        """The group of stratifiers, and that of measures, in whose table a count is added up."""
        cell = self.sums.indices[self.sums.indptr[count]]
        return int(self.stratifier_group[cell]), int(self.measure_group[cell])

    def _combinations_of(self, stratifiers: list[int]) -> Kinds:
        codes = [self._records.stratifiers[number].codes for number in stratifiers]
        return Kinds.of(codes, codes)

    def _states_of(self, group: MeasureGroup) -> Kinds:
        measures = self._records.measures
        codes = [measures[number].denominator for number in sorted(group.denominators)]
        codes += [measures[number].numerator for number in group.outcomes]
        return Kinds.of(codes, [code.clip(max=1) for code in codes])

    def _lay_out_cells(self) -> None:
        """Numbers the cells of all the tables in one run, and gives each its place."""
        groups = list(product(range(len(self._combinations)), range(len(self._states))))
        tables = [cross(self._records.site, self._combinations[a], self._states[b]) for a, b in groups]
        lengths = [len(table.sizes) for table in tables]
        self._tables = dict(zip(groups, tables, strict=True))
        self._cells = dict(zip(groups, np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1]), strict=True))
        self.stratifier_group, self.measure_group = np.repeat(groups, lengths, axis=0).T
        self.site = np.concatenate([table.site for table in tables])
        self.sizes = np.concatenate([table.sizes for table in tables])
        self._is_usual = np.concatenate([table.is_usual for table in tables])
        firsts = np.cumsum([0, *(len(kinds.examples) for kinds in self._combinations)])
        self.combination = firsts[self.stratifier_group] + np.concatenate([table.combination for table in tables])
        self.levels_of = np.concatenate([self._levels_of(number) for number in range(len(self._combinations))])
        """Combinations by levels: which rows count a record with it."""

    def _levels_of(self, group: int) -> np.ndarray:
        stratifiers = [self._records.stratifiers[number] for number in self.stratifier_groups[group]]
        examples = self._combinations[group].examples
        in_level = np.any([stratifier.rows[stratifier.codes[examples]] for stratifier in stratifiers], axis=0)
        in_level[:, -1] = group == 0  # The tables agree on All, so one of them gives it.
        return np.asarray(in_level)

    def _sums(self, count: int) -> csr_array:
        terms = [term for groups in self._tables for term in self._terms(*groups)]
        counts, cells = (np.concatenate(side) for side in zip(*terms, strict=True))
        return coo_array((np.ones(len(cells)), (counts, cells)), (count, len(self.sizes))).tocsr()

    def _terms(self, stratifiers: int, measures: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The counts to which a table's cells add, and those cells."""
        cells = self._cells[stratifiers, measures]
        total = self.shape[1] - 1
        place, level = np.nonzero(self.levels_of[self.combination[cells]])
        cells = cells[place]
        record = self._records_in_state(stratifiers, measures)[place]
        sites = {IN_TOTAL: np.full(len(cells), total)} | ({AT_SITE: self.site[cells]} if total else {})
        for number in self.measure_groups[measures].outcomes:
            measure = self._records.measures[number]
            for where, site in sites.items():
                row = np.ravel_multi_index((np.full(len(cells), number), site, level), self.shape)
                is_counted = (measure.denominator[record] & where > 0) & self._records.rows_of(number)[level]
                outcome = np.where(measure.numerator[record] & where > 0, EVENTS, NON_EVENTS)
                for kind in (RECORDS, outcome):
                    yield (KINDS * row + kind)[is_counted], cells[is_counted]

    def _is_counted_in_no_level(self, stratifiers: int, measures: int) -> np.ndarray:
        """For a table's cells. No record can be, since a measure's levels add up to its All."""
        table = self._tables[stratifiers, measures]
        with_levels = self._combinations[stratifiers].examples[table.combination]
        in_state = self._records_in_state(stratifiers, measures)
        found = np.zeros(len(table.sizes), bool)
        for number in self.measure_groups[measures].outcomes:
            measure = self._records.measures[number]
            for stratifier in set(self.stratifier_groups[stratifiers]) - measure.lacks:
                is_in_a_row = self._records.stratifiers[stratifier].is_in_a_row[with_levels]
                found |= (measure.denominator[in_state] > 0) & ~is_in_a_row
        return found

    def _records_in_state(self, stratifiers: int, measures: int) -> np.ndarray:
        """For each of a table's cells, a record with its state."""
        return np.asarray(self._states[measures].examples[self._tables[stratifiers, measures].state])

    def _agreements(self) -> Iterator[coo_array]:
        for stratifiers, measures in self._tables:
            if stratifiers:
                pair = [(stratifiers, measures), (0, measures)]
                yield self._agreement(pair, [np.concatenate([self._tables[groups].state for groups in pair])])
            for earlier, shared in self._shared_with_earlier(measures).items():
                pair = [(stratifiers, measures), (stratifiers, earlier)]
                records = np.concatenate([self._records_in_state(*groups) for groups in pair])
                codes = [self._records.measures[number].denominator[records] for number in sorted(shared)]
                codes.append(np.concatenate([self._tables[groups].combination for groups in pair]))
                yield self._agreement(pair, codes)

    def _shared_with_earlier(self, measures: int) -> dict[int, frozenset[int]]:
        """The denominators that a group shares with earlier ones, less what agreeing with another would repeat."""
        denominators = self.measure_groups[measures].denominators
        shared = [denominators & earlier.denominators for earlier in self.measure_groups[:measures]]
        return {shared.index(common): common for common in shared if not any(common < more for more in shared)}

    def _agreement(self, pair: list[tuple[int, int]], codes: list[np.ndarray]) -> coo_array:
        """Of two tables, on each site's records with the same `codes`. Those run over the cells of both."""
        first, second = (self._cells[groups] for groups in pair)
        cells = np.append(first, second)
        margin = patterns([self.site[cells], *codes], len(cells))[0]
        signs = np.repeat([1.0, -1.0], [len(first), len(second)])
        return coo_array((signs, (margin, cells)), (margin.max() + 1, len(self.sizes)))

    def _cells_of_most_ordinary_records(self) -> np.ndarray:
        """Small counts by tables. A record is ordinary if many others share its levels and its states."""
        kinds = [kinds.of_record for kinds in [*self._combinations, *self._states]]
        company = sum(np.log(np.bincount(kind))[kind] for kind in kinds)
        whole_kind = patterns([self._records.site, *kinds], len(kinds[0]))[0]  # So that the file's order breaks no tie.
        by_rank = np.lexsort((whole_kind, np.round(company, 6)))
        best = np.zeros(len(self.sizes))
        for groups, table in self._tables.items():
            np.maximum.at(best, self._cells[groups][table.of_record[by_rank]], np.arange(len(by_rank)))
        ranks = self.sums[self.small].multiply(best).tocsr().max(axis=1).toarray().ravel()
        records = by_rank[ranks.astype(int)]
        return np.column_stack(
            [self._cells[groups][table.of_record[records]] for groups, table in self._tables.items()]
        )


def _needed(counts: np.ndarray, persons: np.ndarray, in_cells: np.ndarray, minimum: int) -> np.ndarray:
    """To the minimum, or by as many as its persons are short of that."""
    needed = np.where(is_small(counts, minimum), minimum - counts, (minimum - persons) * (persons > 0)).clip(0)
    # A small row's few unusual values would show in its sum with a row that has none.
    is_in_small_row = np.repeat(needed[RECORDS::KINDS] > 0, KINDS)
    are_uncounted = is_in_small_row & (persons == 0) & is_small(in_cells, minimum)
    needed[are_uncounted] = minimum - in_cells[are_uncounted]
    # A count with no record in the cells has no look-alikes, so its row's records rise in its place.
    for count in np.flatnonzero((needed > 0) & (in_cells == 0)):
        records = count - count % KINDS + RECORDS
        needed[records] = max(needed[records], needed[count])
        needed[count] = 0
    return np.asarray(needed)
