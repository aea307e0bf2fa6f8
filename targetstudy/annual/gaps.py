"""Every gap of a batch, at each site and in each year, in one shape for studies and scorecards."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from targetstudy.annual.allotted import p_value_of_slope
from targetstudy.cohort.years import places_in_time
from targetstudy.protocol.model import AnyProtocol, outcomes_of
from targetstudy.protocol.sections import Outcome
from targetstudy.results.annual import AnnualResults
from targetstudy.results.annual_rows import AnnualSlopeRow, AnyChangeRow, AnyTrendRow, AtPlace
from targetstudy.results.common_rows import GapParts
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import TOO_MANY_UNKNOWN

Key = TypeVar("Key", bound=Hashable)
"""What says which gap is meant: a `StudyComparison`, or a scorecard's `Comparison`."""
PlacedRow = TypeVar("PlacedRow", bound=AtPlace)


class SiteAndYear(NamedTuple):
    site: str
    year: str


class StandardizedMeans(NamedTuple):
    """The two means whose difference a gap is."""

    marginalized: float
    reference: float

    @classmethod
    def if_shown(cls, marginalized: float | None, reference: float | None) -> "StandardizedMeans | None":
        if marginalized is None or reference is None:
            return None
        return cls(marginalized, reference)


@dataclass(frozen=True, kw_only=True)
class ReportedGap:
    """One comparison at one site and in one year."""

    difference: Estimate
    fails: bool
    """Whether any check does."""
    p_value: float | None
    """`None` where it is not tested, and 1 where it could not be a finding."""
    ratio: Estimate | None = None
    group_mean: Estimate | None = None
    """In a scorecard, this and the reference's are as counted."""
    reference_mean: Estimate | None = None
    standardized: StandardizedMeans | None = None
    allotted: Estimate | None = None

    @property
    def among_everyone(self) -> Estimate | None:
        """The gap with any unknown allotted. `None` where it has no interval, or a check fails for another reason."""
        if self.fails and TOO_MANY_UNKNOWN not in self.difference.notes:
            return None
        if self.allotted and self.allotted.has_interval:
            return self.allotted
        return self.difference if self.has_interval and not self.fails else None

    @property
    def has_interval(self) -> bool:
        return self.difference.has_interval


@dataclass(frozen=True, kw_only=True)
class Movement(Generic[Key]):
    """A gap's change from one year to the next, or its trend."""

    comparison: Key
    row: AnyChangeRow | AnyTrendRow
    is_trend: bool
    since: str
    """Its first year."""
    has_failure: bool
    """Whether a check fails in any of its years. That of unknown groups does not count if it holds with them too."""
    least_p_value: float
    """Where that check fails: the p-value of the same movement with the unknown allotted."""

    @property
    def site(self) -> str:
        return self.row.site

    @property
    def year(self) -> str:
        """Its last."""
        return self.row.year

    @property
    def has_interval(self) -> bool:
        return self.row.has_interval

    @property
    def is_judged(self) -> bool:
        return self.has_interval and not (self.has_failure or self.row.is_withheld)


class Gaps(ABC, Generic[Key]):
    """All that judging a batch needs to know of it. Studies and scorecards each say how their tables give that."""

    def __init__(
        self,
        protocol: AnyProtocol,
        results: AnnualResults,
        gaps: Mapping[SiteAndYear, Mapping[Key, ReportedGap]],
        total: str | None,
    ) -> None:
        self.protocol = protocol
        self.tests_every_change = results.tests_every_change
        """An older bundle has only the changes that were picked for testing."""
        self.years = results.year_names
        self.last_year = self.years[-1]
        self.total = total
        """What the sites together are called, where they have figures."""
        self.sites = [site for site in results.site_names if site != total]
        self._by_place = gaps

    @abstractmethod
    def movements(self) -> list[Movement[Key]]:
        """Every gap's changes, and then their trends."""

    @abstractmethod
    def parts(self) -> dict[Key, GapParts]:
        """The whole's gaps in the last year, within and between sites."""

    @abstractmethod
    def slopes(self) -> Sequence[AnnualSlopeRow]:
        """The indices of inequality, at every site and in every year."""

    @abstractmethod
    def _outcome_name(self, comparison: Key) -> str: ...

    @property
    def whole(self) -> str:
        """The total, or else a lone site. Empty where there is neither."""
        if self.total:
            return self.total
        return self.sites[0] if len(self.sites) == 1 else ""

    @property
    def total_and_sites(self) -> list[str]:
        return [self.total, *self.sites] if self.total else self.sites

    def at(self, site: str, year: str) -> Mapping[Key, ReportedGap]:
        return self._by_place.get(SiteAndYear(site, year), {})

    def latest(self, site: str) -> Mapping[Key, ReportedGap]:
        return self.at(site, self.last_year)

    def over_years(self, site: str, comparison: Key) -> list[ReportedGap | None]:
        return [self.at(site, year).get(comparison) for year in self.years]

    def outcome_of(self, comparison: Key) -> Outcome:
        name = self._outcome_name(comparison)
        return next(outcome for outcome in outcomes_of(self.protocol) if outcome.name == name)

    def is_against_the_group(self, comparison: Key, amount: float) -> bool:
        """For a difference, or a change in one."""
        return (amount > 0) == self.outcome_of(comparison).adverse

    def change(self, comparison: Key, row: AnyChangeRow) -> Movement[Key]:
        year_before = self.years[self.years.index(row.year) - 1]
        return self._movement(comparison, row, since=year_before, is_trend=False)

    def trend(self, comparison: Key, row: AnyTrendRow) -> Movement[Key]:
        return self._movement(comparison, row, since=row.since, is_trend=True)

    def _movement(
        self, comparison: Key, row: AnyChangeRow | AnyTrendRow, since: str, *, is_trend: bool
    ) -> Movement[Key]:
        years = self.years[self.years.index(since) : self.years.index(row.year) + 1]
        least = self.least_p_value(row.site, comparison, years, row)
        return Movement(
            comparison=comparison,
            row=row,
            is_trend=is_trend,
            since=since,
            has_failure=not self.is_clear(least),
            least_p_value=least,
        )

    def least_p_value(self, site: str, comparison: Key, years: Sequence[str], moved: Estimate | None) -> float:
        """For a gap that `moved` over some years: 0 where no check fails in them, and 1 where one could explain it."""
        gaps = [self.at(site, year).get(comparison) for year in years]
        if not any(gap and gap.fails for gap in gaps):
            return 0
        allotted = [gap.among_everyone for gap in gaps if gap and gap.among_everyone]
        if len(allotted) < len(years) or moved is None or not moved.has_interval:
            return 1
        times = places_in_time(self.years)[[self.years.index(year) for year in years]]
        return p_value_of_slope(allotted, times, moved.direction, self.protocol.bootstrap.level)

    def is_clear(self, p_value: float) -> bool:
        """Before allowing for the number of tests."""
        return p_value <= 1 - self.protocol.bootstrap.level


def rows_at(rows: Iterable[PlacedRow], site: str, year: str) -> list[PlacedRow]:
    return [row for row in rows if row.site == site and row.year == year]


def by_place(rows: Iterable[PlacedRow]) -> dict[SiteAndYear, list[PlacedRow]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[SiteAndYear(row.site, row.year)].append(row)
    return dict(grouped)
