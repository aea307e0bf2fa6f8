"""The paragraph on a scorecard's comparisons that could not be judged: how many, the largest of them, and why."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.scorecard.standing import ComparisonOrSlope, Standing, standing_of, times_as_high
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.notes import TOO_MANY_UNKNOWN, Status
from targetstudy.results.scorecard import SLOPE, CheckRow, ScorecardRow, SlopeRow

_NOT_JUDGED = (Standing.WITHHELD, Standing.NOT_COMPARABLE, Standing.SUPPRESSED)
_WHY_UNDEFINED = (Status.UNDEFINED, Status.NO_REFERENCE, Status.NO_INTERVAL, Status.TOO_MANY_FAILED)


def not_judged(view: ScorecardView, lead: str = "Not judged.") -> Iterator[str]:
    """One paragraph, or none where everything was judged."""
    words = []
    for standing in _NOT_JUDGED:
        rows = [row for row in view.comparisons_and_slopes if standing_of(row) is standing]
        if rows:
            words.append(_in_words(view, standing, rows))
    words += _known_for_nobody(view)
    if words:
        yield f"{strong(lead)} {text(' '.join(words))}"


def _known_for_nobody(view: ScorecardView) -> Iterator[str]:
    """Such a stratifier makes no comparison, and so would otherwise go unmentioned."""
    for column, stratifier in view.stratifiers.items():
        rows = [row for row in view.results.known if row.stratifier == column]
        if measures := [in_sentence(view.measures[row.measure].title) for row in rows if row.is_all_unknown]:
            of_which = "" if len(measures) == len(rows) else f" of {listing(measures, 'or', most=3)}"
            yield f"{wording.capital(stratifier.title)} is known for no record{of_which}, so nothing is compared by it."


def _in_words(view: ScorecardView, standing: Standing, rows: list[ComparisonOrSlope]) -> str:
    largest = max(rows, key=lambda row: _size(view, row))
    if len(rows) == 1:
        count = f"One comparison is {standing.in_sentence}:"
    else:
        which = "The largest" if _size(view, largest) > 1 else "One"
        count = f"{len(rows):,} comparisons are {standing.in_sentence}. {which} is"
    return f"{count} {_named(view, largest)}. {_why(view, largest)}"


def _size(view: ScorecardView, row: ComparisonOrSlope) -> float:
    """By its gap. A suppressed row shows none, so it goes by its group's size wherever the report gives that."""
    if isinstance(row, SlopeRow):
        return 0
    if standing_of(row) is not Standing.SUPPRESSED:
        return times_as_high(row)
    of_the_group = [other for other in view.rows if other.stratifier == row.stratifier and other.level == row.level]
    return max(view.records_shown(other) for other in of_the_group)


def _named(view: ScorecardView, row: ComparisonOrSlope) -> str:
    if isinstance(row, SlopeRow):
        return f"“{view.subject(row)}: {SLOPE}”"
    name = f"“{view.subject(row)}: {row.level} against {row.reference}”"
    if row.crude_difference is None:
        return name
    scale = view.scale(row.measure)
    level_rate = scale.mean(row.rate_estimate.value)
    reference_rate = scale.mean(view.reference_row(row).rate_estimate.value)
    return f"{name} ({level_rate} against {reference_rate}, as counted)"


def _why(view: ScorecardView, row: ComparisonOrSlope) -> str:
    if standing_of(row) is Standing.SUPPRESSED:
        return "Its figures would give away a small count."
    if isinstance(row, ScorecardRow) and TOO_MANY_UNKNOWN in row.notes and row.allotted_estimate.has_interval:
        return "Many have no known group, and the gap is not clear both among the known and with the rest shared out."
    if failed := _first_failed_check(view, row):
        return f"A check fails ({wording.CHECKS[failed.check].lower()}). {failed.reason}"
    reason = next((note for note in row.notes if note.status in _WHY_UNDEFINED), None)
    if reason is None:
        return "It has no interval."
    words = reason.detail if reason.status is Status.UNDEFINED else str(reason)
    return f"{wording.capital(words)}."


def _first_failed_check(view: ScorecardView, row: ComparisonOrSlope) -> CheckRow | None:
    level = SLOPE if isinstance(row, SlopeRow) else row.level
    for verdict in view.results.verdicts:
        if verdict.fails and (verdict.measure, verdict.stratifier, verdict.level) == (
            row.measure,
            row.stratifier,
            level,
        ):
            return verdict
    return None
