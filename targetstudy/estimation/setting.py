"""What all of a study's designs share: who is in which group, selected and in the standard, and the models' terms."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Formula, Model, complement
from targetstudy.estimation.rows import Column, Records
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True)
class OutsideShares:
    """The shares that an outside population has of one allowable's levels, to be given to each stratum."""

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
    full: Evaluation | None = None
    """The full sample. Without it, the standard keeps even the few who have no counterpart."""
    is_resampled: bool = False

    @property
    def enrolled(self) -> np.ndarray:
        return self.selected if self.reached is None else self.selected & self.reached

    def groups_in(self, mask: np.ndarray) -> np.ndarray:
        """The codes of the groups that have any of the marked records."""
        codes = range(self.group.max(initial=0) + 1)
        return np.array([code for code in codes if (mask & (self.group == code)).any()], int)

    def chance(self, terms: Terms, among: np.ndarray, event: np.ndarray, role: str) -> Formula:
        """P(event | among, terms). A chance and its complement share a fit, and a constant needs none."""
        hits = event & among
        if np.array_equal(hits, among):
            return 1.0
        if not hits.any():
            return 0.0
        first_record = among.argmax()
        if not hits[first_record]:  # Of an event and its opposite, that which the first record has is the one fitted.
            return complement(self.chance(terms, among, ~event, role))
        return Model(terms, self.records.rows(among), self.records.column(hits), role=role)
