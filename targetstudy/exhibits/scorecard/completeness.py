"""The table of how many records have a known level of each of a scorecard's stratifiers."""

from dataclasses import dataclass

from targetstudy.errors import listing
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.scorecard import CompletenessRow, RateStatus
from targetstudy.results.sums import is_about_a_sum

_HALF_A_DIGIT = 0.05
"""Added to a bound, so that rounding it to one decimal cannot narrow its range."""
_HEADS = [
    Head("Stratifier", 3, "left"),
    Head("Known", 2.2, spanner="Records, %"),
    Head("Declined, or the like", 2.2, spanner="Records, %"),
    Head("Blank", 2.2, spanner="Records, %"),
]


@dataclass(frozen=True)
class _Percents:
    known: str
    declined: str
    blank: str
    is_a_range: bool = False


def completeness_table(view: ScorecardView) -> TableBlock:
    lines = []
    measures_counted = set()
    has_range = False
    for column, stratifier in view.stratifiers.items():
        unknown = [row for row in view.results.completeness if row.stratifier == column]
        measures_counted |= {view.measures[row.measure].title for row in unknown}
        percents = _percents(unknown) if unknown else _with_none_unknown(view, column)
        has_range |= percents.is_a_range
        lines.append([stratifier.title, percents.known, percents.declined, percents.blank])
    notes = []
    if measures_counted:
        notes.append(f"Among the records of the largest measure: {listing(sorted(measures_counted), 'or')}.")
    if has_range:
        notes.append("A range stands where a count is suppressed.")
    return grid("completeness", view.caption("How complete each stratifier is."), _HEADS, lines, notes=notes)


def _percents(unknown: list[CompletenessRow]) -> _Percents:
    least_known = max(100 - sum(row.percent_upper or 0 for row in unknown), 0)
    most_known = max(100 - sum(row.percent_lower or 0 for row in unknown), 0)
    if least_known == most_known:
        known = f"{least_known:.1f}"
    else:
        known = f"{max(least_known - _HALF_A_DIGIT, 0):.1f} to {min(most_known + _HALF_A_DIGIT, 100):.1f}"
    declined = [f"{row.level}: {_percent(row)}" for row in unknown if row.kind != "blank"]
    blank = [_percent(row) for row in unknown if row.kind == "blank"]
    return _Percents(
        known, "; ".join(declined) or "0.0", "; ".join(blank) or "0.0", is_a_range=least_known != most_known
    )


def _percent(row: CompletenessRow) -> str:
    lower = row.percent_lower or 0
    upper = row.percent_upper or 0
    if lower == upper:
        return "under 0.1" if 0 < lower < _HALF_A_DIGIT else f"{lower:.1f}"
    if not lower:
        return f"under {upper + _HALF_A_DIGIT:.1f}"
    return f"{lower:.1f} to {upper + _HALF_A_DIGIT:.1f}"


def _with_none_unknown(view: ScorecardView, stratifier: str) -> _Percents:
    """For a stratifier with no share unknown to show. It may have none, or no data, or a share that is suppressed."""
    levels = [row for row in view.rows if row.stratifier == stratifier and row.level != ALL and not is_about_a_sum(row)]
    with_data = [row for row in levels if row.status is not RateStatus.NO_DATA]
    if any(row.reference is None for row in with_data):
        return _Percents(RateStatus.SUPPRESSED, RateStatus.SUPPRESSED, RateStatus.SUPPRESSED)
    if with_data:
        return _Percents(known="100.0", declined="0.0", blank="0.0")
    return _Percents(RateStatus.NO_DATA, RateStatus.NO_DATA, RateStatus.NO_DATA)
