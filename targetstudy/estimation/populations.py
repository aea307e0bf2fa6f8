"""One group under one design: its weights, and the violations that would leave its mean undefined.

a is the allowables, n the non-allowables and k the window. A design's *inner* records are those whose n the group
keeps, and its *outer* records those from which the standard's a and k come.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.comparable import Comparable, comparable, counterparts, stays_in_resamples
from targetstudy.estimation.designs import DesignFormulas, define
from targetstudy.estimation.formulas import Covered, Formula, Reshare, Unsupported, product
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.setting import Setting
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True)
class Population:
    """One group under one design: all that the estimators need."""

    setting: Setting
    observed: Rows
    """The group's enrolled records that have an outcome."""
    as_counted: Rows
    """The same, with any of them that were set aside."""
    outcome_terms: Terms
    inner: Rows
    """The group's records that stand for the design's population."""
    standard: Rows
    """The outer records that are in the standard."""
    left_out: Rows
    """The few records that left the standard, for want of a counterpart in some group."""
    needs: tuple[Covered, ...]
    """Where an inner record needs someone with its non-allowables too."""
    set_aside: Rows
    """The few of the group's records that had no such counterpart, and left the design's records."""
    shares_set_aside: tuple[float, ...]
    """Each one's share of the group, once standardized."""
    relevant: Formula
    """1 for a record whose allowables and window the standard has, and 0 otherwise."""
    phi: Formula
    """φ: the weight of an inner record, in the average over n. It is 0 for one that a resample leaves out."""
    theta: Formula
    """θ: the weight of a record of the standard, in the average over a and k."""
    standardizing: Formula
    """`inner_weight` without φ."""
    inner_weight: Formula
    """Takes the inner records to the design's population, with the standard's allowables and windows."""
    weight: Formula
    """Takes the observed records there."""
    selection: Formula
    """A record's chance of being selected and having an outcome, which must not be near zero."""
    has_outcome: Formula
    """P(has an outcome | enrolled, group, n,a,k)."""
    membership: Formula
    """P(group | outer, a, k)."""
    unsupported: tuple[Unsupported, ...]

    @property
    def compared(self) -> Rows:
        """The observed records that have not left, in either way. Where none has, this is `as_counted` itself."""
        if not len(self.left_out):
            return self.observed
        return self.setting.records.rows(self.observed.mask & ~self.left_out.mask)

    def follow_up_violations(self, outcome: Response) -> tuple[Unsupported, ...]:
        """Levels at which the group is lost to follow-up. Any estimator would borrow their risk from other levels."""
        records = self.setting.records
        allowable = self.setting.allowable_terms
        followed = outcome.followed(records, allowable, self.observed)
        if not followed:
            return ()
        violations = [Unsupported(followed, self.standard, self.theta, "follow-up")]
        if self.outcome_terms is not allowable:
            by_all_terms = replace(followed, terms=self.outcome_terms)
            violations.append(Unsupported(by_all_terms, self.inner, self.relevant, "follow-up"))
        return tuple(violations)


@dataclass(frozen=True, eq=False)
class AppliedDesign:
    """A design, with the records that it is applied to."""

    design: str
    setting: Setting
    base: np.ndarray
    """Marks the records that the design uses."""
    observed: np.ndarray
    """Marks those that have an outcome."""
    outcome: Response | None
    """It matters only where some are lost to follow-up."""

    @property
    def enrolled(self) -> np.ndarray:
        return np.asarray(self.base & self.setting.enrolled)

    @property
    def outcome_terms(self) -> Terms:
        """Design 1 has no selection to account for, and so needs n only to weight for missing outcomes."""
        if self.design == "1" and not self.setting.weights_for_missing:
            return self.setting.allowable_terms
        return self.setting.all_terms


def make_population(applied: AppliedDesign, group: int) -> Population:
    """Nobody is set aside here: see `set_aside.py`."""
    setting = applied.setting
    rows = setting.records.rows
    in_group = setting.group == group
    formulas = define(applied.design, setting, applied.base, in_group)
    enrolled = applied.enrolled & in_group
    has_outcome = setting.chance(setting.all_terms, enrolled, applied.observed, "missing outcome")
    standard = _standardize(applied, formulas, in_group)

    observed = rows(enrolled & applied.observed)
    kinds_of_need = _kinds_of_need(applied, observed)
    needs = (*kinds_of_need, *_follow_up_needs(applied, observed))
    inner = rows(formulas.inner & in_group)
    stays = stays_in_resamples(setting, needs, inner, standard.standardizing)
    relevant = product(standard.relevant, stays)
    phi_of_those_who_stay = product(formulas.phi, stays)
    inner_weight = product(phi_of_those_who_stay, standard.standardizing)

    # Overlap, equation 3: wherever the standard has (a,k), the group has too.
    has_allowables = [Covered(setting.allowable_terms, observed), Covered(setting.allowable_terms, inner, weight=stays)]
    violations = [Unsupported(cover, standard.rows, standard.needs_overlap) for cover in has_allowables]
    violations += [Unsupported(cover, inner, relevant, kind) for cover, kind in kinds_of_need.items()]
    if applied.design.startswith("4") and setting.reached is not None:
        violations += _downstream_violations(applied, in_group, standard.relevant)
    return Population(
        setting,
        observed=observed,
        as_counted=observed,
        outcome_terms=applied.outcome_terms,
        inner=inner,
        standard=standard.rows,
        left_out=rows(standard.left_out),
        needs=needs,
        set_aside=rows(np.zeros_like(applied.base)),
        shares_set_aside=(),
        relevant=relevant,
        phi=phi_of_those_who_stay,
        theta=standard.theta,
        standardizing=standard.standardizing,
        inner_weight=inner_weight,
        weight=product(formulas.odds, inner_weight, over=(formulas.enrollment, has_outcome)),
        selection=product(formulas.p, has_outcome),
        has_outcome=has_outcome,
        membership=standard.membership,
        unsupported=tuple(dict.fromkeys(violations)),
    )


