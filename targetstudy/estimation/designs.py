"""The six designs, as one estimand with six populations. `docs/method.md` has the same table."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.formulas import Covered, Formula, Gap, Model, Reshare, Sum, complement, product
from targetstudy.estimation.records import Column, Records, Rows
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True)
class OutsideShares:
    level: Column
    stratum: Column
    shares: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Setting:
    """What all of a study's designs share. Masks and codes run over its records."""

    records: Records
    group: np.ndarray
    selected: np.ndarray
    reached: np.ndarray | None
    """Meets the downstream criteria; `None` where there are none."""
    standard: np.ndarray
    window_terms: Terms
    """(k)"""
    allowable_terms: Terms
    """(a, k)"""
    all_terms: Terms
    """(n, a, k)"""
    outside: OutsideShares | None = None
    weights_for_missing: bool = False

    @property
    def enrolled(self) -> np.ndarray:
        return self.selected if self.reached is None else self.selected & self.reached

    def chance(self, terms: Terms, among: np.ndarray, event: np.ndarray, role: str) -> Formula:
        """P(event | among, terms). A chance and its complement share a fit, and a constant needs none."""
        hits = event[among]
        if hits.all() or not hits.any():
            return float(hits.all())
        if not hits[0]:
            return complement(self.chance(terms, among, ~event, role))
        return Model(terms, self.records.rows(among), self.records.column(event & among), role=role)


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


def population(design: str, setting: Setting, base: np.ndarray, observed: np.ndarray, group: int) -> Population:
    """`base` marks the records that the design uses, and `observed` those that have an outcome."""
    rows, allowable, every = setting.records.rows, setting.allowable_terms, setting.all_terms
    own, selected, standard = setting.group == group, setting.selected, setting.standard
    enrolled = base & setting.enrolled
    if design == "4a" and setting.reached is None:
        design = "2"

    p = 1.0 if design == "1" else setting.chance(every, base & own, selected, "selection")
    # The selection factor is odds · carry / enrollment. Inner records need the carry alone.
    inner, outer, enrollment = base, base, p
    phi: Formula = 1.0
    theta: Formula = 1.0
    odds: Formula = 1.0
    carry: Formula = 1.0
    if design == "3":
        inner = outer = base & ~selected
        odds = complement(p)
    elif design.startswith("4"):
        m = membership_weight(design, setting, base, own)
        if design != "4b" or setting.reached is not None:
            phi = product(m, over=(_smoothed(setting, m, base & own),))
        if setting.reached is None:
            outer, carry = enrolled, setting.chance(allowable, base & own, selected, "selection")
        else:
            theta = _smoothed(setting, membership_weight(design, setting, base, standard), base & standard)
            enrollment = product(p, _reach(setting, base & own))

    seen = enrolled & own & observed
    present = setting.chance(every, enrolled & own, observed, "missing outcome")
    reference = rows(outer & standard)
    reshare: Formula = 1.0
    if outside := setting.outside:
        reshare = Reshare(outside.level, outside.stratum, outside.shares, reference, theta)
    # Groups that are neither this one nor in the standard would only blur the model that tells those apart.
    concerned = _groups_in(setting, own | standard)
    among = outer & np.isin(setting.group, concerned) if len(concerned) > 1 else outer
    membership = setting.chance(allowable, among, own, "group")
    in_standard = setting.chance(allowable, among, standard, "standard")
    relevant = Covered(allowable, reference)
    inner_weight = product(carry, phi, theta, reshare, relevant, in_standard, over=(membership,))

    outcome_terms = allowable if design == "1" and not setting.weights_for_missing else every
    gaps = [Gap(Covered(allowable, rows(source)), reference, reshare) for source in (seen, inner & own)]
    if outcome_terms is not allowable:
        gaps.append(Gap(Covered(every, rows(seen)), rows(inner & own), relevant, "positivity"))
    if design == "4c":
        gaps.append(Gap(Covered(every, rows(base & standard)), rows(base & own), relevant, "reassignment"))
    if design.startswith("4") and setting.reached is not None:
        for other in (setting.group == code for code in _groups_in(setting, standard & ~own)):
            cover = Covered(every, rows(enrolled & other))
            gaps.append(Gap(cover, rows(base & standard & other), kind="positivity"))
    return Population(
        setting,
        observed=rows(seen),
        outcome_terms=outcome_terms,
        inner=rows(inner & own),
        standard=reference,
        phi=phi,
        theta=product(theta, reshare),
        inner_weight=inner_weight,
        weight=product(odds, inner_weight, over=(enrollment, present)),
        selection=product(p, present),
        has_outcome=present,
        membership=membership,
        gaps=tuple(dict.fromkeys(gaps)),
    )


def membership_weight(design: str, setting: Setting, base: np.ndarray, wanted: np.ndarray) -> Formula:
    """m: how likely each of the `wanted` records is to belong to the population that a design speaks about."""
    if design in ("1", "2") or (design == "4a" and setting.reached is None):
        return 1.0
    if design == "3":
        return setting.records.column(~setting.selected)
    parts = []
    for own in (setting.group == code for code in _groups_in(setting, wanted)):
        terms, among = {
            "4a": (setting.window_terms, base),
            "4b": (setting.allowable_terms, base & own),
            "4c": (setting.all_terms, base & setting.standard),
        }[design]
        q = setting.chance(terms, among, setting.selected, "selection")
        parts.append((own, product(q, _reach(setting, base & own))))
    if len(parts) == 1:
        return parts[0][1]
    return Sum((0.0, *(product(setting.records.column(own), m) for own, m in parts)))


def _groups_in(setting: Setting, mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(setting.group[mask]))


def _reach(setting: Setting, among: np.ndarray) -> Formula:
    if setting.reached is None:
        return 1.0
    return setting.chance(setting.all_terms, among & setting.selected, setting.reached, "downstream")


def _smoothed(setting: Setting, m: Formula, among: np.ndarray) -> Formula:
    """Ê[m | among, a, k]."""
    if isinstance(m, float):
        return m
    return Model(setting.allowable_terms, setting.records.rows(among), m, role="smoothing")
