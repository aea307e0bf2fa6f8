"""Takes records of different files for the same, where their counts suggest that they are.

A file of test results may hold just those whom another file calls screened. A reader who knows that can subtract the
one's counts from the other's. Records are matched by their site and levels, since the files may share no identifier.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL
from targetstudy.numerics.codes import patterns

# A file is taken for part of another if it would fill half of that part, and nine in ten of its records would fit.
_LEAST_FILLED = 0.5
_LEAST_FITTING = 0.9


@dataclass(frozen=True)
class CountedFile:
    """The records that some measure counts. They are each array's last axis, in the order of their persons."""

    site: np.ndarray
    levels: np.ndarray
    """Stratifiers by records. A file that lacks a stratifier has `NO_LEVEL`."""
    denominators: np.ndarray
    """Measures by records: where each is counted, or 0."""
    numerators: np.ndarray

    def __len__(self) -> int:
        return len(self.site)


@dataclass(frozen=True)
class _Match:
    """Of a file with the part of another that could hold it."""

    outer: CountedFile
    inner: CountedFile
    places: np.ndarray
    """Of the inner file's records among the outer's. Those that match none get new places, after those."""
    closeness: float
    """The share of their records that the two have in common; 0 where no part could hold it."""


def linked(files: list[CountedFile]) -> CountedFile:
    whole, *others = sorted(files, key=len, reverse=True)
    for file in others:
        # The larger file can be the inner one, if it covers more sites.
        whole = _joined(max(_match(whole, file), _match(file, whole), key=lambda match: match.closeness))
    return whole


def _joined(match: _Match) -> CountedFile:
    outer = match.outer
    inner = match.inner
    places = match.places
    size = max(len(outer), int(places.max(initial=-1)) + 1)

    def together(of_outer: np.ndarray, of_inner: np.ndarray, empty: int) -> np.ndarray:
        both = np.full((*of_outer.shape[:-1], size), empty, of_outer.dtype)
        both[..., : len(outer)] = of_outer
        both[..., places] = np.maximum(both[..., places], of_inner)
        return both

    return CountedFile(
        together(outer.site, inner.site, 0),
        together(outer.levels, inner.levels, NO_LEVEL),
        together(outer.denominators, inner.denominators, 0),
        together(outer.numerators, inner.numerators, 0),
    )


def _match(outer: CountedFile, inner: CountedFile) -> _Match:
    is_shared = (outer.levels != NO_LEVEL).any(axis=1) & (inner.levels != NO_LEVEL).any(axis=1)
    codes, inner_codes = (np.vstack([file.site, file.levels[is_shared]]) for file in (outer, inner))
    every_kind = patterns(np.hstack([codes, inner_codes]), len(outer) + len(inner))[0]
    kinds, inner_kinds = np.split(every_kind, [len(outer)])
    covered_kinds = inner_kinds[_are_covered(inner_codes, codes)]
    holder, closeness = _holder(outer, kinds, _are_covered(codes, inner_codes), covered_kinds)

    # The first of a kind in the inner file is the first of that kind in the part that holds it, and so on.
    sizes = np.bincount(kinds, minlength=every_kind.max(initial=0) + 1)
    in_order = np.lexsort((~holder, kinds))
    turns = _turns(inner_kinds)
    is_matched = turns < sizes[inner_kinds]
    places = len(outer) + np.cumsum(~is_matched) - 1
    places[is_matched] = in_order[((np.cumsum(sizes) - sizes)[inner_kinds] + turns)[is_matched]]
    return _Match(outer, inner, places, closeness)


def _are_covered(records: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether the others have each record's site, and each of its levels. A file may cover only some."""
    return np.asarray(np.all([np.isin(*pair) for pair in zip(records, others, strict=True)], axis=0))


def _holder(
    outer: CountedFile, kinds: np.ndarray, are_covered: np.ndarray, inner_kinds: np.ndarray
) -> tuple[np.ndarray, float]:
    """The part of a file that some records match best, and how closely. It is all of it, where they match none."""
    count = np.append(kinds, inner_kinds).max(initial=0) + 1
    inner_sizes = np.bincount(inner_kinds, minlength=count)
    holder = np.ones(len(outer), bool)
    closest = 0.0
    for part in _parts(outer):
        sizes = np.bincount(kinds[part & are_covered], minlength=count)
        fitting = np.minimum(sizes, inner_sizes).sum()
        closeness = fitting / max(len(inner_kinds) + sizes.sum() - fitting, 1)
        if fitting >= max(_LEAST_FITTING * len(inner_kinds), _LEAST_FILLED * sizes.sum()) and closeness > closest:
            holder = part
            closest = closeness
    return holder, closest


def _parts(file: CountedFile) -> Iterator[np.ndarray]:
    """Each measure's records, its events and its non-events."""
    for is_counted, is_event in zip(file.denominators > 0, file.numerators > 0, strict=True):
        yield from (is_counted, is_event, is_counted & ~is_event)


def _turns(kinds: np.ndarray) -> np.ndarray:
    """For each record, how many earlier ones are of its kind."""
    order = np.argsort(kinds, kind="stable")
    turns = np.empty(len(kinds), np.int64)
    turns[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return turns