@dataclass(frozen=True)
class _Standardization:
    """The standard, less any few who have no counterpart, and what takes one group to it. `Population` says more."""

    rows: Rows
    left_out: np.ndarray
    theta: Formula
    needs_overlap: Formula
    """Zero for a record of the standard that needs no counterpart: it has no outside share, or leaves a resample."""
    relevant: Formula
    membership: Formula
    standardizing: Formula


def _standardize(applied: AppliedDesign, formulas: DesignFormulas, in_group: np.ndarray) -> _Standardization:
    """The weight is θ · P(standard | outer, a,k) / P(group | outer, a,k).

    Since k is among the terms, it gives the group the standard's share of each window too, which is equation 8.
    """
    setting = applied.setting
    whole = setting.records.rows(formulas.outer & setting.standard)
    reshare = _reshare(setting, whole, formulas.theta)
    compared = _comparable_in_every_group(applied, formulas, whole, reshare)
    outer = formulas.outer & ~compared.left_out
    remaining = setting.records.rows(outer & setting.standard)
    theta = product(formulas.theta, compared.stays, reshare)

    # Groups that are neither this one nor in the standard would only blur the model that tells those apart.
    concerned = setting.groups_in(in_group | setting.standard)
    among = outer & np.isin(setting.group, concerned) if len(concerned) > 1 else outer
    membership = setting.chance(setting.allowable_terms, among, in_group, "group")
    in_standard = setting.chance(setting.allowable_terms, among, setting.standard, "standard")
    standard_has_allowables = Covered(setting.allowable_terms, remaining)
    return _Standardization(
        rows=remaining,
        left_out=compared.left_out,
        theta=theta,
        needs_overlap=product(reshare, compared.stays),
        relevant=product(standard_has_allowables, compared.stays),
        membership=membership,
        standardizing=product(formulas.carry, theta, standard_has_allowables, in_standard, over=(membership,)),
    )


def _comparable_in_every_group(
    applied: AppliedDesign, formulas: DesignFormulas, standard: Rows, weight: Formula
) -> Comparable:
    setting = applied.setting
    enrolled_with_outcome = applied.enrolled & applied.observed
    needs: list[list[Covered]] = []
    for code in setting.groups_in(applied.base):
        in_group = setting.group == code
        observed = setting.records.rows(enrolled_with_outcome & in_group)
        inner = setting.records.rows(formulas.inner & in_group)
        needs += counterparts(setting, standard, observed, inner, applied.outcome)
    return comparable(setting, standard, weight, needs)


def _kinds_of_need(applied: AppliedDesign, observed: Rows) -> dict[Covered, str]:
    """The records among which one of the group needs its non-allowables too, each with its kind of violation.

    To need them among the enrolled is positivity: equation 12, and for Design 3 equation 15.
    """
    setting = applied.setting
    if applied.outcome_terms is setting.allowable_terms:
        return {}
    kinds = {Covered(setting.all_terms, observed): "positivity"}
    if applied.design == "4c":
        standard = setting.records.rows(applied.base & setting.standard)
        kinds.setdefault(Covered(setting.all_terms, standard), "reassignment")
    return kinds


def _follow_up_needs(applied: AppliedDesign, observed: Rows) -> list[Covered]:
    """Where some are lost to follow-up, one of the group needs its non-allowables among those who are followed."""
    setting = applied.setting
    if applied.outcome_terms is setting.allowable_terms or not applied.outcome:
        return []
    followed = applied.outcome.followed(setting.records, setting.all_terms, observed)
    return [followed] if followed else []


def _downstream_violations(applied: AppliedDesign, in_group: np.ndarray, relevant: Formula) -> Iterator[Unsupported]:
    """θ takes the chance of meeting the downstream criteria from the standard's other groups too."""
    setting = applied.setting
    for code in setting.groups_in(setting.standard & ~in_group):
        other_group = applied.base & (setting.group == code)
        cover = Covered(setting.all_terms, setting.records.rows(other_group & setting.enrolled))
        in_standard = setting.records.rows(other_group & setting.standard)
        stays = stays_in_resamples(setting, [cover], in_standard, relevant)
        yield Unsupported(cover, in_standard, product(relevant, stays), "positivity")


def _reshare(setting: Setting, standard: Rows, theta: Formula) -> Formula:
    """The factor that gives the standard an outside population's shares."""
    if outside := setting.outside:
        return Reshare(outside.level, outside.stratum, outside.shares, standard, theta)
    return 1.0
