"""The estimates table, the contrasts between estimates, and the curves: masked, with a reason for each gap."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cache, partial
from itertools import product

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Figures
from targetstudy.estimation.designs import Population
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.follow_up import is_lost
from targetstudy.estimation.formulas import Gap
from targetstudy.estimation.outcomes import Risk
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.exposure import Exposure
from targetstudy.study.intervals import covering, has_few_events
from targetstudy.study.masking import is_small
from targetstudy.study.results import MASKED, Row, number
from targetstudy.study.rounding import Rounding, Step, rounded
from targetstudy.study.series import MEANS, Contrast, Plan, Series, make_series
from targetstudy.study.specification import WINDOW

MOST_FAILED = 0.05
MASKED_NOTE = f"{MASKED}: to protect a small count"
SMOOTHED_NOTE = "smoothed: this window borrows from others"
UNREACHED_NOTE = "undefined: a group has no record in this window that is followed to the horizon"
IMPOSSIBLE_NOTE = "undefined: the model gives a mean outside the outcome's range"
SCORE_NOTE = "this is a score interval"
_FEW_PERSONS = 30
_CURVE_POINTS = 15
NO_NUMBERS = dict.fromkeys(["estimate", "lower", "upper", "se"])
_MEASURES = (*MEANS, "difference", "ratio", "difference_beyond_threshold", "ratio_beyond_threshold")


class Tabulator:
    def __init__(self, plan: Plan, figures: dict[tuple[Hashable, str], Figures]) -> None:
        self.plan, self.analysis, self.exposure = plan, plan.analysis, Exposure(plan.analysis)
        self.figures = covering(plan, figures, self.exposure)
        self.rounding = Rounding(self.exposure)
        self._few_events = cache(partial(has_few_events, self.exposure))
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

    def estimates(self, series: Series, warning: str) -> Iterator[Row]:
        labels = [POOLED, *(self.analysis.cohort.calendar.labels[window] for window in series.windows)]
        hidden = [self.exposure.hidden(series, side) for side in (0, 1)]
        reasons = [undefined_reason(self.analysis, series, side) for side in (0, 1)]
        identity, cohort = self.identity(series), self.analysis.cohort
        unreached, smoothed = self._unreached(series), self._smoothed(series)
        impossible = [self._impossible(series, name) for name in MEANS]
        scope = [f"short year: the records cover {short} only" for short in [cohort.selection.short_year] if short]
        if cohort.unreached(series.measurement, series.horizon).any():
            covered = cohort.windows_within_reach(series.measurement, series.horizon)
            scope.append(f"covers {covered} only: the other windows cannot reach the horizon")
        for place, window in enumerate(labels):
            for measure in (measure for measure in _MEASURES if (series, measure) in self.figures):
                sides = [MEANS.index(measure)] if measure in MEANS else [0, 1]
                numbers = NO_NUMBERS
                if any(hidden[side][place] for side in sides):
                    notes = [MASKED_NOTE]
                elif place and any(unreached[side][place - 1] for side in sides):
                    notes = [UNREACHED_NOTE]
                elif any(impossible[side][place] for side in sides):
                    notes = [IMPOSSIBLE_NOTE]
                else:
                    numbers, notes = self._numbers(series, measure, place, sides, reasons)
                    null = None if measure in MEANS else float(measure.startswith("ratio"))
                    numbers, of_rounding = rounded(numbers, self.step(series, place, measure), null)
                    notes += of_rounding
                    if place and smoothed[place - 1] and numbers["estimate"] is not None:
                        notes.append(SMOOTHED_NOTE)
                note = "; ".join(filter(None, [*notes, *(() if place else scope), warning]))
                yield (
                    identity
                    | {"window": window, "horizon": series.horizon, "measure": measure}
                    | numbers
                    | {"note": note}
                )

    def step(self, series: Series, place: int = 0, measure: str = "difference") -> Step | None:
        divisor = self.figures[series, "mean_privileged"].estimate[place] if measure.startswith("ratio") else 1
        return self.rounding.step(series, place, self.figures[series, "difference"].se[place], divisor)

    def _unreached(self, series: Series) -> list[np.ndarray]:
        """For each group, by the series' windows: a model could give a risk there, but no record would bear it out."""
        analysis, outcome = self.analysis, self.analysis.outcome(series.measurement, series.horizon)
        if not isinstance(outcome, Risk):
            return [np.zeros(len(series.windows), bool)] * 2
        left_out = analysis.cohort.unreached(series.measurement, series.horizon)[series.windows]
        time, window = outcome.time.values, analysis.records.window
        lost, followed = is_lost(time, outcome.status.values, outcome.horizon), time >= outcome.horizon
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
        values = series.measurement.values(self.analysis.cohort.frame)[self.analysis.index[known]]
        return values.min(initial=np.inf), values.max(initial=-np.inf)

    def _impossible(self, series: Series, mean: str) -> np.ndarray:
        low, high = self._outcome_range(series)
        estimate, slack = self.figures[series, mean].estimate, 1e-7 * max(abs(low), abs(high))
        return np.asarray((estimate < low - slack) | (estimate > high + slack))

    def _numbers(
        self, series: Series, measure: str, place: int, sides: list[int], reasons: list[str]
    ) -> tuple[Row, list[str]]:
        figures, groups = self.figures[series, measure], self.analysis.cohort.groups
        names = (groups[series.group], groups[-1])
        if not np.isfinite(figures.estimate[place]):
            means = [self.figures[series, name].estimate[place] for name in MEANS]
            causes = [reasons[side] for side in sides if not np.isfinite(means[side])]
            if not causes and means[1] == 0:
                lacks = "has no events" if series.measurement.outcome.is_proportion else "has a mean of zero"
                causes = [f"the {names[1]} group {lacks}, so the ratio would divide by zero"]
            elif not causes:
                causes = ["a mean is negative" if min(means) < 0 else "it is undefined in some window"]
            return NO_NUMBERS, [f"undefined: {causes[0]}"]
        numbers, notes = self.interval(figures, place)
        if measure in MEANS and numbers["lower"] is not None:
            # Only at 0 and 1, since the ends of any other range are single patients' values.
            if numbers["lower"] < 0 <= self._outcome_range(series)[0]:
                numbers["lower"] = 0.0
            if series.measurement.outcome.is_proportion:
                numbers["upper"] = min(numbers["upper"], 1.0)
        if measure == "ratio" and numbers["lower"] is not None:
            # A replicate that divides by zero is the largest of all. Enough of them are the upper bound.
            unbounded = figures.failed[place] - self.figures[series, "difference"].failed[place]
            if unbounded > self.replicates * (1 - self.plan.protocol.bootstrap.level) / 2:
                numbers = NO_NUMBERS | {"estimate": numbers["estimate"]}
                notes = ["interval withheld: the ratio is undefined in too many replicates"]
        if (series, f"log {measure}") in self.figures and numbers["se"] is not None:
            numbers["se"] = number(self.figures[series, f"log {measure}"].se[place])
        if measure.endswith("threshold"):
            notes.append("noise in small windows pushes this away from no disparity")
        for side in sides if numbers["lower"] is not None else ():
            footing = self.exposure.footing(series.measurement, series.horizon, series.populations[side].observed)
            if footing.constant[series.windows[place - 1] + 1 if place else 0]:
                notes.append(
                    f"the outcome does not vary in the {names[side]} group, so resampling would be too narrow, "
                    f"and {SCORE_NOTE}"
                )
            elif self._few_events(series)[side, place]:
                notes.append(f"the {names[side]} group has few events or non-events, so {SCORE_NOTE}")
            elif footing.persons < _FEW_PERSONS:
                notes.append(f"the {names[side]} group is small, so the interval may be too narrow")
        return numbers, notes

    def interval(self, figures: Figures, place: int = 0) -> tuple[Row, list[str]]:
        return interval(figures, place, self.plan.protocol)

    def contrast_rows(self, contrast: Contrast) -> Iterator[Row]:
        first, second = contrast.first, contrast.second
        against = second.estimator if contrast.check in ("agreement", "stratification") else second.design
        # Strata that lack a group are left out, so the means are of other people, though the gap should hold.
        for measure in ("difference",) if contrast.check == "stratification" else (*MEANS, "difference"):
            numbers, notes = self.interval(self.figures[contrast, measure])
            if contrast.check == "stratification":
                # Exact, it would be a sum of fractions of the strata's counts.
                digits = 2 - int(np.floor(np.log10(self.exposure.spread(first) or 1)))
                numbers, _ = rounded(numbers, Step(10.0**-digits, is_automatic=False))
            numbers, of_rounding = rounded(numbers, self.step(first), 0)
            notes += of_rounding
            if self.exposure.hides(first, second):
                numbers, notes = NO_NUMBERS, [MASKED_NOTE]
            about = {
                "horizon": first.horizon,
                "check": contrast.check,
                "against": against,
                "measure": measure,
            }
            yield self.identity(first) | about | numbers | {"note": "; ".join(notes)}

    def curves(self, measurement: Measurement) -> Iterator[Row]:
        """The headline design's cumulative incidence, on days far enough apart that no step is a few people's."""
        analysis, protocol = self.analysis, self.plan.protocol
        for group, estimator in product(range(analysis.privileged), protocol.estimators):
            reported = [
                make_series(analysis, measurement, day, group, protocol.designs[0], estimator)
                for day in measurement.horizons
            ]
            for side, name in enumerate(MEANS):
                for day in self._curve_days(reported, side):
                    # On the records of the next horizon, so that the curve passes through what is reported.
                    series = next(one for one in reported if (one.horizon or 0) >= day)
                    mean = ESTIMATORS[estimator](series.populations[side], analysis.outcome(measurement, day))
                    exact, step = analysis.full.mean(mean)[0, 0], self.rounding.step(series)
                    risk = step.nearest(exact) if step else number(exact)
                    risk = risk if risk is not None and -1e-7 < risk < 1 + 1e-7 else None
                    yield self.identity(series) | {"day": day, "measure": name, "estimate": risk}

    def _curve_days(self, at_horizons: list[Series], side: int) -> list[int]:
        measurement, rows = at_horizons[0].measurement, at_horizons[0].populations[side].observed
        days = [series.horizon or 0 for series in at_horizons if not self.exposure.hidden(series, side)[0]]

        def events(day: int) -> int:
            return int(self.exposure.events(measurement, day, rows).sum())

        known = [0, len(rows), *map(events, days)]
        for day in map(int, np.linspace(0, max(days), _CURVE_POINTS + 1)[1:-1].round() if days else ()):
            if not is_small(np.abs(np.array(known) - events(day)), self.exposure.minimum).any():
                days.append(day)
                known.append(events(day))
        return sorted(set(days))


