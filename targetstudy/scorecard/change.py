"""A scorecard's changes from one year to the next, by the same study of two periods that any batch uses."""

from collections.abc import Sequence
from functools import cache, partial

from targetstudy.masking.estimates import NO_NUMBERS
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.notes import Status, has
from targetstudy.results.scorecard import BETTER, SUPPRESSED, WORSE
from targetstudy.results.sums import by_comparison
from targetstudy.results.tables import Row, matching
from targetstudy.scorecard.measure import MeasureRows
from targetstudy.scorecard.selection import ScorecardSelection
from targetstudy.scorecard.sums import RowsWithSums
from targetstudy.tabulation.change import change_in_mean, changes


def scorecard_changes(
    protocol: ScorecardProtocol, years: Sequence[ScorecardSelection], rows: Sequence[list[Row]], *, with_gaps: bool
) -> list[Row]:
    """Of each measure's rate; and `with_gaps`, of each gap that was a finding in either year. The earlier is first."""
    found = []
    for number, measure in enumerate(protocol.measures):
        study, both = protocol.study(measure), [year.measures[number].selection for year in years]
        before, after = (by_comparison(matching(year, measure=measure.name)) for year in rows)
        own = [(before[comparison], row) for comparison, row in after.items() if comparison in before]
        counted = cache(partial(_counted, protocol, years, number))
        pair = next(pair for pair in own if pair[0]["level"] == ALL)
        if all(row["rate"] is not None for row in pair):
            found.append(_about(pair[1]) | change_in_mean(study, *both))
        else:
            hidden = any(row["status"] == SUPPRESSED for row in pair)
            note = Status.MASKED.note() if hidden else Status.UNDEFINED.note("one year has no data")
            found.append(_about(pair[1]) | NO_NUMBERS | {"note": str(note), "covers": None})
        for earlier, later in own if with_gaps else ():
            is_finding = {earlier["finding"], later["finding"]} & {WORSE, BETTER}
            if (
                is_finding
                and None not in (earlier["p_value"], later["p_value"])
                and not (has(earlier, Status.CHECK_FAILS) or has(later, Status.CHECK_FAILS))
            ):
                place = [one.column for one in protocol.stratifiers].index(later["stratifier"])
                change = _change_in_gap(counted(), place, [earlier, later])
                found.append(_about(later) | {key: change[key] for key in (*NO_NUMBERS, "note", "covers")})
    return found


def _counted(protocol: ScorecardProtocol, years: Sequence[ScorecardSelection], number: int) -> list[RowsWithSums]:
    measure = protocol.measures[number]
    return [RowsWithSums(MeasureRows(protocol, measure, year.measures[number], year.levels)) for year in years]


def _change_in_gap(years: list[RowsWithSums], stratifier: int, compared: list[Row]) -> Row:
    """`compared` has the comparison's row in each year."""
    selections = []
    for year, row in zip(years, compared, strict=True):
        rows, codes = year.with_levels(stratifier, [row["level"], row["reference"]])
        studies = rows.studies[stratifier]
        selections.append(studies.selection(rows.own.selection, rows.counted.protocol, codes, slice(None)))
    (change,) = changes(studies.protocol(codes), *selections)
    return change


def _about(row: Row) -> Row:
    return {key: row[key] for key in ("measure", "stratifier", "level", "reference")}
