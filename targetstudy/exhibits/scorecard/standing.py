"""Where one comparison of a scorecard stands: its finding, or the reason why it has none."""

from enum import StrEnum
from typing import NamedTuple

from targetstudy.exhibits.common.grid import UNAVAILABLE, VerdictCell
from targetstudy.results.notes import REFERENCE_SUPPRESSED, Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow, SlopeRow
from targetstudy.results.verdicts import Finding

ComparisonOrSlope = ScorecardRow | SlopeRow


class Standing(StrEnum):
    """Each value is what a table's cell says. Reports count them in this order."""

    WORSE = "worse"
    BETTER = "better"
    UNCLEAR = "unclear"
    WITHHELD = "withheld"
    NOT_COMPARABLE = UNAVAILABLE
    SUPPRESSED = "suppressed"
    NO_INTERVAL = "no interval"

    @property
    def is_finding(self) -> bool:
        return self in (Standing.WORSE, Standing.BETTER)

    @property
    def mark(self) -> str:
        return MARKS[self]

    @property
    def cell(self) -> VerdictCell:
        return VerdictCell(self.value, Finding(self.value) if self.is_finding else None)

    @property
    def in_sentence(self) -> str:
        return {Standing.NOT_COMPARABLE: "not comparable", Standing.NO_INTERVAL: "not judged"}.get(self, self.value)


MARKS = {Standing.WORSE: "■", Standing.BETTER: "△", Standing.SUPPRESSED: "×"}


def standing_of(row: ComparisonOrSlope) -> Standing:
    if row.finding:
        return Standing(row.finding)
    for note in row.notes:
        if note.status is Status.FOUND:  # The figures are suppressed, but the finding may be told.
            return Standing(note.detail)
    if isinstance(row, SlopeRow):
        has_figure = row.estimate is not None
        is_suppressed = row.is_masked
    else:
        has_figure = row.difference is not None
        is_suppressed = row.is_masked or row.status is RateStatus.SUPPRESSED
    if has_figure:
        return Standing.NO_INTERVAL
    if is_suppressed or REFERENCE_SUPPRESSED in row.notes:
        return Standing.SUPPRESSED
    return Standing.NOT_COMPARABLE


def is_finding(row: ComparisonOrSlope) -> bool:
    return standing_of(row).is_finding


class Sides(NamedTuple):
    """A comparison's two groups."""

    worse_off: str
    other: str

    @property
    def in_words(self) -> str:
        return f"worse for {self.worse_off} than for {self.other}"


def sides_of(row: ScorecardRow) -> Sides:
    """The gap is against the row's own level, unless that was found to fare better."""
    if standing_of(row) is Standing.BETTER:
        return Sides(worse_off=reference_of(row), other=row.level)
    return Sides(worse_off=row.level, other=reference_of(row))


def rates_of_sides(row: ScorecardRow) -> tuple[float, float]:
    """The two that were compared, in the order of `sides_of`."""
    if row.standardized is None or row.expected is None:
        raise ValueError(f"the figures of {row.level} are not shown")
    if standing_of(row) is Standing.BETTER:
        return row.expected, row.standardized
    return row.standardized, row.expected


def reference_of(row: ScorecardRow) -> str:
    """For a row that is known to be a comparison."""
    if row.reference is None:
        raise ValueError(f"{row.level} is not compared")
    return row.reference


def times_as_high(row: ScorecardRow) -> float:
    """The higher rate over the lower; 1 where that is not known."""
    ratio = row.crude_ratio if row.ratio is None else row.ratio
    if ratio is None:
        return 1.0
    if ratio == 0:
        return float("inf")
    return max(ratio, 1 / ratio)
