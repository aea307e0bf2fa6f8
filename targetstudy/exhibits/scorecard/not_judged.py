"""The paragraph on a scorecard's comparisons that could not be judged: how many, the largest of them, and why."""

from collections.abc import Iterator

from targetstudy.errors import counting, listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.scorecard.standing import ComparisonOrSlope, Standing, is_finding, standing_of, times_as_high
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.notes import TOO_MANY_UNKNOWN, Status
from targetstudy.results.scorecard import SLOPE, RateStatus, ScorecardRow, SlopeRow

_NOT_JUDGED = (Standing.WITHHELD, Standing.NOT_COMPARABLE, Standing.SUPPRESSED)
_WHY_UNDEFINED = (Status.UNDEFINED, Status.NO_REFERENCE, Status.NO_INTERVAL, Status.TOO_MANY_FAILED)


def not_judged(view: ScorecardView, lead: str = "Not judged.", *, is_brief: bool = False) -> Iterator[str]:
    """One paragraph, or none where everything was judged. In brief, it mostly just counts them."""
    words = []
    for standing in _NOT_JUDGED:
        rows = [row for row in view.comparisons_and_slopes if standing_of(row) is standing]
        if rows:
            words.append(_in_brief(view, standing, rows) if is_brief else _in_words(view, standing, rows))
    words += _known_for_nobody(view)
    words += _with_nothing_to_compare(view)
    if words:
        yield f"{strong(lead)} {text(' '.join(words))}"


def _known_for_nobody(view: ScorecardView) -> Iterator[str]:
    """Such a stratifier makes no comparison, and so would otherwise go unmentioned."""
    for column, stratifier in view.stratifiers.items():
        rows = [row for row in view.results.known if row.stratifier == column]
        if measures := [in_sentence(view.measures[row.measure].title) for row in rows if row.is_all_unknown]:
            of_which = "" if len(measures) == len(rows) else f" of {listing(measures, 'or', most=3)}"
            yield f"{wording.capital(stratifier.title)} is known for no record{of_which}, so nothing is compared by it."


def _with_nothing_to_compare(view: ScorecardView) -> Iterator[str]:
    """Nor does a measure that counts nobody, or a stratifier of one group."""
    if empty := [f"“{view.distinct_title(name)}”" for name in view.without_data]:
        yield f"There are no data for {listing(empty, 'or', most=3)}."
    compared = {row.stratifier for row in view.comparisons}
    with_a_reference = {row.stratifier for row in view.rows if row.reference and row.status is not RateStatus.NO_DATA}
    alone = [in_sentence(by.title) for column, by in view.stratifiers.items() if column in with_a_reference - compared]
    if alone:
        yield f"Nothing is compared by {listing(alone, 'or', most=3)}, for want of a second known group."


def _count(view: ScorecardView, standing: Standing, rows: list[ComparisonOrSlope]) -> str:
    if len(rows) == 1:
        return f"One {'slope' if isinstance(rows[0], SlopeRow) else 'comparison'} is {standing.in_sentence}"
    slopes = sum(isinstance(row, SlopeRow) for row in rows)
    counts = {"comparison": len(rows) - slopes, "slope": slopes}
    words = f"{listing(counting(count, noun) for noun, count in counts.items() if count)} are {standing.in_sentence}"
    if len(view.stratifiers) > 1 and len({row.stratifier for row in rows}) == 1:
        words += f", {'both' if len(rows) == 2 else 'all'} by {in_sentence(view.stratifiers[rows[0].stratifier].title)}"
    return words


def _in_brief(view: ScorecardView, standing: Standing, rows: list[ComparisonOrSlope]) -> str:
    """A gap that is wider than any finding is still named."""
    widest_found = max((times_as_high(row) for row in view.comparisons if is_finding(row)), default=1)
    if standing is Standing.SUPPRESSED:
        why = "to protect a few patients’ privacy"
    elif max(_size(view, row) for row in rows) > widest_found:
        return _in_words(view, standing, rows)
    elif all(TOO_MANY_UNKNOWN in row.notes for row in rows):
        why = "since the group is unknown for too many people"
    elif standing is Standing.WITHHELD:
        why = "for a failed check or want of an interval"
    else:
        why = "for want of like records"
    return f"{_count(view, standing, rows)}, {why}."


def _in_words(view: ScorecardView, standing: Standing, rows: list[ComparisonOrSlope]) -> str:
    largest = max(rows, key=lambda row: _size(view, row))
    which = ". The largest is" if _size(view, largest) > 1 else ". One is"
    named = f"{which if len(rows) > 1 else ':'} {_named(view, largest)}"
    return f"{_count(view, standing, rows)}{named}. {why_not_judged(view, largest)}"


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


def why_not_judged(view: ScorecardView, row: ComparisonOrSlope) -> str:
    if standing_of(row) is Standing.SUPPRESSED:
        return "Its figures would give away a small count."
    if isinstance(row, ScorecardRow) and TOO_MANY_UNKNOWN in row.notes and row.allotted_estimate.has_interval:
        return "Many have no known group, and the gap is not clear both among the known and with the rest shared out."
    if failed := next((verdict for verdict in view.verdicts_of(row) if verdict.fails), None):
        return f"A check fails ({wording.CHECKS[failed.check].lower()}). {failed.reason}"
    reason = next((note for note in row.notes if note.status in _WHY_UNDEFINED), None)
    if reason is None:
        return "It has no interval."
    words = reason.detail if reason.status is Status.UNDEFINED else str(reason)
    return f"{wording.capital(words)}."
