"""What a check can say.

A finding never states a share of records, only which side of a threshold it is on, since a share of a known
total is a count.
"""

import math
from collections.abc import Iterable

from targetstudy.protocol.thresholds import Levels

FINE = "fine"
INCONCLUSIVE = "inconclusive"
CAUTION = "caution"
FAILS = "fails"
UNCHECKED = "not checked"
SEVERITY = (UNCHECKED, FINE, INCONCLUSIVE, CAUTION, FAILS)
Finding = tuple[str, str]
"""A verdict, and a sentence that says why."""
USUAL_ERRORS = 1.96
CHANCE_ERRORS = 3.0
"""Standard errors that are put down to chance. A study has dozens of checks, and a sound one should pass them all."""


def grade(value: float, levels: Levels) -> tuple[str, float]:
    """The verdict, and the threshold that decided it. An undefined value fails."""
    if value <= levels.caution:
        return FINE, levels.caution
    return (CAUTION, levels.caution) if value <= levels.fails else (FAILS, levels.fails)


def graded_share(value: float, levels: Levels, predicate: str, group: str = "", of: float = math.inf) -> Finding:
    """`predicate` has {} for the group. A fine verdict is reported only if both groups get it, so it names neither.

    A share `of` few persons does not fail where chance could have taken it past the threshold.
    """
    verdict, threshold = grade(value, levels)
    if verdict == FAILS and value <= threshold + USUAL_ERRORS * math.sqrt(max(threshold * (1 - threshold), 0) / of):
        verdict = CAUTION
        threshold = levels.caution
    amount, whom = ("At most", "either group") if verdict == FINE else ("Over", f"the {group} group")
    return verdict, f"{amount} {100 * threshold:g}% of {predicate.format(whom)}."


def worst(findings: Iterable[Finding]) -> Finding:
    return max(findings, key=lambda finding: SEVERITY.index(finding[0]))
