"""The change in a disparity from one period to another, masked and rounded as a report may show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import comparisons
from targetstudy.cohort.two_periods import SharedPart, TwoPeriods
from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.masking.covariates import may_name
from targetstudy.masking.discretion import DISCRETION
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.p_values import p_value_beside, p_value_of_figures, rounded_up
from targetstudy.masking.rounding import RoundingStep, automatic_step, round_estimate
from targetstudy.masking.sites import round_around_estimate, step_for_shared_sites
from targetstudy.masking.step_choice import StepChooser
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.scorecard import Quantity
from targetstudy.results.annual_rows import ShownChange, StudyComparison
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import NO_MODEL, Note, Status
from targetstudy.study.analysis import Analysis
from targetstudy.study.change_errors import freedom_of_change, further_error, with_further_error
from targetstudy.study.estimate_intervals import unmasked_estimate
from targetstudy.study.events import Events
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate
from targetstudy.study.unsupported import undefined_reason
from targetstudy.tabulation.change_estimates import (
    UnmaskedChange,
    analysis_of_both_periods,
    count_of_changes,
    estimate_changes,
)
from targetstudy.tabulation.change_notes import of_those_who_leave, why_it_closed

_NO_CHANGE = 1e-7
_NOTHING_SHARED = Status.UNDEFINED.note("the two periods have no window in common with every group")


@dataclass(frozen=True)
class ChangeRounding:
    """How a change or a trend is rounded, and with it its p-value."""

    step: RoundingStep | None
    hides_sites: bool
    """Whether it must be kept from giving the counts at sites that it leaves out."""
    fineness: float = 1
    """See `Events.fineness`."""

    def rounded(self, exact: UnmaskedEstimate) -> Estimate:
        if self.step and self.hides_sites:
            return round_around_estimate(exact, self.step)
        return round_estimate(exact, self.step, null=0)

    def p_value(self, protocol: Protocol, exact: UnmaskedEstimate, shown: Estimate, freedom: float) -> float | None:
        if not exact.has_interval:
            return None
        if self.hides_sites:
            return rounded_up(protocol.privacy, p_value_of_figures(protocol, shown))
        # Where the same persons fare alike in both periods, the estimate and its error are both a fit's last digits.
        if abs(exact.value) > _NO_CHANGE * self.fineness and exact.exact_se:
            return p_value_beside(protocol, t_p_value(exact.value / exact.exact_se, freedom), shown)
        return p_value_beside(protocol, 1, shown)


@dataclass(frozen=True)
class ChangeSource:
    """What a change was worked out from, for a trend to be made of."""

    analysis: Analysis
    by_period: Sequence[Series]
    step_chooser: ChangeRounding
    further_error: float
    freedom: float


@dataclass(frozen=True)
class Change:
    shown: ShownChange
    source: ChangeSource | None = None
    """`None` where it has no estimate."""


def without_numbers(reason: Note, covers: str | None = None) -> Change:
    """A change that is masked or undefined."""
    notes = [reason]
    if covers:
        notes.append(Status.SHARED_WINDOWS.note(covers))
    return Change(ShownChange(notes=tuple(notes), covers=covers))


def study_changes(protocol: Protocol, earlier: Selection, later: Selection) -> dict[StudyComparison, Change]:
    """For the headline design and estimator: each comparison's later difference less its earlier."""
    changes: dict[StudyComparison, Change] = {}
    for groups in comparisons(protocol):
        *marginalized, _privileged = groups
        compared = [
            StudyComparison(measurement.outcome.name, horizon, group)
            for measurement in measurements(protocol)
            for horizon, group in product(measurement.horizons, marginalized)
        ]
        cohorts = TwoPeriods(protocol, earlier, later, groups).by_exposure()
        changes.update(zip(compared, chain.from_iterable(map(changes_in, cohorts)), strict=True))
    return changes


