"""The change in a disparity from one period to another.

All four groups get the later period's standard, over the windows that both periods have, so that neither an ageing
population nor a short year can pass for a change. Persons are resampled once for both periods.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import comparisons
from targetstudy.cohort.two_periods import TwoPeriods
from targetstudy.diagnostics.those_who_leave import failed_checks, pulls
from targetstudy.diagnostics.verdicts import CHANCE_ERRORS
from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.estimation.bootstrap import Estimates, arithmetic
from targetstudy.masking.covariates import may_name
from targetstudy.masking.estimates import NO_NUMBERS, interval
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.p_values import p_value_beside, p_value_of_figures, rounded_up
from targetstudy.masking.rounding import Rounding, RoundingStep, automatic_step, rounded
from targetstudy.masking.sites import around_rounded, step_for_shared_sites
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.scorecard import Quantity
from targetstudy.results.notes import NO_MODEL, Note, Status, failure_note, written
from targetstudy.results.tables import Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.change_errors import freedom_of_change, further_error, with_further_error
from targetstudy.study.events import Events
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.series import Series, make_series
from targetstudy.study.standards import StandardPeriod
from targetstudy.study.unsupported import left_out_notes, undefined_reason

_NO_CHANGE = 1e-7
_NOTHING_SHARED = Status.UNDEFINED.note("the two periods have no window in common with every group")


@dataclass(frozen=True)
class Change:
    row: Row
    """As it is shown."""
    analysis: Analysis | None = None
    """This and the rest are given where it has an estimate, for a trend to be made of."""
    series: Sequence[Series] = ()
    """The earlier period's and the later's."""
    step: RoundingStep | None = None
    further_error: float = 0
    freedom: float = math.inf
    hides_sites: bool = False
    """Whether its rounding must keep it from giving the counts at sites that it leaves out."""


@dataclass(frozen=True)
class _Unmasked:
    series: list[Series]
    change: Estimates
    of_group: Estimates
    of_reference: Estimates
    """These two are the changes in each one's own mean."""
    means: np.ndarray
    """This and their `errors` are periods by groups."""
    errors: np.ndarray


def without_numbers(note: Note, covers: str | None = None) -> Change:
    scope = [Status.SHARED_WINDOWS.note(covers)] if covers else []
    return Change(NO_NUMBERS | {"note": written([note, *scope]), "covers": covers, "p_value": None})


def changes(protocol: Protocol, earlier: Selection, later: Selection) -> list[Row]:
    """For the headline design and estimator: the later difference less the earlier."""
    return [about | change.row for about, change in study_changes(protocol, earlier, later)]


def study_changes(protocol: Protocol, earlier: Selection, later: Selection) -> Iterator[tuple[Row, Change]]:
    """Each with the columns that say what it is about."""
    for groups in comparisons(protocol):
        topics = [
            {"outcome": measurement.outcome.name, "horizon": horizon, "group": group}
            for measurement in measurements(protocol)
            for horizon, group in product(measurement.horizons, groups[:-1])
        ]
        yield from zip(topics, changes_in(TwoPeriods(protocol, earlier, later, groups)), strict=True)


