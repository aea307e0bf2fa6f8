"""The columns of a scorecard's tables. A cell is `None` where it has no number."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from targetstudy.results.notes import Status, has
from targetstudy.results.rows import GapParts, Interval, ShortYearRow, SourceRow

SCORECARD = "scorecard"
WORSE = "worse"
BETTER = "better"
UNCLEAR = "unclear"
WITHHELD = "withheld"
OK = "ok"
UNRELIABLE = "unreliable"
SUPPRESSED = "suppressed"
NO_DATA = "no data"
SLOPE = "the slope"
"""Stands where a level would, for an ordered stratifier's slope."""


class _OfLevel(TypedDict):
    measure: str
    stratifier: str
    level: str


class ScorecardRow(_OfLevel):
    reference: str | None
    """`None` for a level that is not compared. The reference's own row names itself."""
    numerator: int | None
    denominator: int | None
    rate: float | None
    rate_lower: float | None
    rate_upper: float | None
    expected: float | None
    difference: float | None
    lower: float | None
    upper: float | None
    ratio: float | None
    ratio_lower: float | None
    ratio_upper: float | None
    excess: float | None
    crude_difference: float | None
    crude_ratio: float | None
    finding: str | None
    status: str
    note: str
    p_value: float | None
    rank: int | None
    standardized: float | None
    """The level's own mean in the comparison. This less `expected` is `difference`."""
    detectable: float | None
    """For an unclear comparison: the true difference that it would have found four times in five."""
    within_difference: float | None
    """This and the rest are for a report of several sites."""
    within_lower: float | None
    within_upper: float | None
    between_difference: float | None
    between_lower: float | None
    between_upper: float | None


class SlopeRow(Interval):
    measure: str
    stratifier: str
    index: Literal["slope", "relative"]
    finding: str | None
    """For the slope index: how the less advantaged fare."""
    p_value: float | None


class WithinSitesRow(_OfLevel, GapParts):
    reference: str


class CheckRow(_OfLevel):
    """One for each verdict other than fine."""

    check: str
    verdict: str
    finding: str


class CompletenessRow(_OfLevel):
    """Among the records of the largest measure. The bounds are equal where the count is shown."""

    kind: Literal["listed as unknown", "blank"]
    percent_lower: float | None
    percent_upper: float | None


class MeasureRow(TypedDict):
    measure: str
    covers: str | None
    short_year: str | None
    one_a_person: bool


class BalancedRow(TypedDict):
    measure: str
    stratifier: str
    covariate: str


class ExclusionRow(TypedDict):
    measure: str
    kind: str
    step: str
    at_least: int
    at_most: int


class ScorecardTables(TypedDict):
    scorecard: list[ScorecardRow]
    slopes: list[SlopeRow]
    verdicts: list[CheckRow]
    completeness: list[CompletenessRow]
    measures: list[MeasureRow]
    balanced: list[BalancedRow]
    exclusions: list[ExclusionRow]
    short_year: list[ShortYearRow]
    sources: list[SourceRow]
    within_sites: list[WithinSitesRow]


SCORECARD_COLUMNS = tuple(ScorecardRow.__annotations__)
SITE_COLUMNS = tuple(name for name in SCORECARD_COLUMNS if name.startswith(("within_", "between_")))
SCORECARD_TEXT = ("measure", "stratifier", "level", "reference", "finding", "status", "note")


def with_every_column(tables: dict[str, list[dict[str, Any]]]) -> dict[str, list[dict[str, Any]]]:
    """A bundle of format 2 lacks the last columns of two tables, and calls a withheld finding unclear."""
    rows = []
    for row in tables[SCORECARD]:
        if "standardized" not in row:
            own = None if row["difference"] is None else row["expected"] + row["difference"]
            finding = WITHHELD if has(row, Status.CHECK_FAILS) else row["finding"]
            row = row | {"finding": finding, "standardized": own, "detectable": None}
        rows.append(row | {column: row.get(column) for column in SITE_COLUMNS})
    return tables | {SCORECARD: rows, "slopes": [{"finding": None, "p_value": None} | row for row in tables["slopes"]]}


def is_comparison(row: Mapping[str, Any]) -> bool:
    return row["reference"] not in (None, row["level"]) and row["status"] != NO_DATA
