"""Takes records of different files for the same, where their counts suggest that they are.

A file of test results may hold just those whom another file calls screened. A reader who knows that can subtract the
one's counts from the other's. Records are matched by their site and levels, since the files may share no identifier.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL
from targetstudy.numerics.codes import patterns
from targetstudy.numerics.tally import ONE_EACH, Tally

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
    tally: Tally = ONE_EACH

    def cut(self, row: np.ndarray, counts: np.ndarray) -> "CountedFile":
        """With some of its rows, each standing for so many records. A row may come several times."""
        return CountedFile(
            self.site[row], self.levels[:, row], self.denominators[:, row], self.numerators[:, row], Tally(counts)
        )

    def __len__(self) -> int:
        return len(self.site)

    @property
    def has_stratifier(self) -> np.ndarray:
        """For each stratifier, whether any record has a level of it."""
        return np.asarray((self.levels != NO_LEVEL).any(axis=1))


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
    """All the files as one, in which records that are taken for the same stand once."""
    whole, *others = sorted(files, key=lambda file: file.tally.size(len(file)), reverse=True)
    for file in others:
        # The larger file can be the inner one, if it covers more sites.
        either_way = [_match(outer=whole, inner=file), _match(outer=file, inner=whole)]
        whole = _joined(max(either_way, key=lambda match: match.closeness))
    return whole


def _joined(match: _Match) -> CountedFile:
    outer = match.outer
    inner = match.inner
    places = match.places
    size = max(len(outer), int(places.max(initial=-1)) + 1)

    def together(of_outer: np.ndarray, of_inner: np.ndarray, empty: int) -> np.ndarray:
        *other_axes, _ = of_outer.shape
        both = np.full((*other_axes, size), empty, of_outer.dtype)
        both[..., : len(outer)] = of_outer
        both[..., places] = np.maximum(both[..., places], of_inner)
        return both

    counts = None
    if outer.tally.counts is not None:
        counts = together(outer.tally.counts, inner.tally.each(len(inner)), empty=0)
    return CountedFile(
        tally=Tally(counts),
        site=together(outer.site, inner.site, empty=0),
        levels=together(outer.levels, inner.levels, empty=NO_LEVEL),
        denominators=together(outer.denominators, inner.denominators, empty=0),
        numerators=together(outer.numerators, inner.numerators, empty=0),
    )


def _match(outer: CountedFile, inner: CountedFile) -> _Match:
    """Records of a kind have the same site, and the same level of each stratifier that both files have."""
    in_both = outer.has_stratifier & inner.has_stratifier
    outer_codes = np.vstack([outer.site, outer.levels[in_both]])
    inner_codes = np.vstack([inner.site, inner.levels[in_both]])
    kinds, _ = patterns(np.hstack([outer_codes, inner_codes]), len(outer) + len(inner))
    outer_kinds, inner_kinds = np.split(kinds, [len(outer)])

    is_covered = _are_covered(inner_codes, outer_codes)
    inner_sizes = inner.tally[is_covered].by(inner_kinds[is_covered], _kind_count(outer_kinds, inner_kinds))
    holder, closeness = _holder(outer, outer_kinds, _are_covered(outer_codes, inner_codes), inner_sizes)

    if outer.tally.counts is not None or inner.tally.counts is not None:
        of_outer, of_inner = _cut_alike(
            _InLine(np.lexsort((~holder, outer_kinds)), outer_kinds, outer.tally.each(len(outer))),
            _InLine(np.argsort(inner_kinds, kind="stable"), inner_kinds, inner.tally.each(len(inner))),
        )
        places = _places(outer_kinds[of_outer.row], inner_kinds[of_inner.row], holder[of_outer.row])
        return _Match(outer.cut(*of_outer), inner.cut(*of_inner), places, closeness)
    return _Match(outer, inner, _places(outer_kinds, inner_kinds, holder), closeness)


class _InLine(NamedTuple):
    """A file's rows, with the `order` in which their records are matched: kind by kind."""

    order: np.ndarray
    kinds: np.ndarray
    counts: np.ndarray


class _Cut(NamedTuple):
    row: np.ndarray
    counts: np.ndarray