def changes_in(cohort: TwoPeriods, quantity: Quantity = "difference") -> list[Change]:
    """For each measurement, horizon and group. With one group alone, that is the change in its mean."""
    with arithmetic():
        try:
            analysis = analysis_of_both_periods(cohort)
            estimated = estimate_changes(analysis, cohort, quantity)
            step_chooser = StepChooser(DisclosureRisk(Events(analysis)))
            return [_masked(unmasked, quantity, cohort.shared, step_chooser) for unmasked in estimated]
        except StudyError as error:
            reason = _NOTHING_SHARED if isinstance(error, TooFewRecords) else NO_MODEL
            return [without_numbers(reason, cohort.shared.covers) for _ in range(count_of_changes(cohort))]


def _masked(unmasked: UnmaskedChange, quantity: Quantity, shared: SharedPart, step_chooser: StepChooser) -> Change:
    if step_chooser.disclosure.hides(*unmasked.by_period):
        return without_numbers(Status.MASKED.note(), shared.covers)
    if not unmasked.is_defined:
        reason = _why_undefined(step_chooser.analysis, unmasked.by_period)
        return without_numbers(Status.UNDEFINED.note(reason), shared.covers)
    return _with_numbers(unmasked, quantity, shared, step_chooser)


def _why_undefined(analysis: Analysis, by_period: list[Series]) -> str:
    for series, side in product(by_period, Side):
        if not np.isfinite(analysis.full.mean(series.means[side])[POOLED_PLACE, FULL_SAMPLE]):
            return undefined_reason(analysis, series, side, may_name)
    return "the ratio would divide by zero"


def _with_numbers(
    unmasked: UnmaskedChange, quantity: Quantity, shared: SharedPart, step_chooser: StepChooser
) -> Change:
    protocol = step_chooser.analysis.protocol
    by_period = unmasked.by_period
    divisor = np.abs(unmasked.reference_means).min() if quantity == "ratio" else 1
    further = further_error(step_chooser.events, by_period, unmasked.errors) / divisor if unmasked.is_of_a_gap else 0
    widened = with_further_error(unmasked.change, further, protocol.bootstrap.level)
    exact = unmasked_estimate(widened, 0, protocol, DISCRETION)

    change_rounding = _rounding_of(by_period, shared, step_chooser, error=widened.se[0] * divisor, divisor=divisor)
    freedom = freedom_of_change(step_chooser.events, by_period)
    rounded = change_rounding.rounded(exact)
    p_value = change_rounding.p_value(protocol, exact, rounded, freedom)

    notes = of_those_who_leave(step_chooser.disclosure, by_period, rounded)
    if unmasked.is_of_a_gap and exact.has_interval and quantity != "rate":
        outcome = by_period[0].measurement.outcome
        notes += why_it_closed(outcome, exact, unmasked.in_the_outcomes_units(quantity), unmasked.of_groups)
    shown = ShownChange(
        estimate=rounded.estimate,
        lower=rounded.lower,
        upper=rounded.upper,
        se=rounded.se,
        notes=(*rounded.notes, *notes, *_scope_notes(shared)),
        covers=shared.covers,
        p_value=p_value if unmasked.is_of_a_gap else None,
    )
    return Change(shown, ChangeSource(step_chooser.analysis, by_period, change_rounding, further, freedom))


def _rounding_of(
    by_period: list[Series], shared: SharedPart, step_chooser: StepChooser, *, error: float, divisor: float
) -> ChangeRounding:
    """The coarsest step that either period calls for, or the sites that are left out."""
    steps = [step_chooser.step(series, error=error, divisor=divisor) for series in by_period]
    for_sites = step_for_shared_sites(step_chooser, by_period) if shared.is_left_out.any() else None
    if for_sites:
        steps.append(automatic_step(math.nan, for_sites.size, divisor))
    return ChangeRounding(
        step=max(filter(None, steps), default=None),
        hides_sites=for_sites is not None,
        fineness=step_chooser.events.fineness(by_period[0]),
    )


def _scope_notes(shared: SharedPart) -> list[Note]:
    """They say where a change is over part of the year, or among some of the sites."""
    notes = []
    if shared.covers:
        notes.append(Status.SHARED_WINDOWS.note(shared.covers))
    if shared.is_left_out.any():
        notes.append(Status.SHARED_SITES.note())
    return notes
