"""Turns what a check measured into its verdict, by the protocol's thresholds.

A verdict never states a share of records, only which side of a threshold it is on, since a share of a known
total is a count.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from targetstudy.protocol.thresholds import Levels
from targetstudy.results.verdicts import Check, Grade, Verdict

USUAL_ERRORS = 1.96
CHANCE_ERRORS = 3.0
"""Standard errors that are put down to chance. A study has dozens of checks, and a sound one should pass them all."""


def verdict_of(check: Check, grade: Grade, reason: str) -> Verdict:
    return Verdict(check=check, grade=grade, reason=reason)


def graded(value: float, levels: Levels) -> tuple[Grade, float]:
    """The grade, and the threshold that decided it. An undefined value fails."""
    if value <= levels.caution:
        return Grade.FINE, levels.caution
    if value <= levels.fails:
        return Grade.CAUTION, levels.caution
    return Grade.FAILS, levels.fails


def graded_share(
    check: Check, share: float, levels: Levels, predicate: str, group: str = "", *, sample_size: float = math.inf
) -> Verdict:
    """`predicate` has {} for the group. A fine verdict is reported only if both groups get it, so it names neither.

    A share of a small sample does not fail where chance could have taken it past the threshold.
    """
    grade, threshold = graded(share, levels)
    if grade is Grade.FINE:
        return verdict_of(check, grade, f"At most {100 * threshold:g}% of {predicate.format('either group')}.")
    if grade is Grade.FAILS and share <= threshold + USUAL_ERRORS * _error_of_share(threshold, sample_size):
        grade = Grade.CAUTION
        threshold = levels.caution
    return verdict_of(check, grade, f"Over {100 * threshold:g}% of {predicate.format(f'the {group} group')}.")


def _error_of_share(share: float, sample_size: float) -> float:
    return math.sqrt(max(share * (1 - share), 0) / sample_size)


def with_advice(verdict: Verdict, advice: str) -> Verdict:
    """Adds a sentence to a verdict that is not fine."""
    if verdict.grade is Grade.FINE:
        return verdict
    return replace(verdict, reason=f"{verdict.reason} {advice}")


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """Of those that are equally severe, the first."""
    return max(verdicts, key=lambda verdict: verdict.grade.severity)


def failing(verdicts: Iterable[Verdict]) -> list[Check]:
    return [verdict.check for verdict in verdicts if verdict.fails]
