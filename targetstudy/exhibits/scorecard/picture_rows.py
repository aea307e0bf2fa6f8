"""What the picture of a scorecard's findings holds: under each measure, a row for each finding. Widths are inches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from targetstudy.exhibits.common.canvas import wrap_to
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.leading import touched, what_is_touched
from targetstudy.exhibits.scorecard.standing import rates_of_sides, sides_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import TOO_MANY_UNKNOWN, Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.results.verdicts import Finding

SIZE = 7.5
"""Of the type, in points."""
_WORSE_OFF_WIDTH = 2.2
_OTHER_WIDTH = 1.0
_TOUCHED_WIDTH = 0.95
_HEADING_WIDTH = 5.8
_HEADING_GAP = 0.25
"""In lines."""
FOOTNOTES = {
    "*": "A rate is imprecise.",
    "†": "Fewer bad outcomes in the “Compared with” group.",
    "‡": "Its size is in doubt, since a check fails.",
    "§": "Its size is in doubt, since the group is unknown for many.",
}


@dataclass(frozen=True)
class PicturedFinding:
    """Each of its labels is broken into lines."""

    row: ScorecardRow
    worse_off: list[str]
    other: list[str]
    worse_off_rate: Estimate
    """Its interval is the gap's, measured from the other group's rate."""
    other_rate: float
    touched: float | None
    size: str
    """`touched` in words, on one line."""
    marks: str
    mark_of_size: str

    @cached_property
    def touched_in_words(self) -> list[str]:
        if not self.size:
            return []
        # The diamond is that group's mark. Without it, the row's first group would seem to have had fewer.
        whose = f" in\u00a0◆\u00a0{self.mark_of_size}" if self.mark_of_size else ""
        return wrap_to(self.size + whose, _TOUCHED_WIDTH, SIZE, most=4)

    @property
    def lines(self) -> float:
        """A row of several has room around it, so that its lines are read together."""
        lines = max(len(self.worse_off), len(self.other), len(self.touched_in_words))
        return lines + 0.5 if lines > 1 else lines


@dataclass(frozen=True)
class PicturedMeasure:
    heading: list[str]
    scale: Scale
    findings: list[PicturedFinding]

    @property
    def heading_lines(self) -> float:
        return len(self.heading) + _HEADING_GAP

    @property
    def lines(self) -> float:
        return self.heading_lines + sum(finding.lines for finding in self.findings)


def pictured(view: ScorecardView, rows: Sequence[ScorecardRow]) -> list[PicturedMeasure]:
    """In the protocol's order of measures and stratifiers, and then from the widest gap down."""
    stratifiers = list(view.stratifiers)
    ordered = sorted(rows, key=lambda row: (stratifiers.index(row.stratifier), -abs(row.difference or 0)))
    measures = []
    for name, measure in view.measures.items():
        if findings := [_finding(view, row) for row in ordered if row.measure == name]:
            scale = view.scale(name)
            unit = f", {scale.difference_unit}" if scale.difference_unit and not scale.is_in_percent else ""
            heading = f"{view.distinct_title(name)}{unit} ({'lower' if measure.adverse else 'higher'} is better)"
            measures.append(PicturedMeasure(wrap_to(heading, _HEADING_WIDTH, SIZE, most=4), scale, findings))
    return measures


def findings_of(measures: Sequence[PicturedMeasure]) -> list[PicturedFinding]:
    return [finding for measure in measures for finding in measure.findings]


def lines_of(measures: Sequence[PicturedMeasure]) -> float:
    return sum(measure.lines for measure in measures)


def as_many_as_fit(view: ScorecardView, rows: Sequence[ScorecardRow], lines: float, least: int = 1) -> int:
    """How many of the first rows can be drawn in so many lines."""
    count = min(least, len(rows))
    while count < len(rows) and lines_of(pictured(view, rows[: count + 1])) <= lines:
        count += 1
    return count


def _finding(view: ScorecardView, row: ScorecardRow) -> PicturedFinding:
    worse_off_rate, other_rate = rates_of_sides(row)
    bounds = row.difference_estimate.interval if row.difference_estimate.has_interval else (0, 0)
    # The difference is the level's less the reference's, whichever fared worse.
    sign = 1 if row.finding is Finding.WORSE else -1
    lower, upper = sorted(sign * bound for bound in bounds)
    sides = sides_of(row)
    marks = _marks(view, row)
    label = f"{view.stratifiers[row.stratifier].title}: {sides.worse_off}\u00a0{marks}".strip()
    amount = touched(view, row)
    size = _in_words(view, row, amount) if amount else ""
    mark_of_size = "†" if size and row.finding is Finding.BETTER else ""
    return PicturedFinding(
        row,
        worse_off=wrap_to(label, _WORSE_OFF_WIDTH, SIZE, most=4),
        other=wrap_to(sides.other, _OTHER_WIDTH, SIZE, most=4),
        worse_off_rate=Estimate(estimate=worse_off_rate, lower=other_rate + lower, upper=other_rate + upper),
        other_rate=other_rate,
        touched=amount,
        size=size,
        marks=marks,
        mark_of_size=mark_of_size,
    )


def _in_words(view: ScorecardView, row: ScorecardRow, size: float) -> str:
    """What is counted is known only in the plural."""
    if row.finding is Finding.BETTER:  # The excess is the level's, which here is the better off.
        return f"{cells.people(size) if size >= 1 else 'under 1'} fewer"
    if round(size) <= 1:
        return "about 1" if size >= 1 else "under 1"
    return f"{cells.people(size)} {what_is_touched(view, row)}"


def _marks(view: ScorecardView, row: ScorecardRow) -> str:
    holds = {
        "*": RateStatus.UNRELIABLE in (row.status, view.reference_row(row).status),
        "‡": row.has(Status.SIZE_IN_DOUBT) and TOO_MANY_UNKNOWN not in row.notes,
        "§": row.has(Status.SIZE_IN_DOUBT) and TOO_MANY_UNKNOWN in row.notes,
    }
    return "".join(mark for mark in holds if holds[mark])
