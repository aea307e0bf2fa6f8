"""A scorecard's masked rows, each with the unmasked facts that its finding and its rank are decided from."""

from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.results.scorecard import ScorecardAllottedRow, ScorecardPartsRow, ScorecardRow, SlopeRow
from targetstudy.results.verdicts import Verdict


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Unmasked. The default is that of a comparison which counts among the rest, but cannot be a finding."""

    p_value: float = 1
    is_worse: bool = False
    is_shown: bool = False
    """Whether its row has an estimate."""
    has_interval: bool = False
    fails: bool = False
    """Whether a check does. The p-value then allows for what that could account for."""
    p_value_to_tell: float = 1
    """For one that is not shown: the p-value that would be left, whatever the suppressed counts were."""
    choices: float = 1
    """Over 1 where the reference is the level that did best: how many comparisons it was in effect picked from.

    The p-values are multiplied by that.
    """
    error_with_no_gap: float | None = None


@dataclass(frozen=True)
class LevelEntry:
    """Of a level, a sum of suppressed levels, or All."""

    row: ScorecardRow
    evidence: Evidence | None = None
    """For every comparison."""
    verdicts: Sequence[Verdict] = ()
    size: float = 0
    """Its records; or in a survey, the population that they stand for."""
    excess: float = 0
    """Its row's, before that is cut to a few decimals. It is what a ranking by excess sorts on."""
    parts: ScorecardPartsRow | None = None
    """Its gap within and between sites, in a report of several."""
    allotted: ScorecardAllottedRow | None = None
    exact_expected: float | None = None
    """The reference's standardized rate in its comparison, where that shows."""


@dataclass(frozen=True)
class SlopeEntry:
    """Of an ordered stratifier's slope index, which is a comparison, or of its relative index, which is not."""

    row: SlopeRow
    evidence: Evidence | None = None
    verdicts: Sequence[Verdict] = ()
