"""The rows of an annual report's tables. Each starts with the `site` and `year` that it is of."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from targetstudy.results.estimate import Estimate
from targetstudy.results.row import TableRow
from targetstudy.results.scorecard import (
    BalancedRow,
    CheckRow,
    MeasureRow,
    ScorecardAllottedRow,
    ScorecardKnownRow,
    ScorecardPartsRow,
    ScorecardRow,
    SlopeRow,
)
from targetstudy.results.study import EstimateRow, StudyAllottedRow, StudyKnownRow, StudyPartsRow
from targetstudy.results.study_checks import VerdictRow
from targetstudy.results.verdicts import Finding


class ChangeFinding(StrEnum):
    """What a gap's change, or its trend, means for the group against its reference."""

    IMPROVED = "improved"
    WORSENED = "worsened"
    UNCLEAR = "unclear"


class StudyComparison(NamedTuple):
    """One marginalized group against the privileged, for one outcome at one horizon."""

    outcome: str
    horizon: int | None
    group: str

    @classmethod
    def of(cls, row: EstimateRow | StudyPartsRow | StudyAllottedRow) -> "StudyComparison":
        return cls(row.outcome, row.horizon, row.group)


@dataclass(frozen=True, kw_only=True)
class AtPlace(TableRow):
    """The columns that say which report of the batch a row is of."""

    site: str
    year: str
    """Empty where the batch is not divided by time."""


# The batch itself.


@dataclass(frozen=True, kw_only=True)
class ReportRow(AtPlace):
    """One report that was asked for."""

    link: str
    """Empty where it could not be made."""
    problem: str
    """Why it could not be made; or empty."""
    covers: str | None
    """The part of the year that its records cover, where that is a short year."""


@dataclass(frozen=True, kw_only=True)
class ScorecardReportRow(ReportRow):
    is_total: bool
    """Whether it is the report of all the sites together."""


@dataclass(frozen=True, kw_only=True)
class YearRow(TableRow):
    year: str


@dataclass(frozen=True, kw_only=True)
class AxesRow(TableRow):
    """What the batch calls a site and a year, such as "hospital" and "cycle"."""

    site: str
    year: str


# Rows that are quoted from the batch's reports.


@dataclass(frozen=True, kw_only=True)
class AnnualEstimateRow(EstimateRow, AtPlace):
    """A study's pooled figure, by its headline design and estimator."""


@dataclass(frozen=True, kw_only=True)
class AnnualVerdictRow(VerdictRow, AtPlace):
    """A study's check that fails."""


@dataclass(frozen=True, kw_only=True)
class AnnualStudyPartsRow(StudyPartsRow, AtPlace):
    """A study's gap within and between sites."""


@dataclass(frozen=True, kw_only=True)
class AnnualStudyAllottedRow(StudyAllottedRow, AtPlace):
    """A study's gap with the people of no known group allotted."""


@dataclass(frozen=True, kw_only=True)
class AnnualStudyKnownRow(StudyKnownRow, AtPlace):
    """How many of an outcome's records have a known group."""


@dataclass(frozen=True, kw_only=True)
class AnnualScorecardRow(ScorecardRow, AtPlace):
    """One level's rate, and its comparison with the reference."""


@dataclass(frozen=True, kw_only=True)
class AnnualSlopeRow(SlopeRow, AtPlace):
    """An index of inequality over an ordered stratifier."""


@dataclass(frozen=True, kw_only=True)
class AnnualMeasureRow(MeasureRow, AtPlace):
    """The time that a measure's records cover."""


@dataclass(frozen=True, kw_only=True)
class AnnualBalancedRow(BalancedRow, AtPlace):
    """An allowable that a measure's comparisons are balanced on."""


@dataclass(frozen=True, kw_only=True)
class AnnualScorecardPartsRow(ScorecardPartsRow, AtPlace):
    """A level's gap within and between sites."""


@dataclass(frozen=True, kw_only=True)
class AnnualScorecardAllottedRow(ScorecardAllottedRow, AtPlace):
    """A level's gap with the people of no known level allotted."""


@dataclass(frozen=True, kw_only=True)
class AnnualScorecardKnownRow(ScorecardKnownRow, AtPlace):
    """How many of a measure's records have a known level of a stratifier."""


@dataclass(frozen=True, kw_only=True)
class AnnualCheckRow(CheckRow, AtPlace):
    """A scorecard's check that fails."""


# Rows that only the annual report has. Each is a comparison's columns, and then its figures.


@dataclass(frozen=True, kw_only=True)
class _OfStudyComparison(AtPlace):
    outcome: str
    horizon: int | None
    group: str

    @property
    def comparison(self) -> StudyComparison:
        return StudyComparison(self.outcome, self.horizon, self.group)


@dataclass(frozen=True, kw_only=True)
class _OfScorecardComparison(AtPlace):
    measure: str
    stratifier: str
    level: str
    reference: str | None
    """`None` for a measure's overall rate."""


@dataclass(frozen=True, kw_only=True)
class ShownChange(Estimate):
    """A figure's change from one year to a later one, like for like, as a report may show it."""

    covers: str | None = None
    """The part of the year that it is over, where one of the two is short."""
    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class _JudgedChange(ShownChange):
    finding: ChangeFinding | None = None
    """`None` where it cannot be judged."""


@dataclass(frozen=True, kw_only=True)
class StudyChangeRow(_JudgedChange, _OfStudyComparison):
    """A gap's change into its `year`, from the year before."""


@dataclass(frozen=True, kw_only=True)
class ScorecardChangeRow(_JudgedChange, _OfScorecardComparison):
    """The change in a gap, or in a measure's overall rate, into its `year` from the year before."""


@dataclass(frozen=True, kw_only=True)
class _Since(TableRow):
    since: str
    """The trend's first year."""


@dataclass(frozen=True, kw_only=True)
class ShownTrend(Estimate, _Since):
    """How much a gap changed each year, over three or more, as a report may show it."""

    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class _JudgedTrend(ShownTrend):
    finding: ChangeFinding | None = None
    """`None` where it cannot be judged."""


@dataclass(frozen=True, kw_only=True)
class StudyTrendRow(_JudgedTrend, _OfStudyComparison):
    """A gap's trend up to the last year."""


@dataclass(frozen=True, kw_only=True)
class ScorecardTrendRow(_JudgedTrend, _OfScorecardComparison):
    """A gap's trend up to the last year."""


@dataclass(frozen=True, kw_only=True)
class SiteAgainstRest(TableRow):
    """One site's gap in the last year, beside that at the other sites."""

    difference: float
    rest: float | None
    """The other sites' differences, averaged by their precision."""
    p_value: float
    finding: Finding
    """How the group fares there, against its reference, beside how it does at the rest."""


@dataclass(frozen=True, kw_only=True)
class StudySiteRow(SiteAgainstRest, _OfStudyComparison):
    """One site against the rest."""


@dataclass(frozen=True, kw_only=True)
class ScorecardSiteRow(SiteAgainstRest, _OfScorecardComparison):
    """One site against the rest."""


@dataclass(frozen=True, kw_only=True)
class TotalPartsRow(AnnualStudyPartsRow):
    """The gap of several studies' sites together, within and between them. Such a total has no report of its own."""

    sites_in_total: int


AnyChangeRow = StudyChangeRow | ScorecardChangeRow
AnyTrendRow = StudyTrendRow | ScorecardTrendRow
