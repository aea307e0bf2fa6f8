"""One group under one design: its weights, and the gaps that would leave its mean undefined."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.comparable import comparable, counterparts, stays_in_resamples
from targetstudy.estimation.designs import define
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
    theta: Formula
    standardizing: Formula
    """`inner_weight` without φ."""
    inner_weight: Formula
    """Takes the inner records to the design's population, with the standard's allowables and windows."""
    weight: Formula
    """Takes the observed records there."""
    selection: Formula
    """A record's chance of being selected and having an outcome, which must not be near zero."""
    has_outcome: Formula
    membership: Formula
    """P(group | outer, a, k)."""
    unsupported: tuple[Unsupported, ...]

    @property
    def compared(self) -> Rows:
        """The observed records that have not left, in either way. Where none has, this is `as_counted` itself."""
        if not len(self.left_out):
            return self.observed
        return self.setting.records.rows(self.observed.mask & ~self.left_out.mask)

    def follow_up_gaps(self, outcome: Response) -> tuple[Unsupported, ...]:
        """Levels at which the group is lost to follow-up. Any estimator would borrow their risk from other levels."""
        records = self.setting.records
        allowable = self.setting.allowable_terms
        if not (followed := outcome.followed(records, allowable, self.observed)):
            return ()
        gaps = [Unsupported(followed, self.standard, self.theta, "follow-up")]
        if self.outcome_terms is not allowable:
            by_all_terms = replace(followed, terms=self.outcome_terms)
            gaps.append(Unsupported(by_all_terms, self.inner, self.relevant, "follow-up"))
        return tuple(gaps)


def population(
    design: str, setting: Setting, base: np.ndarray, observed: np.ndarray, group: int, outcome: Response | None
) -> Population:
    """`base` marks the records that the design uses, and `observed` those that have an outcome.

    The `outcome` matters only where some are lost to follow-up. Nobody is set aside here: see `set_aside.py`.
    """
    rows = setting.records.rows
    allowable = setting.allowable_terms
    every = setting.all_terms
    own = setting.group == group
    standard = setting.standard
    enrolled = base & setting.enrolled
    row = define(design, setting, base, own)
    inner = row.inner
    outer = row.outer
    theta = row.theta

    seen = enrolled & own & observed
    present = setting.chance(every, enrolled & own, observed, "missing outcome")
    whole = rows(outer & standard)
    covers = list[list[Covered]]()
    for member in (setting.group == code for code in setting.groups_in(base)):
        covers += counterparts(setting, whole, rows(enrolled & member & observed), rows(inner & member), outcome)
    reshare = _reshare(setting, whole, theta)
    compared = comparable(setting, whole, reshare, covers)
    outer = outer & ~compared.left_out
    reference = rows(outer & standard)
    theta = product(theta, compared.stays)
    # Groups that are neither this one nor in the standard would only blur the model that tells those apart.
    concerned = setting.groups_in(own | standard)
    among = outer & np.isin(setting.group, concerned) if len(concerned) > 1 else outer
    membership = setting.chance(allowable, among, own, "group")
    in_standard = setting.chance(allowable, among, standard, "standard")
    relevant: Formula = Covered(allowable, reference)
    standardizing = product(row.carry, theta, reshare, relevant, in_standard, over=(membership,))
    relevant = product(relevant, compared.stays)

    outcome_terms = allowable if design == "1" and not setting.weights_for_missing else every
    kinds = {} if outcome_terms is allowable else _needs(design, setting, base, rows(seen))
    followed = outcome.followed(setting.records, every, rows(seen)) if kinds and outcome else None
    own_inner = rows(inner & own)
    needs = (*kinds, followed) if followed else (*kinds,)
    stays = stays_in_resamples(setting, needs, own_inner, standardizing)
    phi = product(row.phi, stays)
    inner_weight = product(phi, standardizing)

    sources = (Covered(allowable, rows(seen)), Covered(allowable, own_inner, weight=stays))
    gaps = [Unsupported(cover, reference, product(reshare, compared.stays)) for cover in sources]
    gaps += [Unsupported(cover, own_inner, product(relevant, stays), kind) for cover, kind in kinds.items()]
    if design.startswith("4") and setting.reached is not None:
        gaps += _downstream_gaps(setting, base, own, relevant)
    return Population(
        setting,
        observed=rows(seen),
        as_counted=rows(seen),
        outcome_terms=outcome_terms,
        inner=own_inner,
        standard=reference,
        left_out=rows(compared.left_out),
        needs=needs,
        set_aside=rows(np.zeros_like(base)),
        shares_set_aside=(),
        relevant=product(relevant, stays),
        phi=phi,
        theta=product(theta, reshare),
        standardizing=standardizing,
        inner_weight=inner_weight,
        weight=product(row.odds, inner_weight, over=(row.enrollment, present)),
        selection=product(row.p, present),
        has_outcome=present,
        membership=membership,
        unsupported=tuple(dict.fromkeys(gaps)),
    )


def _needs(design: str, setting: Setting, base: np.ndarray, seen: Rows) -> dict[Covered, str]:
    """The records among which one of the group needs its non-allowables too, each with its kind of gap."""
    needs = {Covered(setting.all_terms, seen): "positivity"}
    if design == "4c":
        needs.setdefault(Covered(setting.all_terms, setting.records.rows(base & setting.standard)), "reassignment")
    return needs


def _downstream_gaps(setting: Setting, base: np.ndarray, own: np.ndarray, relevant: Formula) -> Iterator[Unsupported]:
    """θ takes the chance of meeting the downstream criteria from the standard's other groups too."""
    rows = setting.records.rows
    for other in (base & (setting.group == code) for code in setting.groups_in(setting.standard & ~own)):
        cover = Covered(setting.all_terms, rows(other & setting.enrolled))
        theirs = rows(other & setting.standard)
        yield Unsupported(
            cover, theirs, product(relevant, stays_in_resamples(setting, [cover], theirs, relevant)), "positivity"
        )


def _reshare(setting: Setting, standard: Rows, theta: Formula) -> Formula:
    """The factor that gives the standard an outside population's shares."""
    if outside := setting.outside:
        return Reshare(outside.level, outside.stratum, outside.shares, standard, theta)
    return 1.0
