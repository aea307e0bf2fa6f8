"""Finds the records that have no counterpart: mixes of covariates where one set has many records and another none.

Counterparts are sought for the *wanted* records, among the *available* ones. No model is used, since a model would fill
just those gaps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.tally import Tally
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.strata import bands

# A place is empty beyond chance if that is this unlikely, even were the other set that much scarcer there.
_UNLIKELY = 0.003
_SCARCER = 2.5
# A hole inside a number's range counts if it has this share of its cell's wanted persons.
_LEAST_HOLE = 0.1
# A set of more covariates is named only if it finds so many times as much.
_CLEARLY_MORE = 1.2
_MOST_PAIRED = 8
_BANDS = 4
_TIME_BANDS = 12


@dataclass(frozen=True)
class Uncovered:
    marked: np.ndarray
    """Over the wanted records."""
    where: tuple[str, ...]
    """The covariates that mark out most of them."""


@dataclass(frozen=True)
class _Factor:
    """A way of sorting records into cells."""

    title: str
    codes: np.ndarray
    is_coarse: bool = True
    """All are, but that which gives each value of a number a cell."""

    @property
    def varies(self) -> bool:
        return bool(self.codes.min() < self.codes.max())


@dataclass(frozen=True)
class _Number:
    title: str
    values: np.ndarray


def is_beyond_chance(wanted: np.ndarray | float, ratio: np.ndarray | float, places: int = 1) -> np.ndarray:
    """Whether so many wanted persons in a row is unlikely in any of the `places`, at `ratio` to each available one."""
    return np.asarray(wanted * np.log1p(1 / (_SCARCER * np.asarray(ratio))) > np.log(places / _UNLIKELY))


def as_persons(analysis: Analysis, index: np.ndarray) -> np.ndarray:
    """A weight for each record, such that each person counts once."""
    person = analysis.person[index]
    return analysis.tally[index].times(1 / np.bincount(person)[person])


def without_counterpart(
    analysis: Analysis, covariates: Sequence[CodedCovariate], wanted: np.ndarray, available: np.ndarray
) -> Uncovered:
    """Searches each covariate, each pair and all together, and within each such cell the range of every number."""
    if not len(available) or not len(wanted):
        return Uncovered(np.ones(len(wanted), bool), where=())
    index = np.concatenate([wanted, available])
    is_wanted = np.arange(len(index)) < len(wanted)
    tally = analysis.tally[index]
    time = _Factor("calendar time", bands(analysis.records.window[index].astype(float), _TIME_BANDS, is_wanted, tally))

    # Records that are alike in everything are one kind, and one example of each kind is searched.
    kind, example = patterns([*(coded.variable.codes[index] for coded in covariates), time.codes], len(index))
    search = _CounterpartSearch(
        wanted=np.bincount(kind[is_wanted], as_persons(analysis, wanted), len(example)),
        available=np.bincount(kind[~is_wanted], as_persons(analysis, available), len(example)),
    )
    factors = [
        replace(factor, codes=factor.codes[example])
        for factor in [*_factors(covariates, index, is_wanted, tally), time]
    ]
    numbers = [
        _Number(coded.covariate.in_sentence, coded.variable.values[index[example]])
        for coded in covariates
        if not coded.is_categorical
    ]
    by_kind = search.uncovered(factors, numbers)
    return Uncovered(by_kind.marked[kind[is_wanted]], by_kind.where)


def _factors(
    covariates: Sequence[CodedCovariate], index: np.ndarray, is_wanted: np.ndarray, tally: Tally
) -> Iterator[_Factor]:
    for coded in covariates:
        title = coded.covariate.in_sentence
        if coded.is_categorical or coded.variable.is_discrete:
            yield _Factor(title, coded.variable.codes[index], is_coarse=coded.is_categorical)
        if not coded.is_categorical:
            yield _Factor(title, bands(coded.variable.values[index], _BANDS, is_wanted, tally))


def _crossings(factors: list[_Factor]) -> Iterator[Sequence[_Factor]]:
    """The sets of factors whose cells are searched, the simplest first."""
    coarse = [factor for factor in factors if factor.is_coarse and factor.varies]
    fine = [factor for factor in factors if not factor.is_coarse]
    yield ()
    for factor in factors:
        yield (factor,)
    for first, second in combinations([*coarse[:_MOST_PAIRED], *fine], 2):
        if first.title != second.title:
            yield first, second
    all_but_last = coarse[:-1]  # The last is calendar time, wherever that varies.
    for together in (all_but_last, coarse):
        if len(together) > 2:
            yield together


@dataclass(frozen=True)
class _CounterpartSearch:
    """Persons wanted and available. Every array here, and in its methods, runs over kinds of record."""

    wanted: np.ndarray
    available: np.ndarray

    def uncovered(self, factors: list[_Factor], numbers: list[_Number]) -> Uncovered:
        marked = np.zeros(len(self.wanted), bool)
        most_persons = 0.0
        where: tuple[str, ...] = ()
        for crossing in _crossings(factors):
            for empty in self._empty_places(crossing, numbers):
                marked |= empty.marked
                persons = self.wanted[empty.marked].sum()
                if persons > _CLEARLY_MORE * most_persons:
                    most_persons = persons
                    where = empty.where
        return Uncovered(marked, where)

    def _empty_places(self, crossing: Sequence[_Factor], numbers: list[_Number]) -> Iterator[Uncovered]:
        """The empty cells of some factors, and then each other number's empty ranges within their cells."""
        titles = tuple(factor.title for factor in crossing)
        margins = [factor.codes for factor in crossing]
        cell, _ = patterns(margins, len(self.wanted))
        yield Uncovered(self._empty_cells(cell, margins), titles)
        if len(crossing) < 2 or len(numbers) < _MOST_PAIRED:
            for number in numbers:
                if number.title not in titles:
                    yield Uncovered(self._empty_ranges(cell, number.values), (*titles, number.title))

    @property
    def _overall_ratio(self) -> float:
        ratio: float = self.wanted.sum() / self.available.sum()
        return ratio

    def _ratio_in(self, cell: np.ndarray) -> np.ndarray:
        """Of the wanted to the available."""
        return np.asarray((np.bincount(cell, self.wanted) / np.bincount(cell, self.available))[cell])

    def _empty_cells(self, cell: np.ndarray, margins: list[np.ndarray]) -> np.ndarray:
        """Where the available are scarce in each of a cell's covariates, an empty cell is less surprising."""
        overall = self._overall_ratio
        expected_ratio = np.full(len(cell), overall)
        if len(margins) > 1:
            for codes in margins:
                expected_ratio *= self._ratio_in(codes) / overall
        is_empty = np.bincount(cell, self.available)[cell] == 0
        wanted = np.bincount(cell, self.wanted)[cell]
        return np.asarray(is_empty & is_beyond_chance(wanted, np.maximum(expected_ratio, overall), cell.max() + 1))

    def _empty_ranges(self, cell: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Runs of a cell's values with no available record: at either end, or a wide hole between."""
        # A place is one value in one cell. Places are in order: by cell, and then by value.
        place, example = patterns([cell, Variable("linear", values).codes], len(cell))
        cell_of_place = cell[example]
        is_filled = np.bincount(place, self.available) > 0
        unmatched = np.where(is_filled | np.isnan(values[example]), 0, np.bincount(place, self.wanted))
        starts_a_cell = np.diff(cell_of_place, prepend=-1) != 0
        run = np.cumsum(is_filled | starts_a_cell)
        unmatched_in_run = np.bincount(run, unmatched)[run]

        filled_by_cell = np.bincount(cell_of_place, is_filled)
        filled_in_earlier_cells = np.append(0, np.cumsum(filled_by_cell))[cell_of_place]
        filled_below = np.cumsum(is_filled) - filled_in_earlier_cells
        is_at_an_end = (filled_below == 0) | (filled_below == filled_by_cell[cell_of_place])
        is_wide = unmatched_in_run >= _LEAST_HOLE * np.bincount(cell, self.wanted)[cell_of_place]

        ratio = np.maximum(self._ratio_in(cell)[example], self._overall_ratio)
        is_unlikely = is_beyond_chance(unmatched_in_run, ratio, cell.max() + 1)
        return np.asarray(((unmatched > 0) & (is_at_an_end | is_wide) & is_unlikely)[place])
