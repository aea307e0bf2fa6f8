"""One group under one design: its weights, and the gaps that would leave its mean undefined."""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.comparable import MOST_LEFT_OUT, comparable, counterparts
from targetstudy.estimation.designs import define
from targetstudy.estimation.formulas import Covered, Formula, Gap, Reshare, product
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
    outcome_terms: Terms
    inner: Rows
    """The group's records that stand for the design's population."""
    standard: Rows
    left_out: Rows
    """The few records that left the standard, for want of a counterpart in some group."""
    relevant: Formula
    """1 for a record whose allowables and window the standard has, and 0 otherwise."""
    phi: Formula
    theta: Formula
    inner_weight: Formula
    """Takes the inner records to the design's population, with the standard's allowables and windows."""
    weight: Formula
    """Takes the observed records there."""
    selection: Formula
    """A record's chance of being selected and having an outcome, which must not be near zero."""
    has_outcome: Formula
    membership: Formula
    """P(group | outer, a, k)."""
    gaps: tuple[Gap, ...]

    def follow_up_gaps(self, outcome: Response) -> tuple[Gap, ...]:
        """Levels at which the group is lost to follow-up. Any estimator would borrow their risk from other levels."""
        records, allowable = self.setting.records, self.setting.allowable_terms
        if not (followed := outcome.followed(records, allowable, self.observed)):
            return ()
        gaps = [Gap(followed, self.standard, self.theta, "follow-up")]
        if self.outcome_terms is not allowable:
            by_all_terms = replace(followed, terms=self.outcome_terms)
            gaps.append(Gap(by_all_terms, self.inner, self.relevant, "follow-up", MOST_LEFT_OUT))
        return tuple(gaps)


def population(
    design: str, setting: Setting, base: np.ndarray, observed: np.ndarray, group: int, outcome: Response | None = None
) -> Population:
    """`base` marks the records that the design uses, and `observed` those that have an outcome.

    The `outcome` matters only where some are lost to follow-up.
    """
    rows, allowable, every = setting.records.rows, setting.allowable_terms, setting.all_terms
    own, standard = setting.group == group, setting.standard
    enrolled = base & setting.enrolled
    row = define(design, setting, base, own)
    inner, outer, phi, theta = row.inner, row.outer, row.phi, row.theta

    seen = enrolled & own & observed
    present = setting.chance(every, enrolled & own, observed, "missing outcome")
    whole, needs = rows(outer & standard), list[list[Covered]]()
    for member in (setting.group == code for code in setting.groups_in(base)):
        needs += counterparts(setting, whole, rows(enrolled & member & observed), rows(inner & member), outcome)
    reshare = _reshare(setting, whole, theta)
    compared = comparable(setting, whole, reshare, needs)
    outer = outer & ~compared.left_out
    reference, theta = rows(outer & standard), product(theta, compared.stays)
    # Groups that are neither this one nor in the standard would only blur the model that tells those apart.
    concerned = setting.groups_in(own | standard)
    among = outer & np.isin(setting.group, concerned) if len(concerned) > 1 else outer
    membership = setting.chance(allowable, among, own, "group")
    in_standard = setting.chance(allowable, among, standard, "standard")
    relevant: Formula = Covered(allowable, reference)
    inner_weight = product(row.carry, phi, theta, reshare, relevant, in_standard, over=(membership,))

    outcome_terms = allowable if design == "1" and not setting.weights_for_missing else every
    relevant = product(relevant, compared.stays)
    staying = product(reshare, compared.stays)
    gaps = [Gap(Covered(allowable, rows(source)), reference, staying) for source in (seen, inner & own)]
    if outcome_terms is not allowable:
        gaps.append(Gap(Covered(every, rows(seen)), rows(inner & own), relevant, "positivity"))
    if design == "4c":
        gaps.append(Gap(Covered(every, rows(base & standard)), rows(base & own), relevant, "reassignment"))
    if design.startswith("4") and setting.reached is not None:
        for other in (setting.group == code for code in setting.groups_in(standard & ~own)):
            cover = Covered(every, rows(enrolled & other))
            gaps.append(Gap(cover, rows(base & standard & other), relevant, "positivity"))
    return Population(
        setting,
        observed=rows(seen),
        outcome_terms=outcome_terms,
        inner=rows(inner & own),
        standard=reference,
        left_out=rows(compared.left_out),
        relevant=relevant,
        phi=phi,
        theta=product(theta, reshare),
        inner_weight=inner_weight,
        weight=product(row.odds, inner_weight, over=(row.enrollment, present)),
        selection=product(row.p, present),
        has_outcome=present,
        membership=membership,
        gaps=tuple(dict.fromkeys(gaps)),
    )


def _reshare(setting: Setting, standard: Rows, theta: Formula) -> Formula:
    """The factor that gives the standard an outside population's shares."""
    if outside := setting.outside:
        return Reshare(outside.level, outside.stratum, outside.shares, standard, theta)
    return 1.0
