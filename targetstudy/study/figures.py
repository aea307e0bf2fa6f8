"""One comparison's figures for the estimates table, each with its interval and its notes, before masking."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from targetstudy.cohort.windows import POOLED
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.results.estimate import number
from targetstudy.results.notes import IMPOSSIBLE, NO_SCALE, UNREACHED, Note, Status
from targetstudy.results.study import MEANS
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.rate_intervals import event_rates
from targetstudy.study.score_intervals import has_few_events
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.tails import GroupTail, group_tail
from targetstudy.study.unmasked import UnmaskedEstimate
from targetstudy.study.unsupported import left_out_notes, undefined_reason
from targetstudy.study.window_support import smoothed_windows, unreached_windows

MAIN_MEASURES = (*MEANS, "difference", "ratio")
"""Those that every series has."""
_MEASURES = (*MAIN_MEASURES, "difference_beyond_threshold", "ratio_beyond_threshold", "reduction", "explained")
_FEW_PERSONS = 30
# Of the outcome's range. A fitted mean may stray so far outside it by rounding error alone.
_SLACK = 1e-7


def sides_of(measure: str) -> list[Side]:
    """The groups that a figure is about: one for a mean, and both for anything else."""
    return [side for side in Side if side.mean_name == measure] or list(Side)


class SeriesFigures:
    """A `place` is 0 for the pooled study, and then counts the series' windows from 1."""

    def __init__(self, study: EstimatedStudy, series: Series) -> None:
        self._study = study
        self._series = series
        self._cohort = study.analysis.cohort
        self._outcome = series.measurement.outcome
        self._lowest, self._highest = _outcome_range(study, series)
        self._is_unreached = {side: unreached_windows(study.analysis, series, side) for side in Side}
        self._is_smoothed = smoothed_windows(study.analysis, series)
        self._why_no_mean = cache(partial(undefined_reason, study.analysis, series, may_name=study.discretion.may_name))

    @property
    def window_labels(self) -> list[str]:
        """By place."""
        return [POOLED, *(self._cohort.calendar.labels[window] for window in self._series.windows)]

    def measures(self, place: int) -> list[str]:
        """Those that are reported there, in the table's order."""
        measures = [measure for measure in _MEASURES if (self._series, measure) in self._study.estimates]
        if place == POOLED_PLACE:
            return measures
        return [measure for measure in measures if measure != "explained"]

    def obstacle(self, measure: str, place: int) -> Note | None:
        """Why a figure cannot be given, even if the models have a number for it."""
        sides = sides_of(measure)
        if any(self._is_unreached[side][place] for side in sides):
            return UNREACHED
        if any(self._is_impossible(side, place) for side in sides):
            return IMPOSSIBLE
        return None

    def estimate(self, measure: str, place: int) -> UnmaskedEstimate:
        """With the notes that say why it or its interval is missing, or how that interval was made."""
        estimates = self._study.estimates[self._series, measure]
        if not np.isfinite(estimates.estimate[place]):
            return UnmaskedEstimate(notes=(Status.UNDEFINED.note(self._why_undefined(measure, place)),))
        exact = self._study.unmasked(self._series, measure, place)
        if self._has_no_scale(measure, place):
            return exact.without_interval(NO_SCALE)
        if measure in MEANS:
            exact = self._within_range(exact)
        if measure == "ratio":
            exact = self._unless_unbounded(exact, place)
        of_log = self._study.estimates.get((self._series, f"log {measure}"))
        if of_log and exact.exact_se is not None:
            exact = replace(exact, exact_se=number(of_log.se[place]))
        if measure.endswith("threshold"):
            exact = exact.with_notes(Status.NOISY.note())
        if exact.has_interval:
            exact = exact.with_notes(*self._notes_on_interval(measure, place))
        return exact

    def notes_on_records(self, place: int) -> list[Note]:
        """For an estimate that is given: whether it leaves some records out, or borrows those of other windows."""
        if place == POOLED_PLACE:
            return self._left_out_notes
        return [Status.SMOOTHED.note()] if self._is_smoothed[place] else []

    @cached_property
    def notes_on_period(self) -> list[Note]:
        """For the pooled figures, where they cover less time than was asked for."""
        cohort = self._cohort
        series = self._series
        notes = []
        if cohort.selection.short_year:
            notes.append(Status.SHORT_YEAR.note(cohort.selection.short_year))
        if cohort.unreached(series.measurement, series.horizon).any():
            notes.append(Status.SOME_WINDOWS.note(cohort.windows_within_reach(series.measurement, series.horizon)))
        return notes

    @cached_property
    def _left_out_notes(self) -> list[Note]:
        return left_out_notes(self._study.analysis, self._series)

    @cached_property
    def _tails(self) -> dict[Side, GroupTail | None]:
        study = self._study
        series = self._series
        return {side: group_tail(study.events, series, side, study.estimates[series, side.mean_name]) for side in Side}

    @cached_property
    def _skewed_rates(self) -> dict[Side, list[bool]]:
        """For a rate, by place: whether a group's events are so few or uneven that its interval allows for that."""
        if not self._outcome.is_rate:
            return {}
        study = self._study
        series = self._series
        rates = {
            side: event_rates(study.events, series, side, study.estimates[series, side.mean_name]) for side in Side
        }
        return {side: [rate.is_skewed for rate in by_place] for side, by_place in rates.items()}

    @cached_property
    def _has_few_events(self) -> np.ndarray:
        """Sides by places."""
        return has_few_events(self._study.events, self._series)

    def _mean(self, side: Side, place: int) -> float:
        return float(self._study.estimates[self._series, side.mean_name].estimate[place])

    def _group(self, side: Side) -> str:
        return self._series.group_name(self._cohort, side)

    def _is_impossible(self, side: Side, place: int) -> bool:
        mean = self._mean(side, place)
        slack = _SLACK * max(abs(self._lowest), abs(self._highest))
        return mean < self._lowest - slack or mean > self._highest + slack

    def _has_long_tail(self, measure: str, place: int) -> bool:
        if self._outcome.is_rate:
            return any(self._skewed_rates[side][place] for side in sides_of(measure))
        tails = (self._tails[side] for side in sides_of(measure))
        return any(tail and tail.is_long[place] for tail in tails)

    def _has_no_scale(self, measure: str, place: int) -> bool:
        """Whether a long tail leaves it with no bounds. A ratio of rates can lack them for its divisor's sake too."""
        judged = "difference" if measure == "ratio" and self._outcome.is_rate else measure
        lower = self._study.estimates[self._series, judged].lower[place]
        return self._has_long_tail(measure, place) and bool(np.isnan(lower))

    def _why_undefined(self, measure: str, place: int) -> str:
        for side in sides_of(measure):
            if not np.isfinite(self._mean(side, place)):
                return self._why_no_mean(side)
        if self._mean(Side.PRIVILEGED, place) == 0:
            lacks = "has no events" if self._outcome.has_events else "has a mean of zero"
            return f"the {self._group(Side.PRIVILEGED)} group {lacks}, so the ratio would divide by zero"
        if min(self._mean(side, place) for side in Side) < 0:
            return "a mean is negative"
        return "it is undefined in some window"

    def _within_range(self, mean: UnmaskedEstimate) -> UnmaskedEstimate:
        """Its interval is cut only at 0 and 1, since the ends of any other range are single patients' values."""
        if mean.exact_lower is None:
            return mean
        if mean.exact_lower < 0 <= self._lowest:
            mean = replace(mean, exact_lower=0.0)
        if self._outcome.is_proportion and mean.exact_upper is not None:
            mean = replace(mean, exact_upper=min(mean.exact_upper, 1.0))
        return mean

    def _unless_unbounded(self, ratio: UnmaskedEstimate, place: int) -> UnmaskedEstimate:
        """Withholds an interval that has no upper bound."""
        protocol = self._study.protocol
        is_from_the_means = protocol.is_linearized or (self._outcome.is_rate and self._has_long_tail("ratio", place))
        if is_from_the_means and ratio.exact_upper is None:
            return ratio.without_interval(divisor_could_be_zero(self._group(Side.PRIVILEGED)))
        # A replicate that divides by zero is the largest of all. Enough of them are the upper bound.
        without_ratio = self._study.estimates[self._series, "ratio"].failed[place]
        without_difference = self._study.estimates[self._series, "difference"].failed[place]
        above_upper_bound = protocol.bootstrap.replicates * (1 - protocol.bootstrap.level) / 2
        if ratio.has_interval and without_ratio - without_difference > above_upper_bound:
            return ratio.without_interval(Status.NO_INTERVAL.note("the ratio is undefined in too many replicates"))
        return ratio

    def _notes_on_interval(self, measure: str, place: int) -> list[Note]:
        notes = []
        for side in sides_of(measure):
            size = self._study.events.size_of(self._series, side)
            if size.constant[self._series.places[place]]:
                notes.append(Status.CONSTANT.note(self._group(side)))
            elif self._has_few_events[side, place]:
                notes.append(Status.FEW_EVENTS.note(self._group(side)))
            elif size.persons < _FEW_PERSONS:
                notes.append(Status.SMALL_GROUP.note(self._group(side)))
        if measure in MAIN_MEASURES and self._has_long_tail(measure, place):
            notes.append(Status.SKEWED_RATE.note() if self._outcome.is_rate else Status.LONG_TAIL.note())
        return notes


def divisor_could_be_zero(privileged_group: str) -> Note:
    """Why a ratio has no interval."""
    return Status.NO_INTERVAL.note(f"the {privileged_group} group's mean could be zero")


def _outcome_range(study: EstimatedStudy, series: Series) -> tuple[float, float]:
    """The lowest and the highest that a mean could be."""
    if series.measurement.outcome.is_proportion:
        return 0, 1
    known = series.populations.marginalized.observed.mask | series.populations.privileged.observed.mask
    values = study.analysis.values(series.measurement)[known]
    if series.measurement.outcome.is_rate:
        return 0, values.max(initial=0)
    return values.min(initial=np.inf), values.max(initial=-np.inf)