def changes_in(cohort: TwoPeriods, quantity: Quantity = "difference") -> list[Change]:
    """For each measurement, horizon and group. With one group alone, that is the change in its mean."""
    with arithmetic():
        try:
            later = StandardPeriod(cohort.is_later, len(cohort.groups) // 2)
            return list(_changes(Analysis(cohort, standard_period=later), quantity))
        except StudyError as error:
            note = _NOTHING_SHARED if isinstance(error, TooFewRecords) else NO_MODEL
            count = sum(len(one.horizons) for one in cohort.measurements) * max(len(cohort.groups) // 2 - 1, 1)
            return [without_numbers(note, cohort.shared.covers)] * count


def _series_by_period(analysis: Analysis) -> list[list[Series]]:
    """For each change, a series in each period. A lone group has one, of its later mean against its earlier."""
    protocol = analysis.protocol
    half = len(analysis.cohort.groups) // 2
    design = protocol.designs[0]
    estimator = protocol.estimators[0]
    compared = [[(start + group, start + half - 1) for start in (0, half)] for group in range(half - 1)] or [[(1, 0)]]
    return [
        [
            make_series(analysis, measurement, horizon, group, design, estimator, reference=reference, by_window=False)
            for group, reference in own
        ]
        for measurement in analysis.cohort.measurements
        for horizon, own in product(measurement.horizons, compared)
    ]


def _changes(analysis: Analysis, quantity: Quantity) -> Iterator[Change]:
    protocol = analysis.protocol
    pairs = _series_by_period(analysis)
    covers = analysis.cohort.shared.covers

    def later_less_earlier(values: np.ndarray) -> np.ndarray:
        by_period = values.reshape(len(pairs), len(pairs[0]), -1)
        return np.asarray(by_period[:, -1] - by_period[:, :-1].sum(axis=1))

    def change(means: np.ndarray) -> np.ndarray:
        """Each one's, then each group's own and each reference's, and then the means themselves."""
        own = means[::2]
        reference = means[1::2]
        values = {"difference": own - reference, "ratio": own / reference, "rate": own}[quantity]
        finite = np.where(np.isfinite(values), values, np.nan)
        return np.vstack([*map(later_less_earlier, (finite, own, reference)), means])

    estimated = estimate_function(analysis, [mean for pair in pairs for one in pair for mean in one.means], change)
    freedom = np.array([min(degrees_of_freedom(analysis, one)[0] for one in pair) for pair in pairs])
    count = len(pairs)
    level = protocol.bootstrap.level
    of_gaps, *of_means = (t_interval(estimated.part(n * count, (n + 1) * count), freedom, level) for n in range(3))
    means, errors = (values[3 * count :].reshape(count, -1, 2) for values in (estimated.estimate, estimated.se))
    rounding = Rounding(disclosure := DisclosureRisk(Events(analysis)))
    for n, pair in enumerate(pairs):
        if disclosure.hides(*pair):
            yield without_numbers(Status.MASKED.note(), covers)
        elif np.isfinite(of_gaps.estimate[n]):
            of_gap, of_group, of_reference = (one.part(n, n + 1) for one in (of_gaps, *of_means))
            unmasked = _Unmasked(pair, of_gap, of_group, of_reference, means[n], errors[n])
            yield _change(rounding, unmasked, quantity)
        else:
            yield without_numbers(Status.UNDEFINED.note(_why_undefined(analysis, pair)), covers)


def _why_undefined(analysis: Analysis, pair: list[Series]) -> str:
    for series, side in product(pair, (0, 1)):
        if not np.isfinite(analysis.full.mean(series.means[side])[0, 0]):
            return undefined_reason(analysis, series, side, may_name)
    return "the ratio would divide by zero"


def _change(rounding: Rounding, unmasked: _Unmasked, quantity: Quantity) -> Change:
    analysis = rounding.analysis
    protocol = rounding.analysis.protocol
    pair = unmasked.series
    assert isinstance(analysis.cohort, TwoPeriods)
    is_gap = len(pair) == 2
    covers = analysis.cohort.shared.covers
    divisor = np.abs(unmasked.means[:, 1]).min() if quantity == "ratio" else 1
    further = further_error(rounding.events, pair, unmasked.errors) / divisor if is_gap else 0
    estimated = with_further_error(unmasked.change, further, protocol.bootstrap.level)
    exact, notes = interval(estimated, 0, protocol)
    steps = [rounding.step(one, error=estimated.se[0] * divisor, divisor=divisor) for one in pair]
    leaves_out_sites = bool(analysis.cohort.shared.is_left_out.any())
    least_step = step_for_shared_sites(rounding, pair) if leaves_out_sites else None
    steps.append(least_step and automatic_step(math.nan, least_step.size, divisor))
    step = max(filter(None, steps), default=None)
    freedom = freedom_of_change(rounding.events, pair)
    shown, of_rounding = as_shown(protocol, exact, step, freedom, hides_sites=bool(least_step))
    notes += of_rounding + _of_those_who_leave(rounding.disclosure, pair, shown)
    if is_gap and exact["lower"] is not None and quantity != "rate":
        closing = _in_the_outcomes_units(unmasked.means, quantity)
        notes += why_it_closed(pair[0], exact, closing, unmasked.of_group, unmasked.of_reference)
    notes += [Status.SHARED_WINDOWS.note(covers)] if covers else []
    notes += [Status.SHARED_SITES.note()] if leaves_out_sites else []
    p_value = shown.pop("p_value")
    row = shown | {"note": written(notes), "covers": covers, "p_value": p_value if is_gap else None}
    return Change(row, analysis, pair, step, further, freedom, bool(least_step))


def as_shown(
    protocol: Protocol, exact: Row, step: RoundingStep | None, freedom: float, *, hides_sites: bool
) -> tuple[Row, list[Note]]:
    """A change or a trend, rounded and with its `p_value`."""
    if step and hides_sites:
        shown = around_rounded(exact, step)
        notes = [Status.COARSE.note()]
    else:
        shown, notes = rounded(exact, step, 0)
    if exact["lower"] is None:
        return shown | {"p_value": None}, notes
    if hides_sites:
        return shown | {"p_value": rounded_up(protocol.privacy, p_value_of_figures(protocol, shown))}, notes
    # Where the same persons fare alike in both periods, the estimate and its error are both a fit's last digits.
    has_changed = abs(exact["estimate"]) > _NO_CHANGE and exact["se"]
    p_value = t_p_value(exact["estimate"] / exact["se"], freedom) if has_changed else 1
    return shown | {"p_value": p_value_beside(protocol, p_value, shown, notes)}, notes


def _in_the_outcomes_units(means: np.ndarray, quantity: Quantity) -> float:
    """A gap's change. For a ratio, that is how far the reference alone would have had to move, the other way."""
    own, reference = means.T
    if quantity == "ratio":
        return float(np.diff(own / reference)[0] / (own / reference).mean() * reference.mean())
    return float(np.diff(own - reference)[0])


def why_it_closed(
    series: Series, exact: Row, gap_change: float, of_group: Estimates, of_reference: Estimates
) -> list[Note]:
    """Where the gap moved in the group's favour by more than chance, and the reference's getting worse is a reason."""
    worse = 1 if series.measurement.outcome.adverse else -1

    def clearly_worsened(change: Estimates) -> bool:
        return bool(min(worse * change.lower[0], worse * change.upper[0]) > 0)

    if exact["lower"] <= 0 <= exact["upper"] or worse * gap_change >= 0:
        return []
    worsening = worse * of_reference.estimate[0]
    if worsening >= abs(gap_change) / 2 and clearly_worsened(of_reference):
        of_both = [Status.GROUP_WORSENED.note()] if clearly_worsened(of_group) else []
        return [Status.REFERENCE_WORSENED.note("most"), *of_both]
    # A change is named for being large, and chance in the reference is often a part of why.
    is_beyond_chance = worsening > CHANCE_ERRORS * of_reference.se[0]
    return [Status.REFERENCE_WORSENED.note("part")] if is_beyond_chance else []


def _of_those_who_leave(disclosure: DisclosureRisk, pair: list[Series], numbers: Row) -> list[Note]:
    """A few who leave one period and not the other can make a change."""
    notes = list(dict.fromkeys(note for one in pair for note in left_out_notes(disclosure.analysis, one)))
    if failed := failed_checks(disclosure, pair):
        notes.append(failure_note(failed))
        pull = sum(sum(pulls(disclosure.events, one).values()) for one in pair)
        if numbers["lower"] is not None and (numbers["lower"] > pull or numbers["upper"] < -pull):
            notes.append(Status.SIZE_IN_DOUBT.note())
    return notes
