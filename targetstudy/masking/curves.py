"""The headline design's cumulative incidence, on days far enough apart that no step is a few people's."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import is_small
from targetstudy.masking.covariates import are_a_few
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import round_estimate
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.results.estimate import Estimate
from targetstudy.results.row import fields_of
from targetstudy.results.study import CurveRow
from targetstudy.running.corrections import Correction
from targetstudy.study.curves import CurvePoint, estimate_points, next_horizon
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.scope import series_columns
from targetstudy.study.series import NO_RISK, Series
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate

_POINTS = 15


def curve_rows(rules: MaskingRules, jobs: int | None) -> Iterator[CurveRow]:
    """Which days may show is decided first, so the curves are estimated only here, and only on those days."""
    study = rules.study
    for measurement in study.analysis.cohort.measurements:
        if measurement.outcome.type != "time_to_event":
            continue
        for group, estimator in product(range(study.analysis.privileged), study.protocol.estimators):
            yield from _rows(rules, _at_horizons(study, measurement, group, estimator), jobs)


def _at_horizons(study: EstimatedStudy, measurement: Measurement, group: int, estimator: str) -> list[Series]:
    wanted = (measurement, group, study.protocol.headline_design, estimator)
    every_series = study.plan.series
    return [
        series
        for series in every_series
        if (series.measurement, series.group, series.design, series.estimator) == wanted
    ]


def _rows(rules: MaskingRules, at_horizons: list[Series], jobs: int | None) -> Iterator[CurveRow]:
    """Those of two groups, by one estimator."""
    points = []
    for side in Side:
        days = _SafeDays(rules.disclosure, at_horizons, side).days()
        points += [CurvePoint(next_horizon(at_horizons, day), side, day) for day in days]
    if not points:
        return
    for point, exact in zip(points, estimate_points(rules.study, at_horizons, points, jobs), strict=True):
        shown = _rounded(rules, point, exact)
        if shown.estimate is None or not -NO_RISK < shown.estimate < 1 + NO_RISK:
            shown = Estimate()
        yield CurveRow(
            **fields_of(series_columns(rules.study.analysis.cohort, point.series)),
            day=point.day,
            measure=point.side.mean_name,
            estimate=shown.estimate,
            lower=shown.lower,
            upper=shown.upper,
        )


def _rounded(rules: MaskingRules, point: CurvePoint, exact: UnmaskedEstimate) -> Estimate:
    if point.is_at_horizon and point.side in rules.step_chooser.sides_with_few_events(point.series):
        return rules.rounded(exact, point.series, point.side.mean_name)
    return round_estimate(exact, rules.step_chooser.step(point.series, sides=[point.side]))


class _SafeDays:
    """Chooses the days of one group's curve. Steps are counted among all records, and again without any who left."""

    def __init__(self, disclosure: DisclosureRisk, at_horizons: list[Series], side: Side) -> None:
        self._disclosure = disclosure
        self._at_horizons = at_horizons
        self._side = side
        first_horizon, *_ = at_horizons
        self._occurred = cache(partial(disclosure.events.occurred, first_horizon.measurement))
        self._counted = [first_horizon.populations[side].as_counted]
        for series in at_horizons:
            population = series.populations[side]
            if population.compared is not population.as_counted:
                self._counted.append(population.compared)

    def days(self) -> list[int]:
        """The horizons that show, and as many evenly spaced days before the last of them as are safe."""
        days = [
            series.horizon or 0
            for series in self._at_horizons
            if not self._disclosure.hidden(series, self._side)[POOLED_PLACE]
        ]
        if not days:
            return []
        _, *between, _ = np.linspace(0, max(days), _POINTS + 1).round()
        for day in map(int, between):
            if self._is_safe(day, days):
                days.append(day)
        return sorted(set(days))

    def _is_safe(self, day: int, other_days: list[int]) -> bool:
        if any(self._steps_by_a_few(day, other_days, rows) for rows in self._counted):
            return False
        # A later horizon can leave windows out, and the days before it are drawn from the records that stay.
        drawn_from = next_horizon(self._at_horizons, day).populations[self._side].as_counted
        return not (self._steps_by_a_few(day, other_days, drawn_from) and Correction.STEPS.applies())

    def _steps_by_a_few(self, day: int, other_days: list[int], rows: Rows) -> bool:
        """Whether only a few had the event by that day, or had not, or had it between that day and another."""
        analysis = self._disclosure.analysis
        had_event = self._occurred(day, rows)
        steps = [had_event, ~had_event, *(had_event != self._occurred(other, rows) for other in other_days)]
        if is_small(np.array([analysis.tally.of(rows.index[step]) for step in steps]), self._disclosure.minimum).any():
            return True
        if not analysis.protocol.ever_keeps_all:
            return False
        return any(are_a_few(analysis, rows.index[step]) for step in steps) and Correction.STEPS.applies()
