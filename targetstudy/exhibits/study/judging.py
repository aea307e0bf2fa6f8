"""Decides which of a study's gaps are findings, allowing for how many it compares, and which should be told first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from targetstudy.numerics.inference import surviving, t_p_value
from targetstudy.protocol.sections import Outcome
from targetstudy.results.estimate import Estimate
from targetstudy.results.verdicts import Finding


@dataclass(frozen=True)
class JudgedGap:
    """One comparison's difference, and what may be said of it."""

    outcome: Outcome
    difference: Estimate
    clear_sign: int
    """The difference's; or 0 where it is not clear, allowing for how many comparisons the report makes."""

    @property
    def is_withheld(self) -> bool:
        """Whether it has an interval, and a failed check could account for any gap."""
        return self.difference.has_interval and self.difference.is_withheld

    @property
    def sign(self) -> int:
        """That of a finding, and otherwise 0."""
        return 0 if self.is_withheld else self.clear_sign

    @property
    def is_against_the_group(self) -> bool:
        """For a gap that is clear: whether the marginalized group fared worse."""
        return (self.clear_sign > 0) == self.outcome.adverse

    @property
    def finding(self) -> Finding | None:
        if not self.sign:
            return None
        return Finding.WORSE if self.is_against_the_group else Finding.BETTER

    @property
    def finding_or_why_not(self) -> Finding | None:
        """`None` only where it has no interval."""
        if self.is_withheld:
            return Finding.WITHHELD
        return self.finding or (Finding.UNCLEAR if self.difference.has_interval else None)


def clear_signs(differences: Sequence[Estimate], level: float) -> list[int]:
    """Each difference's sign; or 0 where it is missing, or is not clear among so many."""
    p_values = {
        place: _p_value(difference, level)
        for place, difference in enumerate(differences)
        if difference.estimate is not None and difference.has_interval
    }
    owed_to_chance = set()
    if len(differences) > 1 and p_values:
        owed_to_chance = p_values.keys() - surviving(p_values, level)
    return [
        0 if difference.estimate is None or place in owed_to_chance else difference.direction
        for place, difference in enumerate(differences)
    ]


def _p_value(difference: Estimate, level: float) -> float:
    error = difference.error(level)
    return t_p_value(difference.value / error) if error else 1


class GapRank(NamedTuple):
    """Sorts gaps by each field in turn. A gap for which a field is true comes later."""

    is_missing: bool
    is_unclear: bool
    is_withheld: bool = False
    fails_a_check: bool = False
    favours_the_group: bool = False
    negated_size: float = 0


def rank(gap: JudgedGap, privileged_mean: Estimate, *, in_points: bool) -> GapRank:
    """Clear gaps against a group come first, then those in its favour, then those withheld, and then the rest.

    Sizes are compared `in_points` where every outcome is a proportion, and otherwise as shares of the privileged mean.
    """
    if not gap.clear_sign:
        return GapRank(is_missing=gap.difference.estimate is None, is_unclear=True)
    size = abs(gap.difference.value)
    if not in_points:
        size /= abs(privileged_mean.estimate) if privileged_mean.estimate else math.inf
    return GapRank(
        is_missing=False,
        is_unclear=False,
        is_withheld=gap.is_withheld,
        fails_a_check=gap.difference.fails_a_check,
        favours_the_group=not gap.is_against_the_group,
        negated_size=-size,
    )