def _cut_alike(*files: _InLine) -> list[_Cut]:
    """Cuts rows that stand for many records, so that the first of a kind is as large in each file, and so on."""
    room = max(int(file.counts.sum()) for file in files) + 1
    ends_by_file = []
    for file in files:
        kinds = file.kinds[file.order].astype(np.int64)
        so_far = np.append(0, np.cumsum(file.counts[file.order]))
        # Each kind has a stretch of one line to itself.
        ends_by_file.append(kinds * room + so_far[1:] - so_far[np.searchsorted(kinds, kinds)])
    ends = np.unique(np.concatenate(ends_by_file))
    counts = np.minimum(np.diff(ends, prepend=0), ends % room)

    cuts = []
    for file, of_rows in zip(files, ends_by_file, strict=True):
        place = np.searchsorted(of_rows, ends)
        is_held = np.append(of_rows // room, -1)[place] == ends // room
        row = file.order[place[is_held]]
        in_order = np.argsort(row, kind="stable")
        cuts.append(_Cut(row[in_order], counts[is_held][in_order]))
    return cuts


def _are_covered(codes: np.ndarray, other_codes: np.ndarray) -> np.ndarray:
    """Whether the other file has each record's site, and each of its levels. A file may cover only some."""
    by_column = [np.isin(column, other_column) for column, other_column in zip(codes, other_codes, strict=True)]
    return np.asarray(np.all(by_column, axis=0))


def _holder(
    outer: CountedFile, outer_kinds: np.ndarray, are_covered: np.ndarray, inner_sizes: np.ndarray
) -> tuple[np.ndarray, float]:
    """The part of a file that some records match best, and how closely. It is all of it, where they match none."""
    holder = np.ones(len(outer), bool)
    closest = 0.0
    for part in _parts(outer):
        sizes = outer.tally[part & are_covered].by(outer_kinds[part & are_covered], len(inner_sizes))
        in_both = np.minimum(sizes, inner_sizes).sum()
        in_either = inner_sizes.sum() + sizes.sum() - in_both
        closeness = in_both / max(in_either, 1)
        could_hold = in_both >= _LEAST_FITTING * inner_sizes.sum() and in_both >= _LEAST_FILLED * sizes.sum()
        if could_hold and closeness > closest:
            holder = part
            closest = closeness
    return holder, closest


def _parts(file: CountedFile) -> Iterator[np.ndarray]:
    """Each measure's records, its events and its non-events."""
    for is_counted, is_event in zip(file.denominators > 0, file.numerators > 0, strict=True):
        yield is_counted
        yield is_event
        yield is_counted & ~is_event


def _places(outer_kinds: np.ndarray, inner_kinds: np.ndarray, holder: np.ndarray) -> np.ndarray:
    """The first of a kind in the inner file is the first of that kind in the part that holds it, and so on."""
    outer_sizes = np.bincount(outer_kinds, minlength=_kind_count(outer_kinds, inner_kinds))
    outer_by_kind = np.lexsort((~holder, outer_kinds))
    start_of_kind = np.cumsum(outer_sizes) - outer_sizes
    earlier = _earlier_of_its_kind(inner_kinds)
    is_matched = earlier < outer_sizes[inner_kinds]

    # Those that match none come after all the outer file's records.
    places = len(outer_kinds) + np.cumsum(~is_matched) - 1
    places[is_matched] = outer_by_kind[start_of_kind[inner_kinds[is_matched]] + earlier[is_matched]]
    return np.asarray(places)


def _kind_count(outer_kinds: np.ndarray, inner_kinds: np.ndarray) -> int:
    return int(max(outer_kinds.max(initial=0), inner_kinds.max(initial=0))) + 1


def _earlier_of_its_kind(kinds: np.ndarray) -> np.ndarray:
    """For each record, how many earlier ones are of its kind."""
    order = np.argsort(kinds, kind="stable")
    first_of_kind = np.searchsorted(kinds[order], kinds[order])
    earlier = np.empty(len(kinds), np.int64)
    earlier[order] = np.arange(len(kinds)) - first_of_kind
    return earlier
