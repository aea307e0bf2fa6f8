"""Finds the records that have no counterpart: mixes of covariates where one set has many records and another none.

No model is used, since a model would fill just those gaps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import patterns
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.strata import bands

# A place is empty beyond chance if that is this unlikely, even were the other set that much scarcer there.
_UNLIKELY = 0.003
_SCARCER = 2.5
_LEAST_HOLE = 0.1
_MOST_PAIRED = 8
_BANDS = 4
_TIME_BANDS = 12


@dataclass(frozen=True)
class Uncovered:
    marked: np.ndarray
    """Over the wanted records."""
    where: tuple[str, ...]
    """The covariates that mark out most of them."""


def is_beyond_chance(wanted: np.ndarray | float, ratio: np.ndarray | float, places: int = 1) -> np.ndarray:
    """Whether so many wanted persons in a row is unlikely in any of the `places`, at `ratio` to each held one."""
    return np.asarray(wanted * np.log1p(1 / (_SCARCER * np.asarray(ratio))) > np.log(places / _UNLIKELY))


def as_persons(analysis: Analysis, index: np.ndarray) -> np.ndarray:
    """A weight for each record, such that each person counts once."""
    person = analysis.person[index]
    return np.asarray(1 / np.bincount(person)[person])


def without_counterpart(
    analysis: Analysis, covariates: Sequence[CodedCovariate], wanted: np.ndarray, held: np.ndarray
) -> Uncovered:
    """Searches each covariate, each pair and all together, and within each such cell the range of every number."""
    index = np.concatenate([wanted, held])
    is_wanted = np.arange(len(index)) < len(wanted)
    if not len(held) or not len(wanted):
        return Uncovered(np.ones(len(wanted), bool), ())
    factors = []
    numbers = []
    for coded in covariates:
        title = coded.covariate.in_sentence
        values = coded.variable.values[index]
        if coded.is_categorical or coded.variable.is_discrete:
            factors.append((title, coded.variable.codes[index], coded.is_categorical))
        if not coded.is_categorical:
            numbers.append((title, values))
            factors.append((title, bands(values, _BANDS, is_wanted), True))
    factors.append(("calendar time", bands(analysis.records.window[index].astype(float), _TIME_BANDS, is_wanted), True))

    kind, example = patterns([*(s.variable.codes[index] for s in covariates), factors[-1][1]], len(index))
    persons = np.concatenate([as_persons(analysis, wanted), as_persons(analysis, held)])
    search = _CounterpartSearch(
        *(np.bincount(kind[side], persons[side], len(example)) for side in (is_wanted, ~is_wanted))
    )
    marked = np.zeros(len(example), bool)
    most = 0.0
    where = ()
    for titles, codes in _sets([(title, own[example], crosses) for title, own, crosses in factors]):
        cell = patterns(codes, len(example))[0]
        found = [(titles, search.empty_cells(cell, codes))]
        if len(titles) < 2 or len(numbers) < _MOST_PAIRED:
            found += [((*titles, t), search.empty_ranges(cell, own[example])) for t, own in numbers if t not in titles]
        for names, empty in found:
            marked |= empty
            # A set of more covariates is named only if it finds clearly more.
            if (size := search.wanted[empty].sum()) > 1.2 * most:
                most, where = size, names  # type: ignore[assignment]
    return Uncovered(marked[kind[is_wanted]], where)


def _sets(factors: list[tuple[str, np.ndarray, bool]]) -> Iterator[tuple[tuple[str, ...], list[np.ndarray]]]:
    coarse = [factor for factor in factors if factor[2] and factor[1].min() < factor[1].max()]
    paired = [*coarse[:_MOST_PAIRED], *(factor for factor in factors if not factor[2])]
    sets = [
        (),
        *((factor,) for factor in factors),
        *(pair for pair in combinations(paired, 2) if pair[0][0] != pair[1][0]),
    ]
    sets += [tuple(own) for own in (coarse[:-1], coarse) if len(own) > 2]
    for own in sets:
        yield tuple(factor[0] for factor in own), [factor[1] for factor in own]


@dataclass(frozen=True)
class _CounterpartSearch:
    """Persons wanted and held, by kind of record."""

    wanted: np.ndarray
    held: np.ndarray

    def _ratio(self, cell: np.ndarray) -> np.ndarray:
        return np.asarray((np.bincount(cell, self.wanted) / np.bincount(cell, self.held))[cell])

    def empty_cells(self, cell: np.ndarray, margins: list[np.ndarray]) -> np.ndarray:
        """Where the held are scarce in each of a cell's covariates, finding none in the cell is less surprising."""
        overall = self.wanted.sum() / self.held.sum()
        ratio = np.full(len(cell), overall)
        for codes in margins if len(margins) > 1 else ():
            ratio *= self._ratio(codes) / overall
        empty = np.bincount(cell, self.held)[cell] == 0
        return np.asarray(
            empty & is_beyond_chance(np.bincount(cell, self.wanted)[cell], np.maximum(ratio, overall), cell.max() + 1)
        )

    def empty_ranges(self, cell: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Runs of a cell's values with no held record: at either end, or a wide hole between."""
        place, example = patterns([cell, Variable("linear", values).codes], len(cell))
        own = cell[example]
        has = np.bincount(place, self.held) > 0
        wanted = np.where(has | np.isnan(values[example]), 0, np.bincount(place, self.wanted))
        run = np.cumsum(has | (np.diff(own, prepend=-1) != 0))
        size = np.bincount(run, wanted)[run]
        before = np.cumsum(has) - np.append(0, np.cumsum(np.bincount(own, has)))[own]
        at_an_end = (before == 0) | (before == np.bincount(own, has)[own])
        wide = at_an_end | (size >= _LEAST_HOLE * np.bincount(cell, self.wanted)[own])
        ratio = np.maximum(self._ratio(cell)[example], self.wanted.sum() / self.held.sum())
        return np.asarray(((wanted > 0) & wide & is_beyond_chance(size, ratio, cell.max() + 1))[place])
