"""A study's gaps with the unknown allotted, each worked out when it is first asked for. Unmasked."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import StudyError
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.event_rates import EventRate
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.numerics.inference import Bounded, Normal, Rate, correlation, difference_interval, wilson
from targetstudy.results.estimate import number
from targetstudy.results.notes import NO_SCALE, NOT_ALLOTTED, TOO_MANY_LEFT_OUT, Note, Notes, Status
from targetstudy.running.corrections import Correction
from targetstudy.study.allotment.allotted_study import AllottedMean, AllottedStudy
from targetstudy.study.p_values import GroupMean, TwoMeans
from targetstudy.study.rate_intervals import bounds_of
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair
from targetstudy.study.tails import DOWN, UP
from targetstudy.study.unmasked import UnmaskedEstimate

_MANY_UNKNOWN = 0.05
_MANY_UNLIKE = 0.05


@dataclass(frozen=True)
class AllottedGap:
    means: Pair[AllottedMean]
    area_under_curve: float
    notes: Notes
    persons: int
    """Of every group and of none."""

    @property
    def difference(self) -> float:
        return self.means.marginalized.estimate - self.means.privileged.estimate

    @property
    def influence(self) -> np.ndarray:
        """Each cluster's, on the difference."""
        return np.asarray(self.means.marginalized.influence - self.means.privileged.influence)

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.influence))

    def two_means(self, among_known: TwoMeans) -> TwoMeans:
        """The known records say how long the outcome's tail is, and how many degrees of freedom there are."""
        marginalized = _group_mean(self.means.marginalized, among_known.marginalized)
        privileged = _group_mean(self.means.privileged, among_known.privileged)
        errors = np.array([marginalized.error, privileged.error, self.error])
        return TwoMeans(marginalized, privileged, float(correlation(*errors)), among_known.freedom)

    def estimate(self, among_known: TwoMeans | None, level: float) -> UnmaskedEstimate:
        """The difference. It has an interval only where the gap `among_known` has."""
        exact = UnmaskedEstimate(exact=self.difference, notes=self.notes)
        if among_known is None:
            return exact
        means = self.two_means(among_known)
        marginalized = _bounded(means.marginalized, means.freedom, level)
        privileged = _bounded(means.privileged, means.freedom, level)
        _, lower, upper = (
            number(end.item()) for end in difference_interval(marginalized, privileged, means.correlation)
        )
        if lower is None or upper is None:
            return exact.with_notes(NO_SCALE)
        return replace(exact, exact_lower=lower, exact_upper=upper, exact_se=self.error)


def _group_mean(mean: AllottedMean, known: GroupMean) -> GroupMean:
    error = float(np.linalg.norm(mean.influence))
    estimated = Estimates.without_intervals(np.array([mean.estimate]))
    usual: Rate | Normal | EventRate
    if isinstance(known.usual, Rate):
        rate = min(max(mean.estimate, 0), 1)
        # With no event among the known, the unknown can add none, and so say nothing of the rate.
        varies = rate * (1 - rate) * error > 0 and 0 < known.estimate < 1
        usual = Rate(rate, rate * (1 - rate) / error**2 if varies else known.usual.size)
    elif isinstance(known.usual, EventRate):
        usual = _event_rate(max(mean.estimate, 0), error, known.usual, known.error)
    elif known.error > 0:  # Whatever the known group's error was raised by, this one is too.
        times = error / known.error
        usual = Normal(mean.estimate, known.usual.error * times, known.usual.error_at_pooled_spread * times)
    else:
        usual = replace(known.usual, estimate=mean.estimate)
    return GroupMean(usual, replace(estimated, se=np.array([error])), known.tail)


def _event_rate(estimate: float, error: float, known: EventRate, error_as_known: float) -> EventRate:
    """Whatever the known group's error was raised by, this one is too."""
    if not (known.estimate > 0 and estimate > 0 and error_as_known > 0):
        return replace(known, estimate=estimate)
    times = error / error_as_known
    one_person = known.one_person * times**2 * known.estimate / estimate
    return replace(known, estimate=estimate, error=known.error * times, one_person=one_person)


def _bounded(mean: GroupMean, freedom: float, level: float) -> Bounded:
    """A score, gamma or t interval, widened for a long tail, as the headline's means have."""
    estimate = np.array([mean.estimate])
    t = stdtrit(freedom, (1 + level) / 2)
    if isinstance(mean.usual, Rate):
        _, lower, upper = wilson(estimate, np.array([mean.usual.size]), t)
    elif isinstance(mean.usual, EventRate):
        _, lower, upper = bounds_of([mean.usual], np.array([t]))
    else:
        lower = estimate - t * mean.error
        upper = estimate + t * mean.error
    if mean.tail:
        z = ndtri((1 + level) / 2)
        lower = estimate - mean.tail.reach(mean.estimated, POOLED_PLACE, (estimate - lower).item(), z, DOWN)
        upper = estimate + mean.tail.reach(mean.estimated, POOLED_PLACE, (upper - estimate).item(), z, UP)
    return Bounded(estimate, lower, upper)


class Allotment:
    """Keeps one cohort's allotted gaps, and none of the records that they were made from."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort = cohort
        self._gaps: dict[tuple[Measurement, int | None], list[AllottedGap] | Note] = {}

    @cached_property
    def is_called_for(self) -> bool:
        return is_called_for(self._cohort)

    def gap(self, series: Series) -> AllottedGap | None:
        """For a headline series. `None` where it is not called for, or cannot be worked out."""
        if not self.is_called_for:
            return None
        gap = self.gap_or_why_not(series)
        return gap if isinstance(gap, AllottedGap) else None

    def gap_or_why_not(self, series: Series) -> AllottedGap | Note:
        key = (series.measurement, series.horizon)
        if key not in self._gaps:
            self._gaps[key] = _gaps(self._cohort, *key)
        gaps = self._gaps[key]
        if isinstance(gaps, Note):
            return gaps
        return gaps[series.group] if np.isfinite(gaps[series.group].difference) else NOT_ALLOTTED


def is_called_for(cohort: Cohort) -> bool:
    """Wherever the protocol gives predictors, or many have no known group."""
    protocol = cohort.protocol
    least_share = min(_MANY_UNKNOWN, protocol.diagnostics.unknown_group.fails)
    is_wanted = bool(protocol.groups.predictors) or cohort.unknown_share().share > least_share
    return bool(is_wanted) and Correction.ALLOTMENT.applies()


def _gaps(cohort: Cohort, measurement: Measurement, horizon: int | None) -> list[AllottedGap] | Note:
    """One for each marginalized group; or why there are none."""
    try:
        study = AllottedStudy(cohort, measurement, horizon)
        means = study.means()
    except StudyError:  # As where an unknown record has an outcome that no known one has.
        return NOT_ALLOTTED

    # Those who cannot be allotted are as unknown as before, and so face the same thresholds.
    left_out = study.everyone.share_unknown_and_incomplete(cohort.protocol.headline_design, measurement)
    thresholds = cohort.protocol.diagnostics.unknown_group
    if left_out > thresholds.fails:
        return TOO_MANY_LEFT_OUT
    notes: Notes = ()
    if left_out > thresholds.caution:
        notes += (Status.UNKNOWN_LEFT_OUT.note(),)
    if study.share_unlike_any_known > _MANY_UNLIKE:
        notes += (Status.UNLIKE_ANY_KNOWN.note(),)
    persons = study.tally.persons(study.everyone.person[study.index])
    return [AllottedGap(pair, study.area_under_curve(code), notes, persons) for code, pair in enumerate(means)]
