"""The rows that an annual report works out from the records, a task at a time. They have no findings yet."""

from collections.abc import Container
from dataclasses import dataclass, field

from targetstudy.results.annual_plans import PlanChange
from targetstudy.results.annual_rows import (
    AnnualStudyAllottedRow,
    ScorecardChangeRow,
    ScorecardTrendRow,
    StudyChangeRow,
    StudyComparison,
    StudyTrendRow,
    TotalPartsRow,
)


@dataclass(frozen=True)
class StudyTaskRows:
    """A study's, at one site or for the sites' total."""

    changes: list[StudyChangeRow] = field(default_factory=list)
    trends: list[StudyTrendRow] = field(default_factory=list)
    within_sites: list[TotalPartsRow] = field(default_factory=list)
    allotted: list[AnnualStudyAllottedRow] = field(default_factory=list)

    def add(self, more: "StudyTaskRows") -> None:
        self.changes.extend(more.changes)
        self.trends.extend(more.trends)
        self.within_sites.extend(more.within_sites)
        self.allotted.extend(more.allotted)

    def only_of(self, comparisons: Container[StudyComparison]) -> "StudyTaskRows":
        return StudyTaskRows(
            [row for row in self.changes if row.comparison in comparisons],
            [row for row in self.trends if row.comparison in comparisons],
            [row for row in self.within_sites if StudyComparison.of(row) in comparisons],
            [row for row in self.allotted if StudyComparison.of(row) in comparisons],
        )


@dataclass(frozen=True)
class MeasureTaskRows:
    """Those of one measure of a scorecard, at one site."""

    changes: list[ScorecardChangeRow] = field(default_factory=list)
    trends: list[ScorecardTrendRow] = field(default_factory=list)
    plans: list[PlanChange] = field(default_factory=list)

    def add(self, more: "MeasureTaskRows") -> None:
        self.changes.extend(more.changes)
        self.trends.extend(more.trends)
        self.plans.extend(more.plans)
