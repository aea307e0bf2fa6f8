"""The estimates table, the contrasts between estimates, and the curves: masked, with a reason for each gap."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Figures
from targetstudy.estimation.designs import Population
from targetstudy.estimation.formulas import Gap
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.exposure import Exposure
from targetstudy.study.masking import is_small
from targetstudy.study.results import MASKED, Row, number
from targetstudy.study.series import MEANS, Contrast, Plan, Series, make_series

MOST_FAILED = 0.05
MASKED_NOTE = f"{MASKED}: to protect a small count"
_FEW_PERSONS = 30
_CURVE_POINTS = 15
NO_NUMBERS = dict.fromkeys(["estimate", "lower", "upper", "se"])
_MEASURES = (*MEANS, "difference", "ratio", "difference_beyond_threshold", "ratio_beyond_threshold")


class Tabulator:
    def __init__(self, plan: Plan, figures: dict[tuple[Hashable, str], Figures]) -> None:
        self.plan, self.figures, self.analysis = plan, figures, plan.analysis
        self.exposure = Exposure(plan.analysis)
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
        reasons = [_undefined_reason(self.analysis, series, side) for side in (0, 1)]
        identity = self.identity(series)
        for place, window in enumerate(labels):
            for measure in (measure for measure in _MEASURES if (series, measure) in self.figures):
                sides = [MEANS.index(measure)] if measure in MEANS else [0, 1]
                numbers, notes = NO_NUMBERS, [MASKED_NOTE]
                if not any(hidden[side][place] for side in sides):
                    numbers, notes = self._numbers(series, measure, place, sides, reasons)
                note = "; ".join(filter(None, [*notes, warning]))
                yield (
                    identity
                    | {"window": window, "horizon": series.horizon, "measure": measure}
                    | numbers
                    | {"note": note}
                )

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
                notes.append(f"the outcome does not vary in the {names[side]} group, so the interval is too narrow")
            elif footing.persons < _FEW_PERSONS:
                notes.append(f"the {names[side]} group is small, so the interval may be too narrow")
        return numbers, notes

    def interval(self, figures: Figures, place: int = 0) -> tuple[Row, list[str]]:
        return interval(figures, place, self.plan.protocol)

    def contrast_rows(self, contrast: Contrast) -> Iterator[Row]:
        first, second = contrast.first, contrast.second
        against = second.estimator if contrast.check == "agreement" else second.design
        for measure in (*MEANS, "difference"):
            numbers, notes = self.interval(self.figures[contrast, measure])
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
        for group in range(analysis.privileged):
            for estimator in protocol.estimators:

                def series_at(day: int | None, group: int = group, estimator: str = estimator) -> Series:
                    return make_series(analysis, measurement, day, group, protocol.designs[0], estimator)

                for side, name in enumerate(MEANS):
                    for day in self._curve_days([series_at(day) for day in measurement.horizons], side):
                        series = series_at(day)
                        risk = number(analysis.full.mean(series.means[side])[0, 0])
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
            what = _lacking(analysis, gap)
            return {
                "overlap": f"overlap fails, since the standard has {what} and the {group} group does not",
                "positivity": f"positivity fails, since a group has {what} but none of its enrolled records do",
                "reassignment": f"overlap fails, since the {group} group has {what} and the standard does not",
                "horizon": f"no {group} record is followed to the horizon",
                "follow-up": f"no {group} record with {what} is followed to the horizon",
            }[gap.kind]
    return None


def _undefined_reason(analysis: Analysis, series: Series, side: int) -> str:
    """Why a mean is missing, wherever it is."""
    group = analysis.cohort.groups[(series.group, -1)[side]]
    if reason := gap_reason(analysis, series.populations[side], series.means[side].gaps, group):
        return reason
    if analysis.setting.outside:
        return "a level of the outside standard has no records in some window, or a model did not converge"
    if series.measurement.outcome.type == "time_to_event":
        return f"no {group} record is followed to the horizon, or the standard has no records here"
    return "the standard has no records here, or a model did not converge"


def _lacking(analysis: Analysis, gap: Gap) -> str:
    uncovered = gap.rows.index[np.asarray(analysis.full.value(gap.cover, gap.rows))[:, 0] == 0]
    in_model = analysis.allowables if gap.cover.terms is analysis.setting.allowable_terms else analysis.covariates
    for settled in (settled for settled in in_model if settled.is_categorical):
        values = np.nan_to_num(settled.variable.values, nan=len(settled.levels)).astype(int)
        if len(absent := np.setdiff1d(values[uncovered], values[gap.cover.rows.index])):
            levels = [(*settled.levels, "missing")[code] for code in absent]
            return f"{settled.covariate.title} = {listing(levels, 'or', most=3)}"
    return "a combination of covariates and window"
