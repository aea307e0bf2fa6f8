"""The six designs, as one estimand with six populations. Brackets give the equations of Jackson et al.

r is the group, k the window, a the allowables and n the non-allowables. p = P(selected | base, r,n,a,k), and reach =
P(downstream | selected, r,n,a,k). `docs/method.md` prints the same table. Everything here builds a formula, which
`evaluation.py` later works out for the records and for each resample.

    Design                        Inner records  Outer records  φ         θ  Selection factor
    1 [20, 21]                    enrolled       enrolled       1         1  1
    2, and 4a alone [22, 23]      base           base           1         1  1/p
    3 [24, 25]                    not selected   not selected   1         1  (1−p)/p
    4 with downstream [28, 29]    base           base           φ         θ  1/(p · reach)
    4b, 4c alone [30 to 33]       base           enrolled       φ for 4c  1  P(selected | r,a,k)/p
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.formulas import Formula, Model, Sum, complement, product, quotient
from targetstudy.estimation.setting import Setting


@dataclass(frozen=True)
class DesignFormulas:
    """A row of the table, for one group. The selection factor is odds · carry / enrollment."""

    inner: np.ndarray
    """The records whose non-allowables the group keeps."""
    outer: np.ndarray
    """The records from which the standard's allowables and windows come."""
    p: Formula = 1.0
    enrollment: Formula = 1.0
    odds: Formula = 1.0
    carry: Formula = 1.0
    """The part of the selection factor that the inner records need too."""
    phi: Formula = 1.0
    theta: Formula = 1.0


def define(design: str, setting: Setting, base: np.ndarray, in_group: np.ndarray) -> DesignFormulas:
    """`base` marks the records that the design uses, which for Design 1 are the enrolled, and `in_group` one group."""
    # The enrolled: equation 20 by G-computation, and equation 21 by weighting.
    if design == "1":
        return DesignFormulas(inner=base, outer=base)

    p = setting.chance(setting.all_terms, base & in_group, setting.selected, "selection")
    # Everyone, selected or not: equation 22 and equation 23.
    if _is_everyone(design, setting):
        return DesignFormulas(inner=base, outer=base, p=p, enrollment=p)

    # Those not selected: equation 24 and equation 25.
    if design == "3":
        unselected = base & ~setting.selected
        return DesignFormulas(inner=unselected, outer=unselected, p=p, enrollment=p, odds=complement(p))

    # Selection reassigned, and then the downstream criteria: equation 28 and equation 29.
    if setting.reached is not None:
        phi = _phi(design, setting, base, in_group)
        theta = _theta(design, setting, base)
        enrollment = product(p, _reach(setting, base & in_group))
        return DesignFormulas(inner=base, outer=base, p=p, enrollment=enrollment, phi=phi, theta=theta)

    # Selection reassigned within the group (4b): equation 30 and equation 31.
    # Or as in the standard (4c): equation 32 and equation 33.
    phi = _phi(design, setting, base, in_group) if design == "4c" else 1.0
    carry = setting.chance(setting.allowable_terms, base & in_group, setting.selected, "selection")
    return DesignFormulas(inner=base, outer=base & setting.enrolled, p=p, enrollment=p, carry=carry, phi=phi)


def _phi(design: str, setting: Setting, base: np.ndarray, in_group: np.ndarray) -> Formula:
    """The weight of equation 26: φ = m / Ê[m | base, r,a,k]."""
    m = membership_weight(design, setting, base, in_group)
    return quotient(m, _smoothed(setting, m, base & in_group))


def _theta(design: str, setting: Setting, base: np.ndarray) -> Formula:
    """The weight of equation 27: θ = Ê[m | base, standard, a,k]."""
    return _smoothed(setting, membership_weight(design, setting, base, setting.standard), base & setting.standard)


def membership_weight(design: str, setting: Setting, base: np.ndarray, wanted: np.ndarray) -> Formula:
    """m: how likely each of the `wanted` records is to belong to the population that a design speaks about."""
    if design == "1" or _is_everyone(design, setting):
        return 1.0
    if design == "3":
        return setting.records.column(~setting.selected)
    groups = []
    by_group = []
    for code in setting.groups_in(wanted):
        in_group = setting.group == code
        selection = _reassigned_selection(design, setting, base, in_group)
        groups.append(in_group)
        by_group.append(product(selection, _reach(setting, base & in_group)))
    if len(by_group) == 1:
        return by_group[0]
    parts = [product(setting.records.column(in_group), m) for in_group, m in zip(groups, by_group, strict=True)]
    return Sum((0.0, *parts))


def _reassigned_selection(design: str, setting: Setting, base: np.ndarray, in_group: np.ndarray) -> Formula:
    """The chance of being selected that Design 4 gives one group's records."""
    if design == "4a":  # P(selected | k)
        return setting.chance(setting.window_terms, base, setting.selected, "selection")
    if design == "4b":  # P(selected | r,a,k)
        return setting.chance(setting.allowable_terms, base & in_group, setting.selected, "selection")
    # Design 4c: P(selected | standard, n,a,k)
    return setting.chance(setting.all_terms, base & setting.standard, setting.selected, "selection")


def _is_everyone(design: str, setting: Setting) -> bool:
    """Selection at random leaves the population as it was, unless a later criterion depends on it."""
    return design == "2" or (design == "4a" and setting.reached is None)


def _reach(setting: Setting, among: np.ndarray) -> Formula:
    """P(downstream | selected, among, n,a,k)."""
    if setting.reached is None:
        return 1.0
    return setting.chance(setting.all_terms, among & setting.selected, setting.reached, "downstream")


def _smoothed(setting: Setting, m: Formula, among: np.ndarray) -> Formula:
    """Ê[m | among, a,k]."""
    if isinstance(m, float):
        return m
    return Model(setting.allowable_terms, setting.records.rows(among), m, role="smoothing")
