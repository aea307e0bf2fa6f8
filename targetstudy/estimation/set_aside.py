"""The few of a group that a design cannot speak for, as where none of its enrolled has their level of a non-allowable.

They leave the design's records, as if they had been excluded.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.comparable import MOST_LEFT_OUT
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Covered
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import AppliedDesign, Population, make_population
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class _FewToSetAside:
    mask: np.ndarray
    shares: np.ndarray
    """Each one's share of their group."""


def populations(applied: AppliedDesign, groups: Sequence[int]) -> list[Population]:
    """Those of the `groups`, once up to 1% of each group is set aside."""
    setting = applied.setting
    codes = dict.fromkeys([*groups, *setting.groups_in(applied.base)])
    kept = applied.base
    shares = np.zeros(len(kept))
    while True:
        # Those who leave the standard may have been others' only counterparts, so all are looked at again.
        by_group = {code: make_population(replace(applied, base=kept), code) for code in codes}
        few = _next_few(setting.full, by_group, shares) if setting.full else None
        if few is None:
            break
        kept = kept & ~few.mask
        shares[few.mask] = few.shares

    final = []
    for code in groups:
        in_group = setting.group == code
        set_aside = applied.base & ~kept & in_group
        population = replace(
            by_group[code],
            set_aside=setting.records.rows(set_aside),
            shares_set_aside=tuple(shares[set_aside]),
            as_counted=setting.records.rows(applied.enrolled & applied.observed & in_group),
        )
        final.append(population)
    return final


def _next_few(full: Evaluation, by_group: dict[int, Population], shares_so_far: np.ndarray) -> _FewToSetAside | None:
    """Some records of one group that lack a counterpart, and are few enough to leave with any who have left."""
    for code, population in by_group.items():
        for need in population.needs:
            lacking = _lacking(full, population, need)
            if not lacking.any():
                continue
            shares = _shares(full, population, lacking)
            in_all = shares_so_far[population.setting.group == code].sum() + shares.sum()
            if in_all <= MOST_LEFT_OUT and Correction.NO_COUNTERPART.applies():
                return _FewToSetAside(lacking, shares)
    return None


def _lacking(full: Evaluation, population: Population, need: Covered) -> np.ndarray:
    """Marks the inner records that bear on the mean, and whose need is not met."""
    inner = population.inner
    lacking = np.zeros(full.records.size, bool)
    lacking[inner.index] = (full.per_record(need, inner) == 0) & (full.per_record(population.relevant, inner) > 0)
    return lacking


def _shares(full: Evaluation, population: Population, lacking: np.ndarray) -> np.ndarray:
    """Once standardized. With φ or without it, whichever is more, since φ may be unknown at their level."""
    inner = population.inner
    by_weight = []
    for formula in (population.standardizing, population.inner_weight):
        weight = full.weighted(formula, inner)[:, FULL_SAMPLE]
        by_weight.append(weight[lacking[inner.index]] / weight.sum())
    return np.asarray(by_weight[np.sum(by_weight, axis=1).argmax()])
