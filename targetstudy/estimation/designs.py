"""The six designs, as one estimand with six populations. Brackets give the equations of Jackson et al.

r is the group, k the window, a the allowables and n the non-allowables. p = P(selected | base, r,n,a,k), and reach =
P(downstream | selected, r,n,a,k). `docs/method.md` prints the same table.

    Design                        Inner records  Outer records  φ         θ  Selection factor
    1 [20, 21]                    enrolled       enrolled       1         1  1
    2, and 4a alone [22, 23]      base           base           1         1  1/p
    3 [24, 25]                    not selected   not selected   1         1  (1−p)/p
    4 with downstream [28, 29]    base           base           φ         θ  1/(p · reach)
    4b, 4c alone [30 to 33]       base           enrolled       φ for 4c  1  P(selected | r,a,k)/p
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.formulas import Formula, Model, Sum, complement, product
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


def define(design: str, setting: Setting, base: np.ndarray, own: np.ndarray) -> DesignFormulas:
    """`base` marks the records that the design uses, which for Design 1 are the enrolled, and `own` the group's."""
    if design == "1":  # The enrolled [20, 21]
        return DesignFormulas(inner=base, outer=base)

    p = setting.chance(setting.all_terms, base & own, setting.selected, "selection")
    if _is_everyone(design, setting):  # Everyone, selected or not [22, 23]
        return DesignFormulas(inner=base, outer=base, p=p, enrollment=p)

    if design == "3":  # Those not selected [24, 25]
        unselected = base & ~setting.selected
        return DesignFormulas(inner=unselected, outer=unselected, p=p, enrollment=p, odds=complement(p))

    if setting.reached is not None:  # Selection reassigned, and then the downstream criteria [28, 29]
        phi = _phi(design, setting, base, own)
        theta = _theta(design, setting, base)
        enrollment = product(p, _reach(setting, base & own))
        return DesignFormulas(inner=base, outer=base, p=p, enrollment=enrollment, phi=phi, theta=theta)

    # Selection reassigned within the group [30, 31], or as in the standard [32, 33]
    phi = _phi(design, setting, base, own) if design == "4c" else 1.0
    carry = setting.chance(setting.allowable_terms, base & own, setting.selected, "selection")
    return DesignFormulas(inner=base, outer=base & setting.enrolled, p=p, enrollment=p, carry=carry, phi=phi)


def _phi(design: str, setting: Setting, base: np.ndarray, own: np.ndarray) -> Formula:
    """Equation 26: φ = m / Ê[m | base, r,a,k]."""
    m = membership_weight(design, setting, base, own)
    return product(m, over=(_smoothed(setting, m, base & own),))


def _theta(design: str, setting: Setting, base: np.ndarray) -> Formula:
    """Equation 27: θ = Ê[m | base, standard, a,k]."""
    return _smoothed(setting, membership_weight(design, setting, base, setting.standard), base & setting.standard)


def membership_weight(design: str, setting: Setting, base: np.ndarray, wanted: np.ndarray) -> Formula:
    """m: how likely each of the `wanted` records is to belong to the population that a design speaks about."""
    if design == "1" or _is_everyone(design, setting):
        return 1.0
    if design == "3":
        return setting.records.column(~setting.selected)
    parts = []
    for own in (setting.group == code for code in setting.groups_in(wanted)):
        terms, among = {
            "4a": (setting.window_terms, base),  # P(selected | k)
            "4b": (setting.allowable_terms, base & own),  # P(selected | r,a,k)
            "4c": (setting.all_terms, base & setting.standard),  # P(selected | standard, n,a,k)
        }[design]
        q = setting.chance(terms, among, setting.selected, "selection")
        parts.append((own, product(q, _reach(setting, base & own))))
    if len(parts) == 1:
        return parts[0][1]
    return Sum((0.0, *(product(setting.records.column(own), m) for own, m in parts)))


def _is_everyone(design: str, setting: Setting) -> bool:
    """Selection at random leaves the population as it was, unless a later criterion depends on it."""
    return design == "2" or (design == "4a" and setting.reached is None)


def _reach(setting: Setting, among: np.ndarray) -> Formula:
    if setting.reached is None:
        return 1.0
    return setting.chance(setting.all_terms, among & setting.selected, setting.reached, "downstream")


def _smoothed(setting: Setting, m: Formula, among: np.ndarray) -> Formula:
    """Ê[m | among, a,k]."""
    if isinstance(m, float):
        return m
    return Model(setting.allowable_terms, setting.records.rows(among), m, role="smoothing")
