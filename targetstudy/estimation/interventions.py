"""The marginalized mean, were a target t given to that group as it is to the privileged (Jackson, 2021).

Σ(a,k) P(a,k | standard) · Σ(n) P(n | marginalized,a,k) · Σ(t) P(t | privileged,b,k) · E[Y | marginalized,t,n,a,k]
"""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.formulas import (
    Average,
    Covered,
    Formula,
    Mean,
    Model,
    Sum,
    Unsupported,
    complement,
    product,
)
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.setting import Setting
from targetstudy.estimation.terms import Terms
from targetstudy.running.corrections import Correction

UNMOVED = 0.02
"""The share of the group that may stay as it is, for want of anyone like it at a level that it would be given."""


@dataclass(frozen=True)
class TargetLevel:
    has: np.ndarray
    given: Formula
    """P(t | privileged,b,k)"""
    as_it_is: Formula
    """P(t | marginalized,n,a,k)"""
    observed: Rows


def target_levels(own: Population, other: Population, target: np.ndarray, fair: Terms) -> list[TargetLevel]:
    """`fair` has the terms (b,k)."""
    setting = own.setting
    levels = [target == code for code in np.unique(target[own.inner.mask | other.inner.mask])]
    given = _chances(setting, fair, other.inner.mask, levels)
    as_it_is = _chances(setting, setting.all_terms, own.inner.mask, levels)
    observed = [setting.records.rows(own.observed.mask & has) for has in levels]
    return list(map(TargetLevel, levels, given, as_it_is, observed))


def _chances(setting: Setting, terms: Terms, among: np.ndarray, levels: list[np.ndarray]) -> list[Formula]:
    """Level by level, each among those at no earlier one, so that they add up to 1."""
    left: Formula = 1.0
    found = []
    for has in levels:
        chance = setting.chance(terms, among, has, "target") if (among & has).any() else 0.0
        found.append(product(left, chance) if chance != 0.0 else 0.0)
        left = product(left, complement(chance))
        among = among & ~has
    return found


def intervened(
    estimator: str, own: Population, other: Population, levels: list[TargetLevel], fair: Terms, outcome: Response
) -> Mean:
    records = own.setting.records
    every = own.setting.all_terms
    levels = [one for one in levels if one.given != 0.0]
    relevant = own.relevant
    grounds = Unsupported(Covered(fair, other.inner), own.inner, relevant, "fair grounds")
    if own.setting.full and np.any(own.setting.full.is_unsupported(grounds)):
        Correction.NO_COUNTERPART.applies()
    # Nobody can say what a few would be given, where the privileged have nobody on the same grounds.
    levels = [replace(one, given=product(one.given, grounds.cover)) for one in levels]
    gaps = [*own.unsupported, replace(grounds, allowed=0.0 if Correction.NO_COUNTERPART.is_undone else UNMOVED)]
    covers = [Covered(every, one.observed) for one in levels]
    given = [product(one.given, relevant) for one in levels]
    gaps += [
        Unsupported(cover, own.inner, weight, "target", UNMOVED) for cover, weight in zip(covers, given, strict=True)
    ]
    if not all(len(one.observed) for one in levels):
        return Mean((Average(np.nan, 1.0, own.inner),), unsupported=tuple(gaps[: len(own.unsupported)]))
    followed = [outcome.followed(records, every, one.observed) for one in levels]
    gaps += own.follow_up_gaps(outcome)
    for cover, weight in zip(followed, given, strict=True):
        gaps += [Unsupported(cover, own.inner, weight, "target follow-up", UNMOVED)] if cover else []
    if estimator == "weighting":
        mean = _by_weighting(own, levels, grounds.cover, outcome)
    else:
        mean = _by_gcomputation(own, levels, covers, [cover or 1.0 for cover in followed], outcome)
    return Mean(mean.added, unsupported=(*gaps, *mean.unsupported))


def _by_weighting(own: Population, levels: list[TargetLevel], grounds: Covered, outcome: Response) -> Mean:
    """Those whom the privileged group's fair `grounds` do not cover stay as they are."""
    setting = own.setting
    records = own.setting.records
    every = own.setting.all_terms
    ratios = [product(complement(grounds), over=(own.has_outcome,))]
    for one in levels:
        present = setting.chance(every, own.inner.mask & one.has, own.observed.mask, "missing outcome")
        ratios.append(product(records.column(one.has), one.given, over=(one.as_it_is, present)))
    weight = product(own.inner_weight, Sum(tuple(ratios)))
    return Mean((outcome.weighted_mean(records, every, weight, own.observed),))


def _by_gcomputation(
    own: Population, levels: list[TargetLevel], covers: list[Covered], followed: list[Formula], outcome: Response
) -> Mean:
    """Those whom a level's records do not cover, or with nobody like them `followed` there, stay as they are."""
    setting = own.setting
    records = own.setting.records
    every = own.setting.all_terms
    moved = []
    means = []
    gaps = list[Unsupported]()
    for level, cover, is_followed in zip(levels, covers, followed, strict=True):
        mean, own_gaps = outcome.regression(records, every, level.observed, is_followed)
        moved.append(product(level.given, cover, is_followed))
        means.append(product(moved[-1], mean))
        gaps += own_gaps
    not_followed = complement(product(*followed))
    as_it_is, own_gaps = outcome.regression(records, every, own.observed, product(own.relevant, not_followed))
    if not_followed != 0.0:
        gaps += own_gaps
    mixed = Sum((product(Sum((1.0,), tuple(moved)), as_it_is), *means))
    smoothed = Model(setting.allowable_terms, own.inner, mixed, own.phi, outcome.linear, role="smoothing")
    return Mean((Average(smoothed, own.theta, own.standard),), unsupported=tuple(gaps))
