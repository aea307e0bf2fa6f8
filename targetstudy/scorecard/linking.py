"""Takes records of different files for the same, where their counts suggest that they are.

A file of test results may hold just those whom another file calls screened. A reader who knows that can subtract the
one's counts from the other's. Records are matched by their site and levels, since the files may share no identifier.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetstudy.codes import patterns
from targetstudy.cohort.levels import NO_LEVEL

# A file is taken for part of some earlier records if it would fill half of them, and nine in ten of its own would fit.
_LEAST_FILLED, _LEAST_FITTING = 0.5, 0.9


@dataclass(frozen=True)
class File:
    """The records that some measure counts. They are each array's last axis, in the order of their persons."""

    site: np.ndarray
    levels: np.ndarray
    """Stratifiers by records. A file that lacks a stratifier has `NO_LEVEL`."""
    denominators: np.ndarray
    """Measures by records: where each is counted, or 0."""
    numerators: np.ndarray

    def __len__(self) -> int:
        return len(self.site)


def linked(files: list[File]) -> File:
    whole, *others = sorted(files, key=len, reverse=True)
    for file in others:
        whole = _with(whole, file)
    return whole


def _with(whole: File, file: File) -> File:
    places = _places(whole, file)
    size = max(len(whole), int(places.max(initial=-1)) + 1)

    def joined(earlier: np.ndarray, added: np.ndarray, empty: int) -> np.ndarray:
        both = np.full((*earlier.shape[:-1], size), empty, earlier.dtype)
        both[..., : len(whole)] = earlier
        both[..., places] = np.maximum(both[..., places], added)
        return both

    return File(
        joined(whole.site, file.site, 0),
        joined(whole.levels, file.levels, NO_LEVEL),
        joined(whole.denominators, file.denominators, 0),
        joined(whole.numerators, file.numerators, 0),
    )


def _places(whole: File, file: File) -> np.ndarray:
    """Of the file's records among the whole's. Those that match none get new places, after those."""
    is_shared = (whole.levels != NO_LEVEL).any(axis=1) & (file.levels != NO_LEVEL).any(axis=1)
    columns = np.hstack([np.vstack([part.site, part.levels[is_shared]]) for part in (whole, file)])
    kinds, added_kinds = np.split(patterns(columns, columns.shape[1])[0], [len(whole)])
    count = int(np.append(kinds, added_kinds).max(initial=-1)) + 1
    sizes, added_sizes = np.bincount(kinds, minlength=count), np.bincount(added_kinds, minlength=count)

    holder, best_match = np.ones(len(whole), bool), 0.0
    for part in _parts(whole):
        fitting = np.minimum(np.bincount(kinds[part], minlength=count), added_sizes).sum()
        match = fitting / max(len(file) + part.sum() - fitting, 1)
        if fitting >= max(_LEAST_FITTING * len(file), _LEAST_FILLED * part.sum()) and match > best_match:
            holder, best_match = part, match
    # The first of a kind in the file is the first of that kind in the part that holds it, and so on.
    in_order, turns = np.lexsort((~holder, kinds)), _turns(added_kinds)
    is_matched = turns < sizes[added_kinds]
    places = len(whole) + np.cumsum(~is_matched) - 1
    places[is_matched] = in_order[((np.cumsum(sizes) - sizes)[added_kinds] + turns)[is_matched]]
    return np.asarray(places)


def _parts(file: File) -> Iterator[np.ndarray]:
    """Each measure's records, its events and its non-events."""
    for is_counted, is_event in zip(file.denominators > 0, file.numerators > 0, strict=True):
        yield from (is_counted, is_event, is_counted & ~is_event)


def _turns(kinds: np.ndarray) -> np.ndarray:
    """For each record, how many earlier ones are of its kind."""
    order = np.argsort(kinds, kind="stable")
    turns = np.empty(len(kinds), np.int64)
    turns[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return turns
