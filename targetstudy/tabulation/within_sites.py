"""A gap's two parts, where a report covers several sites.

The gap within sites is the same study with the site among its allowables. The gap between them is the whole less that.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.cohort.within_sites import WithinSites, at_shared_sites, headline_only
from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.masking.estimates import interval
from targetstudy.masking.p_values import p_value_of_figures, rounded_up
from targetstudy.masking.rounding import RoundingStep
from targetstudy.masking.sites import (
    always_rounded,
    around_rounded,
    further_reach,
    percent_left_out,
    step_for_small_sites,
)
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.settings import Privacy
from targetstudy.results.cells import column_names, row_from
from targetstudy.results.common_rows import GapParts
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import NO_MODEL, Note, Status, notes_of, written
from targetstudy.results.scorecard import WITHHELD
from targetstudy.results.study import StudyPartsRow
from targetstudy.results.tables import Row
from targetstudy.results.within_sites import PARTS
from targetstudy.running.corrections import Correction
from targetstudy.study.joint_errors import Term, estimate_sums
from targetstudy.study.thin_sites import unseen_error
from targetstudy.tabulation.comparing import Compared, compare

_DIFFERENCE = np.array([[1.0, -1.0]])
# Enough for any rounding, and few enough to drop what subtracting two floats adds.
_DIGITS = 12
_NOTHING = 1e-7
_NO_SHARED_SITE = Status.UNDEFINED.note("no site has enough of both groups")
_NO_COUNTERPARTS = Status.UNDEFINED.note("too many records have no counterpart at their own site")
# These are the whole's too, or are about how an interval was made.
_NOT_REPEATED = (Status.SHORT_YEAR, Status.SOME_WINDOWS, Status.CONSTANT, Status.FEW_EVENTS, Status.LONG_TAIL)


def has_parts(cohort: Cohort) -> bool:
    return bool(cohort.selection.site_name) and Correction.WITHIN_SITES.applies()


def total_parts(protocol: Protocol, selection: Selection) -> list[StudyPartsRow]:
    """For the sites of a batch of studies, whose total has no report of its own."""
    protocol = headline_only(protocol, protocol.outcomes)
    with arithmetic():
        cohorts = (Cohort(protocol, selection, groups) for groups in comparisons(protocol))
        return [row_from(StudyPartsRow, row) for cohort in cohorts for row in study_parts(compare(cohort))]


def study_parts(wholes: Iterable[Compared]) -> Iterator[Row]:
    for whole in wholes:
        if whole.source:
            row = whole.rows["difference"]
            about = {key: row[key] for key in ("outcome", "horizon", "group", "reference")}
            yield about | _parts(whole, row)


def parts(whole: Compared, shown: Estimate, choices: float = 1) -> GapParts:
    return row_from(GapParts, _parts(whole, shown | {}, choices))


def _parts(whole: Compared, shown: Row, choices: float = 1) -> Row:
    """With no findings yet. `shown` is the whole difference as its report gives it.

    `choices` is how many comparisons this one was in effect picked from.
    """
    assert whole.source
    tabulator, series = whole.source
    analysis = tabulator.analysis
    protocol = tabulator.plan.protocol
    is_kept = at_shared_sites(analysis.cohort, series.measurement)[analysis.index]
    row: Row = dict.fromkeys(column_names(GapParts)) | {
        "sites": analysis.cohort.selection.site_name,
        "difference": shown["estimate"],
        "lower": shown["lower"],
        "upper": shown["upper"],
        "note": written(note for note in notes_of(shown) if note.status not in _NOT_REPEATED),
        "percent_left_out": percent_left_out(tabulator.rounding, ~is_kept[series.populations[0].as_counted.index]),
    }
    if whole.p_value is not None:
        row["p_value"] = rounded_up(protocol.privacy, _p_value(whole, choices))
    step = step_for_small_sites(tabulator.rounding, series, is_kept)
    within = _within(whole, always_rounded(protocol.privacy) if step else protocol.privacy)
    if isinstance(within, Note):
        return row | {"within_note": str(within)}
    row |= _within_columns(within, step, choices)
    row |= _between_columns(whole, within, row, step, choices)
    return row | _widened_for_thin_sites(within, row, choices)


def _p_value(compared: Compared, choices: float) -> float:
    return min(max(compared.p_value or 0, compared.shown_p_value) * choices, 1)


def _within(whole: Compared, privacy: Privacy) -> Compared | Note:
    """Or why there is none. A study's own reason would name a site by its code."""
    assert whole.source
    tabulator, series = whole.source
    try:
        found = compare(WithinSites(tabulator.analysis.cohort, series.measurement, privacy))
    except TooFewRecords:
        return _NO_SHARED_SITE
    except StudyError:
        return NO_MODEL
    wanted = whole.rows["difference"]
    within = next(
        one for one in found if all(one.rows["difference"][key] == wanted[key] for key in ("group", "horizon"))
    )
    if within.source:
        return within
    reason = notes_of(within.rows["difference"])[0]
    return reason if reason.status is Status.MASKED else _NO_COUNTERPARTS


