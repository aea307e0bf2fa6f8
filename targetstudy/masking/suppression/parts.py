"""The parts of the model in which to look for an alternative, smallest first.

What is found in a part holds for the whole, since the other cells stay as they are. Most small counts can be raised
within their own table, which is quick.
"""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from targetstudy.masking.suppression.model import SuppressionModel
from targetstudy.masking.suppression.numbering import KINDS

# A program takes far more than twice as long for twice the cells.
_MOST_CELLS = 1000
_FEWEST_SITES = 4
_QUICK_TABLES = 2
_DEAREST = 1e9
_FIRST = -1
"""A price below any other."""


class Reach(IntEnum):
    """How far to look. Each takes in those before it."""

    QUICK = 0
    """The count's own table, and those with the same denominators, at a few sites and levels."""
    FEW_LEVELS = 1
    FEW_SITES = 2
    WHOLE = 3


def parts_to_try(model: SuppressionModel, count: int, costs: np.ndarray, reach: Reach) -> Iterator[np.ndarray]:
    """Each part lists some cells. One that lies within an earlier part is passed over."""
    tried: list[np.ndarray] = []
    for part in _parts(model, count, costs, reach):
        if not any((earlier >= part).all() for earlier in tried):
            tried.append(part)
            yield np.flatnonzero(part)


def _parts(model: SuppressionModel, count: int, costs: np.ndarray, reach: Reach) -> Iterator[np.ndarray]:
    tables = _ever_wider_tables(model, count)
    sites = _likeliest_sites(model, count, costs)
    at_few_sites = [_at_first_sites(model, cells, sites) for cells in tables]
    for cells in at_few_sites[:_QUICK_TABLES] if reach is Reach.QUICK else at_few_sites:
        yield _of_cheapest_levels(model, cells, count, costs)
    if reach >= Reach.FEW_SITES:
        yield from at_few_sites
    if reach is Reach.WHOLE:
        yield from tables


def _ever_wider_tables(model: SuppressionModel, count: int) -> list[np.ndarray]:
    """The cells of the count's own measures, of those that share a denominator, and of every measure.

    All three come first for the count's own stratifiers, and then for every stratifier.
    """
    cells = model.cells
    table = model.table_of(count)
    denominators = cells.measure_groups[table.measure_group].denominators
    sharing = [number for number, group in enumerate(cells.measure_groups) if group.denominators & denominators]
    can_rise = model.growth > 0
    by_measures = [
        can_rise & (cells.measure_group == table.measure_group),
        can_rise & np.isin(cells.measure_group, sharing),
        can_rise,
    ]
    of_its_stratifiers = cells.stratifier_group == table.stratifier_group
    return [part & of_its_stratifiers for part in by_measures] + by_measures


def _likeliest_sites(model: SuppressionModel, count: int, costs: np.ndarray) -> np.ndarray:
    """The count's own, and the largest, which can make room for any change and so spares the total.

    Then come those where the same count could fall at least cost, and that suppress the same rows.
    """
    shape = (*model.shape, KINDS)
    measure, site, level, kind = model.shape.place_of(count)
    costs = costs.reshape(model.shape)[measure]
    spare = model.spare.reshape(shape)[measure, :, level, kind]
    needed = model.needed.reshape(shape)[measure, :, level, kind]
    price = np.where(spare + needed > 0, costs[:, level] / spare.clip(1, needed[site]), np.inf)
    largest_site = np.bincount(model.cells.site, model.cells.sizes).argmax()
    price[site] = price[largest_site] = _FIRST
    shared = ((costs == 0) & (costs[site] == 0)).sum(axis=1)
    return np.lexsort((-spare, -shared, price))


def _at_first_sites(model: SuppressionModel, cells: np.ndarray, sites: np.ndarray) -> np.ndarray:
    sizes = np.bincount(model.cells.site[cells], minlength=len(sites))[sites]
    sites = sites[sizes > 0]
    sizes = sizes[sizes > 0]
    fitting = max(np.count_nonzero(sizes.cumsum() <= _MOST_CELLS), _FEWEST_SITES)
    return np.asarray(cells & np.isin(model.cells.site, sites[:fitting]))


def _of_cheapest_levels(model: SuppressionModel, cells: np.ndarray, count: int, costs: np.ndarray) -> np.ndarray:
    """Where the cells are still too many: those of the count's own levels, the commonest, and then the cheapest."""
    if cells.sum() <= _MOST_CELLS:
        return cells
    site = model.shape.place_of(count).site
    size = len(model.cells.levels_of)
    is_here = cells & (model.cells.site == site) if site != model.shape.total_site else cells
    tables = len(np.unique(model.cells.measure_group[is_here]))
    records = np.bincount(model.cells.combination[is_here], model.cells.sizes[is_here], size) / tables
    of_look_alikes = model.cells.combination[model.look_alikes(count)]
    level_costs = costs.reshape(model.shape)[:, site].clip(max=_DEAREST).sum(axis=0)
    level_costs[model.cells.levels_of[of_look_alikes].any(axis=0)] = 0
    price = (model.cells.levels_of @ level_costs + 1) / records.clip(1 / _DEAREST, model.minimum)
    price[[*of_look_alikes, records.argmax()]] = _FIRST
    order = np.lexsort((-records, price))
    sizes = np.bincount(model.cells.combination[cells], minlength=size)[order]
    order = order[sizes > 0]
    sizes = sizes[sizes > 0]
    fitting = max(np.count_nonzero(sizes.cumsum() <= _MOST_CELLS), np.count_nonzero(price[order] < 0))
    return np.asarray(cells & np.isin(model.cells.combination, order[:fitting]))
