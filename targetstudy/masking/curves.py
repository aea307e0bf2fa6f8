"""The headline design's cumulative incidence, on days far enough apart that no step is a few people's."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import is_small
from targetstudy.masking.covariates import are_a_few
from targetstudy.masking.estimates import Tabulator
from targetstudy.masking.rounding import rounded
from targetstudy.results.tables import MEANS, Row
from targetstudy.running.corrections import Correction
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import t_interval
from targetstudy.study.series import Series

_POINTS = 15


def curves(tabulator: Tabulator, measurement: Measurement, jobs: int | None) -> Iterator[Row]:
    """Only the headline estimator's have intervals, since each day costs as much as a horizon does."""
    analysis = tabulator.analysis
    protocol = tabulator.plan.protocol
    for group, estimator in product(range(analysis.privileged), protocol.estimators):
        wanted = (measurement, group, protocol.designs[0], estimator)
        reported = [
            one for one in tabulator.plan.series if (one.measurement, one.group, one.design, one.estimator) == wanted
        ]
        points = [
            (_next_horizon(reported, day), side, day) for side in (0, 1) for day in _days(tabulator, reported, side)
        ]
        if not points:
            continue
        means = [
            ESTIMATORS[estimator](one.populations[side], analysis.outcome(measurement, day))
            for one, side, day in points
        ]
        estimated = Estimates.without_intervals(np.array([analysis.full.mean(mean)[0, 0] for mean in means]))
        if has_intervals := estimator == protocol.estimators[0]:
            freedom = degrees_of_freedom(analysis, reported[-1])[:1]
            estimated = t_interval(
                estimate_function(analysis, means, np.positive, jobs), freedom, protocol.bootstrap.level, bounded=True
            )
        for place, (series, side, day) in enumerate(points):
            at_horizon = has_intervals and day == series.horizon
            numbers, _ = tabulator.interval(
                *((tabulator.estimated[series, MEANS[side]], 0) if at_horizon else (estimated, place))
            )
            numbers = _rounded(tabulator, numbers, series, side, day)
            possible = numbers["estimate"] is not None and -1e-7 < numbers["estimate"] < 1 + 1e-7
            shown = {key: numbers[key] if possible else None for key in ("estimate", "lower", "upper")}
            yield tabulator.identity(series) | {"day": day, "measure": MEANS[side]} | shown


def _next_horizon(at_horizons: list[Series], day: int) -> Series:
    """A day is estimated on its records, so that the curve passes through what is reported."""
    return next(series for series in at_horizons if (series.horizon or 0) >= day)


def _rounded(tabulator: Tabulator, numbers: Row, series: Series, side: int, day: int) -> Row:
    if day == series.horizon and side in tabulator.rounding.sides_with_few_events(series):
        return tabulator.rounded(numbers, series, MEANS[side])[0]
    return rounded(numbers, tabulator.rounding.step(series, sides=[side]))[0]


def _days(tabulator: Tabulator, at_horizons: list[Series], side: int) -> list[int]:
    """Steps are counted among all the records, and again without any few who left."""
    measurement = at_horizons[0].measurement
    own = [series.populations[side] for series in at_horizons]
    days = [series.horizon or 0 for series in at_horizons if not tabulator.disclosure.hidden(series, side)[0]]
    counted = [own[0].as_counted, *(one.compared for one in own if one.compared is not one.as_counted)]

    @cache
    def occurred(day: int, rows: Rows) -> np.ndarray:
        return tabulator.events.occurred(measurement, day, rows)

    def steps_by_a_few(day: int, rows: Rows) -> bool:
        had = occurred(day, rows)
        steps = [had, ~had, *(had != occurred(other, rows) for other in days)]
        if is_small(np.array(list(map(np.count_nonzero, steps))), tabulator.disclosure.minimum).any():
            return True
        if tabulator.plan.protocol.windows.keep != "all":
            return False
        return any(are_a_few(tabulator.analysis, rows.index[step]) for step in steps) and Correction.STEPS.applies()

    for day in map(int, np.linspace(0, max(days), _POINTS + 1)[1:-1].round() if days else ()):
        if any(steps_by_a_few(day, rows) for rows in counted):
            continue
        # A later horizon can leave windows out, and the days before it are drawn from the records that stay.
        drawn_from = _next_horizon(at_horizons, day).populations[side].as_counted
        if not (steps_by_a_few(day, drawn_from) and Correction.STEPS.applies()):
            days.append(day)
    return sorted(set(days))
