"""The text of each cell of a scorecard's row, for every table that shows it. A cell with no number is empty."""

from targetstudy.exhibits.common.grid import VerdictCell
from targetstudy.exhibits.common.numbers import cell, total_cell
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.scorecard.standing import Standing, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow


def count(row: ScorecardRow) -> str:
    """A narrow column breaks it after the stroke, and not within a number."""
    return "\u00a0/ ".join(total_cell(number) for number in (row.numerator, row.denominator) if number is not None)


def rate(view: ScorecardView, row: ScorecardRow, *, has_bounds: bool = True) -> str:
    """The rate as counted, or why there is none."""
    if row.rate is None and row.status in (RateStatus.SUPPRESSED, RateStatus.NO_DATA):
        return row.status.value
    figure = row.rate_estimate if has_bounds else Estimate(estimate=row.rate)
    return _written(view, row, figure, Quantity.MEAN)


def starred_rate(view: ScorecardView, row: ScorecardRow) -> str:
    """With a star if it is unreliable."""
    return f"{rate(view, row)}\u00a0*" if row.status is RateStatus.UNRELIABLE else rate(view, row)


def standardized(view: ScorecardView, row: ScorecardRow) -> str:
    return _written(view, row, Estimate(estimate=row.standardized), Quantity.MEAN)


def expected(view: ScorecardView, row: ScorecardRow) -> str:
    return _written(view, row, Estimate(estimate=row.expected), Quantity.MEAN)


def difference(view: ScorecardView, row: ScorecardRow, *, has_bounds: bool = True) -> str:
    printed = view.printed_difference(row)
    figure = printed if has_bounds else Estimate(estimate=printed.estimate)
    return _written(view, row, figure, Quantity.DIFFERENCE)


def ratio(view: ScorecardView, row: ScorecardRow) -> str:
    return _written(view, row, row.ratio_estimate, Quantity.RATIO)


def crude_difference(view: ScorecardView, row: ScorecardRow) -> str:
    """That of the two rates as they are printed, so that a reader's subtraction agrees."""
    if row.crude_difference is None:
        return ""
    scale = view.scale(row.measure)
    gap = scale.as_printed(row.rate_estimate.value) - scale.as_printed(view.reference_row(row).rate_estimate.value)
    return scale.number(gap, Quantity.DIFFERENCE)


def crude_ratio(view: ScorecardView, row: ScorecardRow) -> str:
    return _written(view, row, Estimate(estimate=row.crude_ratio), Quantity.RATIO)


def detectable(view: ScorecardView, row: ScorecardRow) -> str:
    if row.detectable is None:
        return ""
    return view.scale(row.measure).number(row.detectable, Quantity.DIFFERENCE, bound=True)


def excess(view: ScorecardView, row: ScorecardRow) -> str:
    """In people or events, and so not for a mean."""
    if row.excess is None or not view.measures[row.measure].has_events:
        return ""
    return people(row.excess)


def people(number: float) -> str:
    """An excess, to three digits, wherever it is shown."""
    return cell(round(float(f"{number:.3g}")), ",")


def finding(row: ScorecardRow) -> VerdictCell:
    if row.reference == row.level:
        return VerdictCell("reference")
    if row.has(Status.IN_SUM):
        return VerdictCell("in the sum")
    standing = standing_of(row)
    rate_says_so = standing is Standing.SUPPRESSED and row.status is RateStatus.SUPPRESSED
    if not row.is_comparison or rate_says_so or standing is Standing.NO_INTERVAL:
        return VerdictCell("")
    return standing.cell


def _written(view: ScorecardView, row: ScorecardRow, figure: Estimate, quantity: Quantity) -> str:
    if figure.estimate is None:
        return ""
    return view.scale(row.measure).with_interval(figure, quantity)