def _within_columns(within: Compared, least_step: RoundingStep | None, choices: float) -> Row:
    assert within.source
    tabulator, series = within.source
    protocol = tabulator.plan.protocol
    numbers = within.rows["difference"]
    notes = [note for note in notes_of(numbers) if note.status not in _NOT_REPEATED]
    p_value = None if within.p_value is None else _p_value(within, choices)
    own_step = tabulator.step(series)
    if least_step and not (within.coarse_sides and own_step and own_step.size >= least_step.size):
        numbers = around_rounded(numbers, max(least_step, own_step or least_step))
        notes = list(dict.fromkeys([*notes, Status.COARSE.note()]))
        if p_value is not None:
            # A failed check's bias and a long tail are in the exact one alone, which may only say that it is unclear.
            is_clear = p_value <= 1 - protocol.bootstrap.level and not within.fails
            p_value = min(p_value_of_figures(protocol, numbers) * choices, 1) if is_clear else 1
    columns = _named("within", numbers) | {"within_note": written(notes)}
    if p_value is None:
        return columns
    return columns | {
        "within_p_value": rounded_up(protocol.privacy, p_value),
        "within_finding": WITHHELD if within.fails else None,
    }


def _between_columns(
    whole: Compared, within: Compared, row: Row, least_step: RoundingStep | None, choices: float
) -> Row:
    """Its estimate is the difference of the two that are shown, so that it adds up and tells nothing more."""
    assert whole.source and within.source
    sources = [whole.source, within.source]
    terms = [
        Term(tabulator.analysis, [series], sign * _DIFFERENCE)
        for sign, (tabulator, series) in zip((1, -1), sources, strict=True)
    ]
    joint = estimate_sums(terms)
    protocol = terms[1].analysis.protocol
    estimate = round(row["difference"] - row["within_difference"], _DIGITS) + 0.0
    exact, _ = interval(joint.estimated, 0, joint.protocol)
    if exact["lower"] is None or whole.p_value is None or within.p_value is None:
        return {"between_difference": estimate}
    step = max(filter(None, [least_step, *(tabulator.step(series) for tabulator, series in sources)]), default=None)
    if whole.coarse_sides or within.coarse_sides:
        shown = _from_the_two_intervals(estimate, row)
        p_value = p_value_of_figures(protocol, shown)
    elif step and (least_step or step.is_coarse):
        shown = around_rounded(_moved_to(estimate, exact), step) | {"estimate": estimate}
        p_value = p_value_of_figures(protocol, shown)
    else:
        shown = _around(estimate, exact, step)
        p_value = t_p_value(exact["estimate"] / exact["se"], joint.freedom) if exact["se"] else 1
    if whole.fails or within.fails:
        return _named("between", shown) | {"between_finding": WITHHELD}
    if abs(estimate) < _NOTHING:  # As where the site is an allowable already.
        p_value = 1
    return _named("between", shown) | {"between_p_value": rounded_up(protocol.privacy, min(p_value * choices, 1))}


def _widened_for_thin_sites(within: Compared, row: Row, choices: float) -> Row:
    assert within.source
    tabulator, series = within.source
    protocol = tabulator.plan.protocol
    error = unseen_error(tabulator.events, series, tabulator.estimated[series, "difference"].se[0])
    if not error or row["within_lower"] is None:
        return {}
    reach = further_reach(protocol, error)
    step = tabulator.step(series)
    columns: Row = {"within_note": written([*notes_of({"note": row["within_note"]}), Status.THIN_SITES.note()])}
    for part in (part for part in PARTS if row[f"{part}_lower"] is not None):
        estimate = row[f"{part}_difference"]
        down, up = (math.hypot(row[f"{part}_{end}"] - estimate, reach) for end in ("lower", "upper"))
        shown = _around(estimate, {"lower": estimate - down, "upper": estimate + up}, step)
        columns |= _named(part, shown)
        if (p_value := row[f"{part}_p_value"]) is not None:
            p_value = max(p_value, min(p_value_of_figures(protocol, shown) * choices, 1))
            columns[f"{part}_p_value"] = rounded_up(protocol.privacy, p_value)
    return columns


def _from_the_two_intervals(estimate: float, row: Row) -> Row:
    """Its own error would tell of a few events. This is as if the two studies shared no record, and so is wide."""
    down = math.hypot(row["difference"] - row["lower"], row["within_upper"] - row["within_difference"])
    up = math.hypot(row["upper"] - row["difference"], row["within_difference"] - row["within_lower"])
    return {"estimate": estimate, "lower": round(estimate - down, _DIGITS), "upper": round(estimate + up, _DIGITS)}


def _moved_to(estimate: float, exact: Row) -> Row:
    return {key: exact[key] - exact["estimate"] + estimate for key in ("estimate", "lower", "upper")}


def _around(estimate: float, exact: Row, step: RoundingStep | None) -> Row:
    """The exact bounds, rounded outward, and holding the `estimate` as it is shown."""
    lower = exact["lower"]
    upper = exact["upper"]
    if step:
        lower = step.multiple(lower, math.floor)
        upper = step.multiple(upper, math.ceil)
    return {"estimate": estimate, "lower": min(lower, estimate), "upper": max(upper, estimate)}


def _named(part: str, numbers: Row) -> Row:
    return {
        f"{part}_difference": numbers["estimate"],
        f"{part}_lower": numbers["lower"],
        f"{part}_upper": numbers["upper"],
    }
