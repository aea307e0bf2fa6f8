"""A scorecard's results: its tables, and the row of each. A field is `None` where it has no number."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from targetstudy.results.common_rows import GapParts, ShortYearRow, SourceRow
from targetstudy.results.estimate import Estimate
from targetstudy.results.masked import MaskedResults
from targetstudy.results.notes import Noted, Notes
from targetstudy.results.row import TableRow, stored_as
from targetstudy.results.unknown_groups import AllottedFigures, KnownShare
from targetstudy.results.verdicts import Finding, Verdict

SLOPE = "the slope"
"""Stands where a level would, for an ordered stratifier's slope."""


class RateStatus(StrEnum):
    """Whether a level's rate is shown, and can be relied on."""

    OK = "ok"
    UNRELIABLE = "unreliable"
    SUPPRESSED = "suppressed"
    NO_DATA = "no data"


@dataclass(frozen=True, kw_only=True)
class OfLevel(TableRow):
    """The columns that say which measure a row is of, and at which level of which stratifier."""

    measure: str
    stratifier: str
    level: str


@dataclass(frozen=True, kw_only=True)
class ScorecardRow(OfLevel, Noted):
    """One level's rate, and its comparison with the reference.

    Its fields are the columns of scorecard.csv, in order. A new one goes last, with `None` as its default.
    """

    reference: str | None = None
    """`None` for a level that is not compared. The reference's own row names itself."""
    numerator: int | float | None = None
    """A whole number of records, as the next is. But for a rate they are its events and its exposure."""
    denominator: int | float | None = None
    rate: float | None = None
    rate_lower: float | None = None
    rate_upper: float | None = None
    expected: float | None = None
    """The reference's rate, standardized."""
    difference: float | None = None
    lower: float | None = None
    upper: float | None = None
    ratio: float | None = None
    ratio_lower: float | None = None
    ratio_upper: float | None = None
    excess: float | None = None
    """How many of the level's people, or how much of the measure, the difference comes to."""
    crude_difference: float | None = None
    crude_ratio: float | None = None
    finding: Finding | None = None
    status: RateStatus
    notes: Notes = stored_as("note", default=())
    p_value: float | None = None
    rank: int | None = None
    standardized: float | None = None
    """The level's own mean in the comparison. This less `expected` is `difference`."""
    detectable: float | None = None
    """For an unclear comparison: the true difference that it would have found four times in five."""
    within_difference: float | None = None
    """This and the next five are for a report of several sites."""
    within_lower: float | None = None
    within_upper: float | None = None
    between_difference: float | None = None
    between_lower: float | None = None
    between_upper: float | None = None
    allotted_difference: float | None = None
    """With the people of no known level shared out. It is given where they are many, or there are predictors."""
    allotted_lower: float | None = None
    allotted_upper: float | None = None

    @property
    def is_comparison(self) -> bool:
        return self.reference not in (None, self.level) and self.status is not RateStatus.NO_DATA

    @property
    def rate_estimate(self) -> Estimate:
        """Like the next three, it is the figure and its interval alone, without the row's notes."""
        return Estimate(estimate=self.rate, lower=self.rate_lower, upper=self.rate_upper)

    @property
    def difference_estimate(self) -> Estimate:
        return Estimate(estimate=self.difference, lower=self.lower, upper=self.upper)

    @property
    def allotted_estimate(self) -> Estimate:
        return Estimate(estimate=self.allotted_difference, lower=self.allotted_lower, upper=self.allotted_upper)

    @property
    def ratio_estimate(self) -> Estimate:
        return Estimate(estimate=self.ratio, lower=self.ratio_lower, upper=self.ratio_upper)


@dataclass(frozen=True, kw_only=True)
class _OfStratifier(TableRow):
    measure: str
    stratifier: str


@dataclass(frozen=True, kw_only=True)
class _OfIndex(_OfStratifier):
    index: Literal["slope", "relative"]


@dataclass(frozen=True, kw_only=True)
class SlopeRow(Estimate, _OfIndex):
    """The slope index of inequality over an ordered stratifier, or the relative index."""

    finding: Finding | None = None
    """For the slope index: how the less advantaged fare."""
    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class _OfComparison(OfLevel):
    reference: str


@dataclass(frozen=True, kw_only=True)
class ScorecardPartsRow(GapParts, _OfComparison):
    """A level's gap within and between sites."""


@dataclass(frozen=True, kw_only=True)
class ScorecardAllottedRow(AllottedFigures, _OfComparison):
    """A level's gap with the people of no known level allotted."""


@dataclass(frozen=True, kw_only=True)
class ScorecardKnownRow(KnownShare, _OfStratifier):
    """How many of a measure's records have a known level of a stratifier."""


@dataclass(frozen=True, kw_only=True)
class CheckRow(Verdict, OfLevel):
    """There is one for each verdict that is neither fine nor unchecked."""


@dataclass(frozen=True, kw_only=True)
class CompletenessRow(OfLevel):
    """The share with no known level, among the largest measure's records. Equal bounds are the share itself."""

    kind: Literal["listed as unknown", "blank"]
    percent_lower: float | None
    percent_upper: float | None


@dataclass(frozen=True, kw_only=True)
class MeasureRow(TableRow):
    """The time that a measure's records cover, and whether each is a different person's."""

    measure: str
    covers: str | None
    short_year: str | None
    one_a_person: bool


@dataclass(frozen=True, kw_only=True)
class BalancedRow(TableRow):
    """An allowable that a measure's comparisons by a stratifier are balanced on."""

    measure: str
    stratifier: str
    covariate: str


@dataclass(frozen=True, kw_only=True)
class ExclusionRow(TableRow):
    """The records that a step removes before a measure's denominator. Equal bounds are the count itself."""

    measure: str
    kind: str
    step: str
    at_least: int
    at_most: int


@dataclass(frozen=True, kw_only=True)
class ScorecardResults(MaskedResults):
    scorecard: list[ScorecardRow] = field(default_factory=list)
    slopes: list[SlopeRow] = field(default_factory=list)
    verdicts: list[CheckRow] = field(default_factory=list)
    completeness: list[CompletenessRow] = field(default_factory=list)
    measures: list[MeasureRow] = field(default_factory=list)
    balanced: list[BalancedRow] = field(default_factory=list)
    exclusions: list[ExclusionRow] = field(default_factory=list)
    short_year: list[ShortYearRow] = field(default_factory=list)
    sources: list[SourceRow] = field(default_factory=list)
    within_sites: list[ScorecardPartsRow] = field(default_factory=list)
    allotted: list[ScorecardAllottedRow] = field(default_factory=list)
    known: list[ScorecardKnownRow] = field(default_factory=list)