def failures(failed: int, protocol: Protocol) -> str:
    """A level held by n people is missed in e^-n of the resamples, so with masking on the count is not given."""
    replicates = protocol.bootstrap.replicates
    if protocol.privacy.min_count <= 1:
        return f"{failed} of {replicates} replicates"
    return f"{'over' if failed > MOST_FAILED * replicates else 'up to'} {MOST_FAILED:.0%} of {replicates} replicates"


def interval(figures: Figures, place: int, protocol: Protocol) -> tuple[Row, list[str]]:
    replicates = protocol.bootstrap.replicates
    numbers = {name: number(getattr(figures, name)[place]) for name in NO_NUMBERS}
    failed = int(figures.failed[place])
    if numbers["estimate"] is None:
        return dict(NO_NUMBERS), []
    if replicates == 1:
        return NO_NUMBERS | {"estimate": numbers["estimate"]}, ["interval withheld: one replicate is too few"]
    notes = [f"{failures(failed, protocol)} could not be fitted"] if failed else []
    if failed > MOST_FAILED * replicates:
        reason = "as when a rare level, a thin window or a group's few events are missing from a resample"
        return NO_NUMBERS | {"estimate": numbers["estimate"]}, [f"interval withheld: {notes[0]}, {reason}"]
    return numbers, notes


