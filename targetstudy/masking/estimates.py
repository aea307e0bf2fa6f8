"""The estimates table and the contrasts between estimates: masked, with a reason for each gap."""

from collections.abc import Hashable, Iterator
from functools import cache, partial

import numpy as np

from targetstudy.cohort.windows import POOLED
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.follow_up import is_lost
from targetstudy.estimation.outcomes import Risk
from targetstudy.masking.covariates import may_name
from targetstudy.masking.diagnostics import MOST_FAILED, failures
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounded_means import WORKED_OUT, RoundedMeans
from targetstudy.masking.rounding import Rounding, RoundingStep, rounded
from targetstudy.protocol.model import Protocol
from targetstudy.results.notes import IMPOSSIBLE, NO_SCALE, UNREACHED, Note, Status, written
from targetstudy.results.tables import MEANS, Row, number
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.intervals import covering
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.score_intervals import has_few_events
from targetstudy.study.series import Contrast, Series
from targetstudy.study.specification import WINDOW
from targetstudy.study.tails import group_tail
from targetstudy.study.unsupported import left_out_notes, undefined_reason
from targetstudy.study.weights import effective_persons

_FEW_PERSONS = 30
_FITTED_DECIMALS = 6
NO_NUMBERS = dict.fromkeys(["estimate", "lower", "upper", "se"])
_MEASURES = (
    *MEANS,
    "difference",
    "ratio",
    "difference_beyond_threshold",
    "ratio_beyond_threshold",
    "reduction",
    "explained",
)
# The measures that rest on one group's events alone.
_RESTS_ON = {MEANS[0]: (0,), "reduction": (0,), MEANS[1]: (1,), "explained": (1,)}
_WOULD_TELL = Status.NO_INTERVAL.note("it would give away a small count")


