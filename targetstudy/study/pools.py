"""Joins a number's thin values into pools, which a model then takes as categories.

Values at which the groups, or other parts of the records, have the same shares cannot confound each other. `by_part`
has each value's count in each part, and `persons` its persons in each group. A pool is thin if it has under `least`
persons of some group.
"""

import numpy as np

from targetstudy.running.corrections import Correction
from targetstudy.study.splits import is_uneven_within
from targetstudy.study.value_counts import ValueCounts, is_seldom_lost

LEAST_PERSONS = 10
_LARGE_POOL = 0.05


def pool_values(counts: ValueCounts, persons: np.ndarray, most_pools: int) -> tuple[int, ...] | None:
    """Each value's pool. `None` where all would be in one."""
    apart = _kept_apart(counts, persons)
    joined = counts.used & ~apart
    least = max(LEAST_PERSONS, persons.sum(axis=0).min() / max(most_pools, 2))
    pools = np.zeros(len(counts.values), int)
    _, parts = counts.by_part.shape
    if parts > 2:
        pools[joined] = pools_by_nearness(counts.by_part[joined], persons[joined], least)
    else:
        pools[joined] = pools_in_order(counts.by_part[joined], persons[joined], least)
        last = joined & (pools == pools.max())
        before = joined & (pools == pools.max() - 1)
        if pools.max() and _joins_pool_before(counts, last, before, persons, least):
            pools[last] -= 1
    pools[apart] = pools.max() + 1
    return with_unused_values(counts, pools, hosts=joined) if pools.max() > 0 else None


def with_unused_values(counts: ValueCounts, pools: np.ndarray, hosts: np.ndarray) -> tuple[int, ...]:
    """Each value's pool, once any that no counted record has goes with the nearest of the `hosts`."""
    host_values = counts.values[hosts]
    midpoints = (host_values[1:] + host_values[:-1]) / 2
    of_nearest_host = pools[hosts][np.searchsorted(midpoints, counts.values)]
    return tuple(map(int, np.where(counts.used, pools, of_nearest_host)))


def pools_in_order(by_part: np.ndarray, persons: np.ndarray, least: float) -> np.ndarray:
    """For two parts: in order of the second's share, each pool takes values until it is not thin. The last may be."""
    share_of_second = by_part[:, -1] / by_part.sum(axis=1)
    pools = np.zeros(len(by_part), int)
    pool = 0
    persons_in_pool = np.zeros(persons.shape[1])
    for value in np.argsort(share_of_second, kind="stable"):
        pools[value] = pool
        persons_in_pool += persons[value]
        if persons_in_pool.min() >= least:
            pool += 1
            persons_in_pool[:] = 0
    return pools


def pools_by_nearness(by_part: np.ndarray, persons: np.ndarray, least: float) -> np.ndarray:
    """Several shares have no order. The thinnest pool joins the one that is most like it, until none is thin."""
    pools = np.arange(len(by_part))
    remaining: np.ndarray = np.arange(len(by_part))
    by_part = by_part.astype(float)
    persons = persons.copy()
    while len(remaining) > 1:
        thinnest = remaining[persons[remaining].min(axis=1).argmin()]
        if persons[thinnest].min() >= least:
            break
        remaining = remaining[remaining != thinnest]
        shares = by_part[remaining] / by_part[remaining].sum(axis=1, keepdims=True)
        distances = ((shares - by_part[thinnest] / by_part[thinnest].sum()) ** 2).sum(axis=1)
        host = remaining[distances.argmin()]
        persons[host] += persons[thinnest]
        by_part[host] += by_part[thinnest]
        pools[pools == thinnest] = host
    return np.searchsorted(remaining, pools)


def _kept_apart(counts: ValueCounts, persons: np.ndarray) -> np.ndarray:
    """Those at a value that the standard lacks are nobody's counterparts, and must not stand in for any."""
    in_standard = counts.in_standard()
    apart = counts.used & ~in_standard
    some_of_each = apart.any() and (counts.used & in_standard).any()
    if some_of_each and _may_stand_alone(counts, apart, persons) and Correction.POOLS.applies():
        return np.asarray(apart)
    return np.asarray(np.zeros_like(apart))


def _joins_pool_before(
    counts: ValueCounts, last: np.ndarray, before: np.ndarray, persons: np.ndarray, least: float
) -> bool:
    """A thin last pool does, unless they differ and only the standard's group is thin in it."""
    thin_groups = np.flatnonzero(persons[last].sum(axis=0) < least)
    if not len(thin_groups):
        return False
    standard = counts.roles.standard
    if len(thin_groups) > 1 or standard is None or not np.array_equal(standard, counts.roles.group == thin_groups[0]):
        return True
    both_pools = np.array([counts.by_part[before].sum(axis=0), counts.by_part[last].sum(axis=0)])
    differ = is_uneven_within(both_pools, pool=np.zeros(2, int))
    return not (differ and _may_stand_alone(counts, last, persons) and Correction.POOLS.applies())


def _may_stand_alone(counts: ValueCounts, pool: np.ndarray, persons: np.ndarray) -> bool:
    """Not where a few must speak for others: resamples drop them.

    A large pool does even so. Joined to another it would bias the estimate, which is worse than having none.
    """
    roles = counts.roles
    persons_in_pool = persons[pool].sum(axis=0)
    is_large = (persons_in_pool > np.maximum(LEAST_PERSONS, _LARGE_POOL * persons.sum(axis=0))).any()
    if roles.spoken_for is None or is_large:
        return True
    is_in_pool = pool[counts.places] & (counts.places >= 0)
    groups_spoken_for = np.unique(roles.group[roles.spoken_for & is_in_pool])
    return is_seldom_lost(persons_in_pool[groups_spoken_for])
