"""The parts of the model in which to look for an alternative, smallest first.

What is found in a part holds for the whole, since the other cells stay as they are. Most small counts can be raised
within their own table, which is quick.
"""

from collections.abc import Iterator
from enum import IntEnum
from itertools import chain, islice

import numpy as np

from targetstudy.masking.suppression.model import KINDS, SuppressionModel

# A program takes far more than twice as long for twice the cells.
_MOST_CELLS = 1000
_FEWEST_SITES = 4
_DEAREST = 1e9


class Reach(IntEnum):
    """How far to look. Each takes in those before it."""

    QUICK = 0
    """The count's own table, and those with the same denominators, at a few sites and levels."""
    FEW_LEVELS = 1
    FEW_SITES = 2
    WHOLE = 3


def parts_to_try(model: SuppressionModel, count: int, costs: np.ndarray, reach: Reach) -> Iterator[np.ndarray]:
    """Each lists some cells."""
    stratifiers, measures = model.groups_of(count)
    denominators = model.measure_groups[measures].denominators
    sharing = [number for number, group in enumerate(model.measure_groups) if group.denominators & denominators]
    every = model.growth > 0
    wide = [every & (model.measure_group == measures), every & np.isin(model.measure_group, sharing), every]
    tables = [*(cells & (model.stratifier_group == stratifiers) for cells in wide), *wide]
    sites = _likeliest_sites(model, count, costs)
    at_few_sites = [_at_first_sites(model, cells, sites) for cells in tables]
    trimmed = (_of_cheapest_levels(model, cells, count, costs) for cells in at_few_sites)
    parts = [islice(trimmed, 2), trimmed, at_few_sites, tables]
    tried: list[np.ndarray] = []
    for part in chain(*parts[: reach + 1]):
        if not any((earlier >= part).all() for earlier in tried):
            tried.append(part)
            yield np.flatnonzero(part)


def _likeliest_sites(model: SuppressionModel, count: int, costs: np.ndarray) -> np.ndarray:
    """The count's own, and the largest, which can make room for any change and so spares the total.

    Then come those where the same count could fall at least cost, and that suppress the same rows.
    """
    shape = (*model.shape, KINDS)
    measure, site, level, kind = np.unravel_index(count, shape)
    costs = costs.reshape(model.shape)[measure]
    spare, needed = (values.reshape(shape)[measure, :, level, kind] for values in (model.spare, model.needed))
    price = np.where(spare + needed > 0, costs[:, level] / spare.clip(1, needed[site]), np.inf)
    price[[site, np.bincount(model.site, model.sizes).argmax()]] = -1
    shared = ((costs == 0) & (costs[site] == 0)).sum(axis=1)
    return np.lexsort((-spare, -shared, price))


def _at_first_sites(model: SuppressionModel, cells: np.ndarray, sites: np.ndarray) -> np.ndarray:
    sizes = np.bincount(model.site[cells], minlength=len(sites))[sites]
    sites = sites[sizes > 0]
    sizes = sizes[sizes > 0]
    fitting = max(np.count_nonzero(sizes.cumsum() <= _MOST_CELLS), _FEWEST_SITES)
    return np.asarray(cells & np.isin(model.site, sites[:fitting]))


def _of_cheapest_levels(model: SuppressionModel, cells: np.ndarray, count: int, costs: np.ndarray) -> np.ndarray:
    """Where the cells are still too many: those of the count's own levels, the commonest, and then the cheapest."""
    if cells.sum() <= _MOST_CELLS:
        return cells
    site = np.unravel_index(count // KINDS, model.shape)[1]
    size = len(model.levels_of)
    is_here = cells & (model.site == site) if site < model.shape[1] - 1 else cells
    tables = len(np.unique(model.measure_group[is_here]))
    records = np.bincount(model.combination[is_here], model.sizes[is_here], size) / tables
    first = model.combination[model.look_alikes(count)]
    level_costs = costs.reshape(model.shape)[:, site].clip(max=_DEAREST).sum(axis=0)
    level_costs[model.levels_of[first].any(axis=0)] = 0
    price = (model.levels_of @ level_costs + 1) / records.clip(1 / _DEAREST, model.minimum)
    price[[*first, records.argmax()]] = -1
    order = np.lexsort((-records, price))
    sizes = np.bincount(model.combination[cells], minlength=size)[order]
    order = order[sizes > 0]
    sizes = sizes[sizes > 0]
    fitting = max(np.count_nonzero(sizes.cumsum() <= _MOST_CELLS), np.count_nonzero(price[order] < 0))
    return np.asarray(cells & np.isin(model.combination, order[:fitting]))