class Tabulator:
    def __init__(self, plan: EstimationPlan, estimated: dict[tuple[Hashable, str], Estimates]) -> None:
        self.plan = plan
        self.analysis = plan.analysis
        self.events = Events(plan.analysis)
        self.disclosure = DisclosureRisk(self.events)
        self.estimated = covering(plan, estimated, self.events)
        self.rounding = Rounding(self.disclosure)
        self.effective_persons = cache(partial(effective_persons, self.analysis))
        self.rounded_means = cache(partial(RoundedMeans, self.rounding, self.estimated))
        self._reason = cache(partial(undefined_reason, self.analysis, may_name=may_name))
        self._tail = cache(
            lambda series, side: group_tail(self.events, series, side, self.estimated[series, MEANS[side]])
        )
        self._few_events = cache(partial(has_few_events, self.events))
        self.replicates = plan.protocol.bootstrap.replicates

    def identity(self, series: Series) -> Row:
        groups = self.analysis.cohort.groups
        return {
            "outcome": series.measurement.outcome.name,
            "group": groups[series.group],
            "reference": groups[-1],
            "design": series.design,
            "estimator": series.estimator,
        }

    def estimates(self, series: Series, warnings: list[Note]) -> Iterator[Row]:
        """The first of the `warnings` holds for the windows too, and any others for the pooled rows alone."""
        labels = [POOLED, *(self.analysis.cohort.calendar.labels[window] for window in series.windows)]
        hidden = [self.disclosure.hidden(series, side) for side in (0, 1)]
        identity = self.identity(series)
        cohort = self.analysis.cohort
        unreached = self._unreached(series)
        smoothed = self._smoothed(series)
        impossible = [self._impossible(series, name) for name in MEANS]
        scope = [Status.SHORT_YEAR.note(short) for short in [cohort.selection.short_year] if short]
        if cohort.unreached(series.measurement, series.horizon).any():
            covered = cohort.windows_within_reach(series.measurement, series.horizon)
            scope.append(Status.SOME_WINDOWS.note(covered))
        for place, window in enumerate(labels):
            for measure in (measure for measure in _MEASURES if (series, measure) in self.estimated):
                if place and measure == "explained":
                    continue
                sides = [MEANS.index(measure)] if measure in MEANS else [0, 1]
                numbers = NO_NUMBERS
                if any(hidden[side][place] for side in sides):
                    notes = [Status.MASKED.note()]
                elif place and any(unreached[side][place - 1] for side in sides):
                    notes = [UNREACHED]
                elif any(impossible[side][place] for side in sides):
                    notes = [IMPOSSIBLE]
                else:
                    numbers, notes = self._numbers(series, measure, place, sides)
                    numbers, of_rounding = self.rounded(numbers, series, measure, place)
                    notes += of_rounding
                    if place and smoothed[place - 1] and numbers["estimate"] is not None:
                        notes.append(Status.SMOOTHED.note())
                    if not place and numbers["estimate"] is not None:
                        notes += left_out_notes(self.analysis, series)
                note = written([*notes, *warnings[:1]] if place else [*notes, *scope, *warnings])
                yield (
                    identity
                    | {"window": window, "horizon": series.horizon, "measure": measure}
                    | numbers
                    | {"note": note}
                )

    def rounded(self, numbers: Row, series: Series, measure: str, place: int = 0) -> tuple[Row, list[Note]]:
        null = None if measure in MEANS else float(measure.startswith("ratio"))
        if measure in WORKED_OUT and self.rounding.sides_with_few_events(series):
            return self.rounded_means(series, place).figures(measure, numbers, null)
        return rounded(numbers, self.step(series, place, measure), null)

    def step(self, series: Series, place: int = 0, measure: str = "difference") -> RoundingStep | None:
        divisor = self.estimated[series, "mean_privileged"].estimate[place] if measure.startswith("ratio") else 1
        error = self.estimated[series, "difference"].se[place]
        return self.rounding.step(series, place, error, divisor, _RESTS_ON.get(measure, (0, 1)))

    def _unreached(self, series: Series) -> list[np.ndarray]:
        """For each group, by the series' windows: a model could give a risk there, but no record would bear it out."""
        analysis = self.analysis
        outcome = self.analysis.outcome(series.measurement, series.horizon)
        if not isinstance(outcome, Risk):
            return [np.zeros(len(series.windows), bool)] * 2
        left_out = analysis.cohort.unreached(series.measurement, series.horizon)[series.windows]
        time = outcome.time.values
        window = analysis.records.window
        lost = is_lost(time, outcome.status.values, outcome.horizon)
        followed = time >= outcome.horizon
        return [
            left_out | np.isin(series.windows, np.setdiff1d(window[own & lost], window[own & followed]))
            for own in (population.observed.mask for population in series.populations)
        ]

    def _smoothed(self, series: Series) -> np.ndarray:
        """The windows whose estimate borrows from others. Weighting, alone or doubly robust, uses a window's own."""
        if series.estimator != "gcomputation" or len(series.windows) < 2:
            return np.zeros(len(series.windows), bool)
        time = self.analysis.specification(series.measurement, series.horizon).variable(WINDOW)
        if time.form != "categories":
            return np.full(len(series.windows), time.width + 1 < len(series.windows))
        category = np.zeros(self.analysis.records.windows, int)
        category[self.analysis.records.window] = time.codes
        own = category[series.windows]
        reached = ~self.analysis.cohort.unreached(series.measurement, series.horizon)[series.windows]
        return np.asarray(np.bincount(own, reached)[own] > 1)

    def _outcome_range(self, series: Series) -> tuple[float, float]:
        if series.measurement.outcome.is_proportion:
            return 0, 1
        known = series.populations[0].observed.mask | series.populations[1].observed.mask
        values = self.analysis.values(series.measurement)[known]
        return values.min(initial=np.inf), values.max(initial=-np.inf)

    def _impossible(self, series: Series, mean: str) -> np.ndarray:
        low, high = self._outcome_range(series)
        estimate = self.estimated[series, mean].estimate
        slack = 1e-7 * max(abs(low), abs(high))
        return np.asarray((estimate < low - slack) | (estimate > high + slack))

    def _numbers(self, series: Series, measure: str, place: int, sides: list[int]) -> tuple[Row, list[Note]]:
        estimated = self.estimated[series, measure]
        groups = self.analysis.cohort.groups
        names = (groups[series.group], groups[-1])
        if not np.isfinite(estimated.estimate[place]):
            means = [self.estimated[series, name].estimate[place] for name in MEANS]
            causes = [self._reason(series, side) for side in sides if not np.isfinite(means[side])]
            if not causes and means[1] == 0:
                lacks = "has no events" if series.measurement.outcome.is_proportion else "has a mean of zero"
                causes = [f"the {names[1]} group {lacks}, so the ratio would divide by zero"]
            elif not causes:
                causes = ["a mean is negative" if min(means) < 0 else "it is undefined in some window"]
            return NO_NUMBERS, [Status.UNDEFINED.note(causes[0])]
        numbers, notes = self.interval(estimated, place)
        has_long_tail = any((tail := self._tail(series, side)) and tail.is_long[place] for side in sides)
        if has_long_tail and np.isnan(estimated.lower[place]):
            return NO_NUMBERS | {"estimate": numbers["estimate"]}, [NO_SCALE]
        if measure in MEANS and numbers["lower"] is not None:
            # Only at 0 and 1, since the ends of any other range are single patients' values.
            if numbers["lower"] < 0 <= self._outcome_range(series)[0]:
                numbers["lower"] = 0.0
            if series.measurement.outcome.is_proportion:
                numbers["upper"] = min(numbers["upper"], 1.0)
        if measure == "ratio" and self.plan.protocol.is_linearized and numbers["upper"] is None:
            numbers = NO_NUMBERS | {"estimate": numbers["estimate"]}
            notes = [Status.NO_INTERVAL.note(f"the {names[1]} group's mean could be zero")]
        if measure == "ratio" and numbers["lower"] is not None:
            # A replicate that divides by zero is the largest of all. Enough of them are the upper bound.
            unbounded = estimated.failed[place] - self.estimated[series, "difference"].failed[place]
            if unbounded > self.replicates * (1 - self.plan.protocol.bootstrap.level) / 2:
                numbers = NO_NUMBERS | {"estimate": numbers["estimate"]}
                notes = [Status.NO_INTERVAL.note("the ratio is undefined in too many replicates")]
        if (series, f"log {measure}") in self.estimated and numbers["se"] is not None:
            numbers["se"] = number(self.estimated[series, f"log {measure}"].se[place])
        if measure.endswith("threshold"):
            notes.append(Status.NOISY.note())
        for side in sides if numbers["lower"] is not None else ():
            size = self.events.size(series.measurement, series.horizon, series.populations[side].observed)
            if size.constant[series.windows[place - 1] + 1 if place else 0]:
                notes.append(Status.CONSTANT.note(names[side]))
            elif self._few_events(series)[side, place]:
                notes.append(Status.FEW_EVENTS.note(names[side]))
            elif size.persons < _FEW_PERSONS:
                notes.append(Status.SMALL_GROUP.note(names[side]))
        if has_long_tail and numbers["lower"] is not None and measure in (*MEANS, "difference", "ratio"):
            notes.append(Status.LONG_TAIL.note())
        return numbers, notes

    def interval(self, estimated: Estimates, place: int = 0) -> tuple[Row, list[Note]]:
        return interval(estimated, place, self.plan.protocol)

    def contrast_rows(self, contrast: Contrast) -> Iterator[Row]:
        first = contrast.first
        second = contrast.second
        against = second.estimator if contrast.check in ("agreement", "stratification") else second.design
        # Strata that lack a group are left out, so the means are of other people, though the gap should hold.
        for measure in ("difference",) if contrast.check == "stratification" else (*MEANS, "difference"):
            numbers, notes = self.interval(self.estimated[contrast, measure])
            if contrast.check == "stratification":
                # Exact, it would be a sum of fractions of the strata's counts.
                digits = 2 - int(np.floor(np.log10(self.events.spread(first) or 1)))
                numbers, _ = rounded(numbers, RoundingStep(10.0**-digits, is_automatic=False))
            numbers, of_rounding = self._rounded_contrast(numbers, contrast, measure)
            notes += of_rounding
            if self.disclosure.hides(first, second):
                numbers = NO_NUMBERS
                notes = [Status.MASKED.note()]
            about = {
                "horizon": first.horizon,
                "check": contrast.check,
                "against": against,
                "measure": measure,
            }
            yield self.identity(first) | about | numbers | {"note": written(notes)}

    def _rounded_contrast(self, numbers: Row, contrast: Contrast, measure: str) -> tuple[Row, list[Note]]:
        step = self.step(contrast.first, measure=measure)
        both = (contrast.first, contrast.second)
        sides = _RESTS_ON.get(measure, (0, 1))
        with_few_events = {side for series in both for side in self.rounding.sides_with_few_events(series)}
        if not (step and with_few_events) or numbers["estimate"] is None:
            return rounded(numbers, step, 0)
        if contrast.check == "sensitivity" and with_few_events.intersection(sides):
            # There are many of these, and their estimates and bounds together would leave one count.
            first, second = (self._shown_estimate(series, measure) for series in both)
            return NO_NUMBERS | {"estimate": number(first - second, 12)}, [_WOULD_TELL]
        # With the first's own figure, the contrast gives the second's.
        step = max(step, self.rounding.step(contrast.second, sides=sides) or step)
        # Where the two are the same, the fit's last digits would be rounded outward, and differ from count to count.
        return rounded({key: value and number(value, _FITTED_DECIMALS) for key, value in numbers.items()}, step, 0)

    def _shown_estimate(self, series: Series, measure: str) -> float:
        exact = NO_NUMBERS | {"estimate": number(self.estimated[series, measure].estimate[0])}
        return float(self.rounded(exact, series, measure)[0]["estimate"])


def interval(estimated: Estimates, place: int, protocol: Protocol) -> tuple[Row, list[Note]]:
    replicates = protocol.resamples
    numbers = {name: number(getattr(estimated, name)[place]) for name in NO_NUMBERS}
    failed = int(estimated.failed[place])
    if numbers["estimate"] is None:
        return dict(NO_NUMBERS), []
    if failed:
        Correction.NO_COUNTERPART.applies()  # Under today's rule it might not have.
    if replicates == 1:
        return NO_NUMBERS | {"estimate": numbers["estimate"]}, [Status.NO_INTERVAL.note("one replicate is too few")]
    if failed > MOST_FAILED * replicates:
        return NO_NUMBERS | {"estimate": numbers["estimate"]}, [Status.TOO_MANY_FAILED.note(failures(failed, protocol))]
    return numbers, [Status.SOME_FAILED.note(failures(failed, protocol))] if failed else []
