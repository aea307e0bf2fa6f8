"""The results of an annual report, which covers a batch of reports: one for each site and year."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from targetstudy.results.annual_plans import PlanRow
from targetstudy.results.annual_rows import (
    AnnualBalancedRow,
    AnnualCheckRow,
    AnnualEstimateRow,
    AnnualMeasureRow,
    AnnualScorecardAllottedRow,
    AnnualScorecardKnownRow,
    AnnualScorecardPartsRow,
    AnnualScorecardRow,
    AnnualSlopeRow,
    AnnualStudyAllottedRow,
    AnnualStudyKnownRow,
    AnnualStudyPartsRow,
    AnnualVerdictRow,
    AxesRow,
    ReportRow,
    ScorecardChangeRow,
    ScorecardReportRow,
    ScorecardSiteRow,
    ScorecardTrendRow,
    StudyChangeRow,
    StudySiteRow,
    StudyTrendRow,
    TotalPartsRow,
    YearRow,
)
from targetstudy.results.cells import SomeRow, row_from
from targetstudy.results.masked import MaskedResults
from targetstudy.results.row import TableRow
from targetstudy.results.stored import StoredResults


@dataclass(frozen=True, kw_only=True)
class AnnualResults(MaskedResults):
    """What the annual results of studies and of scorecards both have."""

    reports: Sequence[ReportRow]
    years: list[YearRow]
    axes: list[AxesRow]
    """There is one."""
    tests_every_change: bool = True
    """Not stored. A bundle before format 3 has only some of the changes, and no trends."""

    @property
    def site_names(self) -> list[str]:
        """Those that a report was asked for, a scorecard's total among them."""
        return list(dict.fromkeys(report.site for report in self.reports))

    @property
    def year_names(self) -> list[str]:
        return [row.year for row in self.years]


@dataclass(frozen=True, kw_only=True)
class AnnualStudyResults(AnnualResults):
    estimates: list[AnnualEstimateRow]
    verdicts: list[AnnualVerdictRow]
    within_sites: list[AnnualStudyPartsRow]
    """A lone site's, from its reports. With several sites, those of their total."""
    allotted: list[AnnualStudyAllottedRow] = field(default_factory=list)
    known: list[AnnualStudyKnownRow] = field(default_factory=list)
    changes: list[StudyChangeRow] = field(default_factory=list)
    trends: list[StudyTrendRow] = field(default_factory=list)
    sites: list[StudySiteRow] = field(default_factory=list)
    changes_are_like_for_like: bool = True
    """Not stored. In a bundle of format 1, a change is only the later difference less the earlier."""

    def _tables(self) -> dict[str, Sequence[TableRow]]:
        """The tables that are quoted from the reports come first, and `within_sites` is one only for a lone site."""
        tables: dict[str, Sequence[TableRow]] = {"estimates": self.estimates}
        if len(self.site_names) == 1:
            tables["within_sites"] = self.within_sites
        tables |= {
            "verdicts": self.verdicts,
            "reports": self.reports,
            "years": self.years,
            "axes": self.axes,
            "changes": self.changes,
            "trends": self.trends,
            "within_sites": self.within_sites,
            "plans": [],  # Only a scorecard has any.
            "sites": self.sites,
            "allotted": self.allotted,
            "known": self.known,
        }
        return tables

    @classmethod
    def from_stored(cls, stored: StoredResults) -> Self:
        parts = [
            row_from(TotalPartsRow if "sites_in_total" in cells else AnnualStudyPartsRow, cells)
            for cells in stored.tables["within_sites"]
        ]
        return cls(
            parameters=stored.parameters,
            estimates=_read_table(stored, "estimates", AnnualEstimateRow),
            verdicts=_read_table(stored, "verdicts", AnnualVerdictRow),
            reports=_read_table(stored, "reports", ReportRow),
            years=_read_table(stored, "years", YearRow),
            axes=_read_table(stored, "axes", AxesRow),
            changes=_read_table(stored, "changes", StudyChangeRow),
            trends=_read_table(stored, "trends", StudyTrendRow),
            within_sites=parts,
            sites=_read_table(stored, "sites", StudySiteRow),
            allotted=_read_table(stored, "allotted", AnnualStudyAllottedRow),
            known=_read_table(stored, "known", AnnualStudyKnownRow),
        )


@dataclass(frozen=True, kw_only=True)
class AnnualScorecardResults(AnnualResults):
    reports: Sequence[ScorecardReportRow]
    scorecard: list[AnnualScorecardRow]
    slopes: list[AnnualSlopeRow]
    measures: list[AnnualMeasureRow]
    balanced: list[AnnualBalancedRow]
    within_sites: list[AnnualScorecardPartsRow]
    verdicts: list[AnnualCheckRow]
    allotted: list[AnnualScorecardAllottedRow] = field(default_factory=list)
    known: list[AnnualScorecardKnownRow] = field(default_factory=list)
    changes: list[ScorecardChangeRow] = field(default_factory=list)
    trends: list[ScorecardTrendRow] = field(default_factory=list)
    plans: list[PlanRow] = field(default_factory=list)
    sites: list[ScorecardSiteRow] = field(default_factory=list)

    def _tables(self) -> dict[str, Sequence[TableRow]]:
        return {
            "scorecard": self.scorecard,
            "slopes": self.slopes,
            "measures": self.measures,
            "balanced": self.balanced,
            "within_sites": self.within_sites,
            "verdicts": self.verdicts,
            "reports": self.reports,
            "years": self.years,
            "axes": self.axes,
            "changes": self.changes,
            "trends": self.trends,
            "plans": self.plans,
            "sites": self.sites,
            "allotted": self.allotted,
            "known": self.known,
        }

    @classmethod
    def from_stored(cls, stored: StoredResults) -> Self:
        return cls(
            parameters=stored.parameters,
            scorecard=_read_table(stored, "scorecard", AnnualScorecardRow),
            slopes=_read_table(stored, "slopes", AnnualSlopeRow),
            measures=_read_table(stored, "measures", AnnualMeasureRow),
            balanced=_read_table(stored, "balanced", AnnualBalancedRow),
            within_sites=_read_table(stored, "within_sites", AnnualScorecardPartsRow),
            verdicts=_read_table(stored, "verdicts", AnnualCheckRow),
            reports=_read_table(stored, "reports", ScorecardReportRow),
            years=_read_table(stored, "years", YearRow),
            axes=_read_table(stored, "axes", AxesRow),
            changes=_read_table(stored, "changes", ScorecardChangeRow),
            trends=_read_table(stored, "trends", ScorecardTrendRow),
            plans=_read_table(stored, "plans", PlanRow),
            sites=_read_table(stored, "sites", ScorecardSiteRow),
            allotted=_read_table(stored, "allotted", AnnualScorecardAllottedRow),
            known=_read_table(stored, "known", AnnualScorecardKnownRow),
        )


def _read_table(stored: StoredResults, name: str, kind: type[SomeRow]) -> list[SomeRow]:
    return [row_from(kind, cells) for cells in stored.tables[name]]
