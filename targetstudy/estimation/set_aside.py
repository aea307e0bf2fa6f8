"""The few of a group that a design cannot speak for, as where none of its enrolled has their level of a non-allowable.

They leave the design's records, as if they had been excluded.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from targetstudy.estimation.comparable import MOST_LEFT_OUT
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Covered
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import Population, population
from targetstudy.estimation.setting import Setting
from targetstudy.running.corrections import Correction


def populations(
    design: str,
    setting: Setting,
    base: np.ndarray,
    observed: np.ndarray,
    groups: Sequence[int],
    outcome: Response | None,
) -> list[Population]:
    """Those of the `groups`, once up to 1% of each group is set aside. The other arguments are `population`'s."""
    codes = dict.fromkeys([*groups, *setting.groups_in(base)])
    kept = base
    shares = np.zeros(len(base))
    while True:
        # Those who leave the standard may have been others' only counterparts, so all are looked at again.
        found = {code: population(design, setting, kept, observed, code, outcome) for code in codes}
        if setting.full is None or not (few := _next_few(setting.full, found, shares)):
            break
        leaving, theirs = few
        kept = kept & ~leaving
        shares[leaving] = theirs
    rows = setting.records.rows
    gone = base & ~kept
    return [
        replace(
            found[code],
            set_aside=rows(gone & own),
            shares_set_aside=tuple(shares[gone & own]),
            as_counted=rows(base & setting.enrolled & observed & own),
        )
        for code, own in ((code, setting.group == code) for code in groups)
    ]


def _next_few(
    full: Evaluation, found: dict[int, Population], already: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Marks some records of one group that may still leave, and gives each one's share of it."""
    for code, one in found.items():
        for cover in one.needs:
            lacking = _lacking(full, one, cover)
            if not lacking.any():
                continue
            shares = _shares(full, one, lacking)
            in_all = already[one.setting.group == code].sum() + shares.sum()
            if in_all <= MOST_LEFT_OUT and Correction.NO_COUNTERPART.applies():
                return lacking, shares
    return None


def _lacking(full: Evaluation, one: Population, cover: Covered) -> np.ndarray:
    lacking = np.zeros(full.records.size, bool)
    lacking[one.inner.index] = (full.per_record(cover, one.inner) == 0) & (full.per_record(one.relevant, one.inner) > 0)
    return lacking


def _shares(full: Evaluation, one: Population, lacking: np.ndarray) -> np.ndarray:
    """Once standardized. With φ or without it, whichever is more, since φ may be unknown at their level."""
    weights = (full.weighted(weight, one.inner)[:, 0] for weight in (one.standardizing, one.inner_weight))
    both = np.array([own[lacking[one.inner.index]] / own.sum() for own in weights])
    return np.asarray(both[both.sum(axis=1).argmax()])