def gap_reason(analysis: Analysis, population: Population, gaps: Iterable[Gap], group: str) -> str | None:
    """What the first of the gaps that is open says, in the study's words."""
    if not len(population.standard) or not len(population.inner):
        return f"the {group} group or the standard has no records in this design's population"
    for gap in gaps:
        if np.any(analysis.full.gaps(gap)):
            what = _lacking(analysis, population, gap)
            return {
                "overlap": f"overlap fails, since the standard has {what} and the {group} group does not",
                "positivity": f"positivity fails, since a group has {what} but none of its enrolled records do",
                "reassignment": f"overlap fails, since the {group} group has {what} and the standard does not",
                "horizon": f"no {group} record is followed to the horizon",
                "follow-up": f"no {group} record with {what} is followed to the horizon",
            }[gap.kind]
    return None


def undefined_reason(analysis: Analysis, series: Series, side: int) -> str:
    """Why a mean is missing, wherever it is."""
    group = analysis.cohort.groups[(series.group, -1)[side]]
    if reason := gap_reason(analysis, series.populations[side], series.means[side].gaps, group):
        return reason
    if series.populations[side].setting.outside:
        return "a level of the outside standard has no records in some window, or a model did not converge"
    if series.measurement.outcome.type == "time_to_event":
        return f"no {group} record is followed to the horizon, or the standard has no records here"
    return "the standard has no records here, or a model did not converge"


def _lacking(analysis: Analysis, population: Population, gap: Gap) -> str:
    uncovered = gap.rows.index[np.asarray(analysis.full.value(gap.cover, gap.rows))[:, 0] == 0]
    in_model = analysis.allowables if gap.cover.terms is population.setting.allowable_terms else analysis.covariates
    for settled in (settled for settled in in_model if settled.is_categorical):
        values = np.nan_to_num(settled.variable.values, nan=len(settled.levels)).astype(int)
        if len(absent := np.setdiff1d(values[uncovered], values[gap.cover.rows.index])):
            levels = [(*settled.levels, "missing")[code] for code in absent]
            return f"{settled.covariate.title} = {listing(levels, 'or', most=3)}"
    return "a combination of covariates and window"
