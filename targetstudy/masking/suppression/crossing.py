"""Whether two ways of classifying the records cross freely, or one says much about the other."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum

import numpy as np
from scipy.special import bdtr

from targetstudy.numerics.codes import patterns
from targetstudy.numerics.tally import ONE_EACH, Tally

# A combination is ruled out if it has under a tenth of what chance would give it, and chance could hardly do that.
_RULED_OUT_SHARE = 0.1
_BY_CHANCE = 1e-3
_MOST_ROOM = 2
_MOST_COMBINATIONS = 64


class Tie(IntEnum):
    FREE = 0
    LOOSE = 1
    """Some combination is ruled out, but that bounds little: children do not have Medicare."""
    TIGHT = 2
    """Some levels of one fill much of a level of the other, as detailed races fill a race."""


def tie_between(first: np.ndarray, second: np.ndarray, site: np.ndarray, tally: Tally = ONE_EACH) -> Tie:
    """In all the records; or a tight one, at any site. A few blank or miscoded records do not undo it."""
    tie = Tie.FREE
    for in_row, avoided, in_both, records in _crossings(first, second, site, tally):
        chance = avoided / np.maximum(records, 1)
        is_rare = in_both <= _RULED_OUT_SHARE * in_row * chance
        is_ruled_out = is_rare & (bdtr(in_both, in_row, chance) < _BY_CHANCE / len(records))
        avoiding = np.where(is_rare, in_row, 0).sum(axis=1, keepdims=True)
        room = records - avoided - avoiding
        if (is_ruled_out & (room < _MOST_ROOM * np.minimum(avoiding, avoided))).any():
            return Tie.TIGHT
        # At one site of many, a few frequent users are enough to make a loose tie seem real.
        if is_ruled_out.any() and len(records) == 1:
            tie = Tie.LOOSE
    return tie


def is_cramped(first: np.ndarray, second: np.ndarray, site: np.ndarray, tally: Tally, minimum: int) -> bool:
    """Whether all the records of some code lie among only a few of the other's.

    A record or two prove no rule. But if it were one, it would show them to be few.
    """
    for in_row, avoided, in_both, records in _crossings(first, second, site, tally):
        is_never_in_both = (in_both.sum(axis=0) == 0) & (in_row > 0) & (avoided > 0)
        if (is_never_in_both & (records - avoided < minimum)).any():
            return True
    return False


def _crossings(
    first: np.ndarray, second: np.ndarray, site: np.ndarray, tally: Tally
) -> Iterator[tuple[np.ndarray, ...]]:
    """The ways in which a row of their table could avoid part of it: one column, or all the columns but one.

    Each gives the records in the row, in the part, in both, and in the table. Arrays are sites by rows by columns.
    """
    if not len(site):
        return
    sites = int(site.max()) + 1
    rows = int(first.max()) + 1
    columns = int(second.max()) + 1
    places = (site.astype(np.intp) * rows + first) * columns + second
    by_site = tally.by(places, sites * rows * columns).reshape(sites, rows, columns)
    for counts in (by_site.sum(axis=0, keepdims=True), by_site):
        for tables in (counts, counts.transpose(0, 2, 1)):
            in_row = tables.sum(axis=2, keepdims=True)
            in_column = tables.sum(axis=1, keepdims=True)
            records = tables.sum(axis=(1, 2), keepdims=True)
            yield in_row, in_column, tables, records
            yield in_row, records - in_column, in_row - tables, records


def tied_groups(codes: Sequence[np.ndarray], ties: Mapping[tuple[int, int], Tie]) -> list[list[int]]:
    """The numbers of some classifications, in the groups that their ties join, directly or by way of others.

    A loose tie joins two groups only if their records have few combinations, since most would hold next to nobody.
    """
    group = np.arange(len(codes))
    for first, second in sorted(ties, key=lambda pair: -ties[pair]):
        if not ties[first, second] or group[first] == group[second]:
            continue
        joined = np.flatnonzero(np.isin(group, group[[first, second]])).tolist()
        if (
            ties[first, second] is Tie.TIGHT
            or _combinations([codes[number] for number in joined]) <= _MOST_COMBINATIONS
        ):
            group[joined] = group[first]
    return [np.flatnonzero(group == number).tolist() for number in dict.fromkeys(group.tolist())]


def _combinations(codes: list[np.ndarray]) -> int:
    _, examples = patterns(codes, len(codes[0]))
    return len(examples)
