"""The marginalized mean, were a target t given to that group as it is to the privileged (Jackson, 2021).

Σ(a,k) P(a,k | standard) · Σ(n) P(n | marginalized,a,k) · Σ(t) P(t | privileged,b,k) · E[Y | marginalized,t,n,a,k]

a is the allowables, n the non-allowables and k the window. b is the fair grounds for giving t: the allowables, with any
that the intervention adds.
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
    """One level of the target."""

    has: np.ndarray
    """Marks the records that have it."""
    given: Formula
    """P(t | privileged,b,k)"""
    as_it_is: Formula
    """P(t | marginalized,n,a,k)"""
    observed: Rows
    """The marginalized records that have it, and an outcome."""


@dataclass(frozen=True)
class Reassignment:
    """How the target is given in the two groups."""

    levels: list[TargetLevel]
    has_fair_grounds: Covered
    """1 for a record whose (b,k) the privileged have too."""


def reassignment(
    marginalized: Population, privileged: Population, target: np.ndarray, fair_terms: Terms
) -> Reassignment:
    """`target` has each record's level as a code, and `fair_terms` are (b,k)."""
    setting = marginalized.setting
    has_level = [target == code for code in np.unique(target[marginalized.inner.mask | privileged.inner.mask])]
    given = _chances(setting, fair_terms, privileged.inner.mask, has_level)
    as_it_is = _chances(setting, setting.all_terms, marginalized.inner.mask, has_level)
    observed = [setting.records.rows(marginalized.observed.mask & has) for has in has_level]
    levels = list(map(TargetLevel, has_level, given, as_it_is, observed))
    return Reassignment(levels, has_fair_grounds=Covered(fair_terms, privileged.inner))


def _chances(setting: Setting, terms: Terms, among: np.ndarray, has_level: list[np.ndarray]) -> list[Formula]:
    """Level by level, each among those at no earlier one, so that they add up to 1."""
    at_no_earlier: Formula = 1.0
    chances = []
    for has in has_level:
        chance = setting.chance(terms, among, has, "target") if (among & has).any() else 0.0
        chances.append(product(at_no_earlier, chance) if chance != 0.0 else 0.0)
        at_no_earlier = product(at_no_earlier, complement(chance))
        among = among & ~has
    return chances


def intervened(estimator: str, marginalized: Population, reassigned: Reassignment, outcome: Response) -> Mean:
    """The marginalized mean once the target is reassigned."""
    setting = marginalized.setting
    has_fair_grounds = reassigned.has_fair_grounds
    violations = [*marginalized.unsupported, _fair_grounds_violation(marginalized, has_fair_grounds)]
    # Nobody can say what a few would be given, where the privileged have nobody on the same grounds.
    levels = [
        replace(level, given=product(level.given, has_fair_grounds))
        for level in reassigned.levels
        if level.given != 0.0
    ]
    if not all(len(level.observed) for level in levels):
        return Mean((Average(np.nan, 1.0, marginalized.inner),), unsupported=marginalized.unsupported)

    for level in levels:
        violations.append(_level_violation(marginalized, level, Covered(setting.all_terms, level.observed), "target"))
    followed = [outcome.followed(setting.records, setting.all_terms, level.observed) for level in levels]
    violations += marginalized.follow_up_violations(outcome)
    for level, cover in zip(levels, followed, strict=True):
        if cover:
            violations.append(_level_violation(marginalized, level, cover, "target follow-up"))

    if estimator == "weighting":
        mean = _by_weighting(marginalized, levels, has_fair_grounds, outcome)
    else:
        mean = _by_gcomputation(marginalized, levels, [cover or 1.0 for cover in followed], outcome)
    return Mean(mean.added, unsupported=(*violations, *mean.unsupported))


def _fair_grounds_violation(marginalized: Population, has_fair_grounds: Covered) -> Unsupported:
    """Those with no privileged record on the same grounds. A few are allowed."""
    violation = Unsupported(has_fair_grounds, marginalized.inner, marginalized.relevant, "fair grounds")
    full = marginalized.setting.full
    if full and np.any(full.is_unsupported(violation)):
        Correction.NO_COUNTERPART.applies()  # Asked so that `verify` names it: the old rule allowed none.
    return violation if Correction.NO_COUNTERPART.is_undone else replace(violation, allowed=UNMOVED)


def _level_violation(marginalized: Population, level: TargetLevel, cover: Covered, kind: str) -> Unsupported:
    """Those who would be given a level at which `cover` has nobody like them. A few are allowed."""
    return Unsupported(cover, marginalized.inner, product(level.given, marginalized.relevant), kind, UNMOVED)


def _by_weighting(
    marginalized: Population, levels: list[TargetLevel], has_fair_grounds: Covered, outcome: Response
) -> Mean:
    """Those whose fair grounds the privileged group lacks stay as they are."""
    setting = marginalized.setting
    ratios = [product(complement(has_fair_grounds), over=(marginalized.has_outcome,))]
    for level in levels:
        at_level = marginalized.inner.mask & level.has
        has_outcome = setting.chance(setting.all_terms, at_level, marginalized.observed.mask, "missing outcome")
        ratios.append(product(setting.records.column(level.has), level.given, over=(level.as_it_is, has_outcome)))
    weight = product(marginalized.inner_weight, Sum(tuple(ratios)))
    return Mean((outcome.weighted_mean(setting.records, setting.all_terms, weight, marginalized.observed),))


def _by_gcomputation(
    marginalized: Population, levels: list[TargetLevel], followed: list[Formula], outcome: Response
) -> Mean:
    """Those whom a level's records do not cover, or with nobody like them `followed` there, stay as they are."""
    setting = marginalized.setting
    records = setting.records
    chances_of_moving = []
    outcomes_if_moved = []
    violations: list[Unsupported] = []
    for level, is_followed in zip(levels, followed, strict=True):
        at_level = outcome.regression(records, setting.all_terms, level.observed, is_followed)
        moves = product(level.given, Covered(setting.all_terms, level.observed), is_followed)
        chances_of_moving.append(moves)
        outcomes_if_moved.append(product(moves, at_level.predicted))
        violations += at_level.violations

    not_followed = complement(product(*followed))
    relevant = product(marginalized.relevant, not_followed)
    as_it_is = outcome.regression(records, setting.all_terms, marginalized.observed, relevant)
    if not_followed != 0.0:
        violations += as_it_is.violations
    chance_of_staying = Sum((1.0,), taken=tuple(chances_of_moving))
    expected = Sum((product(chance_of_staying, as_it_is.predicted), *outcomes_if_moved))
    smoothed = Model(
        setting.allowable_terms, marginalized.inner, expected, marginalized.phi, outcome.link, role="smoothing"
    )
    return Mean((Average(smoothed, marginalized.theta, marginalized.standard),), unsupported=tuple(violations))
