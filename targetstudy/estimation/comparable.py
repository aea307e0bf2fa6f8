"""The few records of the standard that have no counterpart in some group, and so leave the comparison.

With a time to an event, counterparts who are all lost to follow-up count as none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.corrections import Correction
from targetstudy.estimation.formulas import Covered, Formula, product
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.setting import Setting

MOST_LEFT_OUT = 0.01
"""The share of the standard that may leave for want of a counterpart in one group."""


@dataclass(frozen=True)
class Comparable:
    left_out: np.ndarray
    covers: tuple[Covered, ...] = ()
    """Those of the groups that lack no more than a few. In a resample they may lack a few others."""

    @property
    def weight(self) -> Formula:
        """1 for a record that has its counterparts in a resample, and 0 otherwise."""
        return product(*self.covers)


def comparable(setting: Setting, standard: Rows, weight: Formula, needs: Sequence[Sequence[Covered]]) -> Comparable:
    """Each of the `needs` is where one group has counterparts. Those outside it leave, unless they are too many."""
    full, left_out = setting.full, np.zeros(setting.records.size, bool)
    if full is None or not len(standard):
        return Comparable(left_out)
    covers: list[Covered] = []
    for own in needs:
        lacking = full.per_record(product(*own), standard) == 0
        if lacking.any():
            weights = full.weighted(weight, standard)[:, 0]
            if not weights[lacking].sum() <= MOST_LEFT_OUT * weights.sum() or not Correction.NO_COUNTERPART.applies():
                continue
            left_out[standard.index[lacking & (weights > 0)]] = True
        covers += own
    is_resampled = setting.is_resampled and not Correction.NO_COUNTERPART.is_undone
    return Comparable(left_out, tuple(dict.fromkeys(covers)) if is_resampled else ())
