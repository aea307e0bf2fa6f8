"""The few records of the standard that have no counterpart in some group, and so leave the comparison.

With a time to an event, counterparts who are all lost to follow-up count as none.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.estimation.formulas import Covered, Formula, Stays, Unsupported, product
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.setting import Setting
from targetstudy.running.corrections import Correction

MOST_LEFT_OUT = 0.01
"""The share of the standard that may leave for want of a counterpart in one group. As much of a group may, too."""


@dataclass(frozen=True)
class Comparable:
    """Which records of the standard can be compared."""

    left_out: np.ndarray
    """Marks those that cannot, in the full sample."""
    stays: Formula = 1.0
    """In a resample, a group that lacks no more than a few may lack a few others. This is 0 for those, and else 1."""


def comparable(setting: Setting, standard: Rows, weight: Formula, needs: list[list[Covered]]) -> Comparable:
    """Records outside one of the `needs` leave, unless they have over 1% of the standard's `weight`."""
    full = setting.full
    left_out = np.zeros(setting.records.size, bool)
    if full is None or not len(standard):
        return Comparable(left_out)
    covers: list[Covered] = []
    for need in needs:
        lacking = full.per_record(product(*need), standard) == 0
        if lacking.any():
            weights = full.weighted(weight, standard)[:, FULL_SAMPLE]
            are_few = weights[lacking].sum() <= MOST_LEFT_OUT * weights.sum()
            if not (are_few and Correction.NO_COUNTERPART.applies()):
                continue
            left_out[standard.index[lacking & (weights > 0)]] = True
        covers += [cover for cover in need if cover not in covers]
    if not setting.is_resampled or Correction.NO_COUNTERPART.is_undone:
        return Comparable(left_out)
    rest = setting.records.rows(standard.mask & ~left_out)
    stays = product(*(Stays(Unsupported(cover, rest, weight, allowed=MOST_LEFT_OUT)) for cover in covers))
    return Comparable(left_out, stays)


def stays_in_resamples(setting: Setting, needs: Iterable[Covered], rows: Rows, weight: Formula) -> Formula:
    """0 for the few of `rows`, by `weight`, whose need the full sample meets and a resample does not. Otherwise 1."""
    full = setting.full
    if full is None or not setting.is_resampled or not len(rows) or Correction.NO_COUNTERPART.is_undone:
        return 1.0
    violations = [Unsupported(cover, rows, weight) for cover in needs]
    if violations:
        full.totals(weight, rows)  # Resamples set out from the full sample's fits, which their threads must find made.
    met = [violation for violation in violations if not np.any(full.is_unsupported(violation))]
    return product(*(Stays(replace(violation, allowed=MOST_LEFT_OUT, share_of=weight)) for violation in met))


def counterparts(
    setting: Setting, standard: Rows, seen: Rows, inner: Rows, outcome: Response | None
) -> Iterator[list[Covered]]:
    """Where one group has records, both `seen` with an outcome and `inner`. Then where it has them followed too."""
    terms = setting.allowable_terms
    present = [Covered(terms, rows) for rows in dict.fromkeys([seen, inner]) if rows is not standard]
    yield present
    followed = outcome.followed(setting.records, terms, seen) if outcome else None
    if followed:
        yield [*present, followed]
