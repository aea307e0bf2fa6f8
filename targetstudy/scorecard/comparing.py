"""One level against its reference, and an ordered stratifier's slope, by a study's own estimators and checks."""

from dataclasses import dataclass, field

import numpy as np

from targetstudy.cohort.steps import Cohort
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.inference import Rate, correlation, rates_p_value, t_p_value
from targetstudy.masking.estimates import NO_NUMBERS, Tabulator, interval
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, automatic_step, rounded
from targetstudy.results.notes import Status, written
from targetstudy.results.tables import MEANS, Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.functions import estimate_function
from targetstudy.study.gaps import undefined_reason
from targetstudy.study.intervals import degrees_of_freedom, effective_sizes, persons_freedom, t_interval
from targetstudy.study.plan import Plan
from targetstudy.study.series import Series, make_series
from targetstudy.tabulation.compute import checked_estimates


@dataclass(frozen=True)
class Compared:
    rows: dict[str, Row]
    """The headline's rows of the estimates table, by measure."""
    verdicts: list[Row] = field(default_factory=list)
    p_value: float | None = None
    """Exact. `None` with no interval, and 1 where a check fails."""
    sign: int = 0


def compare(cohort: Cohort) -> Compared:
    plan = Plan(Analysis(cohort), in_full=False)
    tabulator, headline = Tabulator(plan, plan.estimate(1, lambda done: None)), plan.series[0]
    verdicts: list[Row] = []
    rows = {
        row["measure"]: row
        for row in checked_estimates(tabulator, Diagnostician(tabulator, tabulates=False), verdicts)
        if (row["design"], row["estimator"]) == (headline.design, headline.estimator)
    }
    if rows["difference"]["lower"] is None:
        return Compared(rows, verdicts)
    fails = any(row["verdict"] == FAILS for row in verdicts)
    sign = int(np.sign(tabulator.estimated[headline, "difference"].estimate[0]))
    return Compared(rows, verdicts, 1 if fails else _p_value(tabulator, headline), sign)


def _p_value(tabulator: Tabulator, series: Series) -> float:
    events, estimated = tabulator.events, tabulator.estimated
    first, second, gap = (estimated[series, name] for name in (*MEANS, "difference"))
    if gap.lower[0] <= 0 <= gap.upper[0] and not tabulator.plan.protocol.is_linearized:
        return 1
    freedom = degrees_of_freedom(tabulator.analysis, series)[0]
    freedom = min(freedom, tabulator.plan.protocol.resamples - 1) if tabulator.plan.protocol.resamples else freedom
    r = float(correlation(first.se, second.se, gap.se)[0])
    if series.measurement.outcome.is_proportion:
        sizes = effective_sizes(series, estimated, events)
        own, other = (
            Rate(float(one.estimate[0].clip(0, 1)), size[0]) for one, size in zip((first, second), sizes, strict=True)
        )
        return rates_p_value(own, other, r, freedom)
    # A small group that happens to lack the long tail of a cost or a stay looks both low and precise.
    errors = [
        one.se[0] * max(events.spread(series) / deviation, 1)
        if (deviation := events.values(series, own.observed).std()) > 0
        else events.spread(series) / np.sqrt(len(own.observed))
        for one, own in zip((first, second), series.populations, strict=True)
    ]
    error = np.sqrt(errors[0] ** 2 + errors[1] ** 2 - 2 * r * errors[0] * errors[1])
    return t_p_value(gap.estimate[0] / error, min(freedom, persons_freedom(series, events)[0]))


def slope_indices(cohort: Cohort) -> dict[str, Row]:
    """The cohort's groups are the levels, least advantaged first, and its standard is all of them."""
    analysis, protocol, measurement = Analysis(cohort), cohort.protocol, cohort.measurements[0]
    count, records = len(cohort.groups), analysis.records
    series = [
        make_series(
            analysis,
            measurement,
            measurement.horizons[0],
            code,
            protocol.designs[0],
            protocol.estimators[0],
            by_window=False,
        )
        for code in range(count - 1)
    ]
    means = [*(one.means[0] for one in series), series[0].means[1]]
    standard = series[0].populations[0]
    shares = [
        Mean((Average(records.column(analysis.group == code), standard.theta, standard.standard),))
        for code in range(count)
    ]

    def indices(values: np.ndarray) -> np.ndarray:
        mean, share = values[:count], values[count:] / values[count:].sum(axis=0)
        rank = np.cumsum(share, axis=0) - share / 2 - 0.5
        slope, middle = (share * rank * mean).sum(axis=0) / (share * rank**2).sum(axis=0), (share * mean).sum(axis=0)
        return np.array([slope, np.log((middle + slope / 2) / (middle - slope / 2))])

    freedom = min(degrees_of_freedom(analysis, one)[0] for one in series)
    estimated = t_interval(
        estimate_function(analysis, means + shares, indices), np.array(freedom), protocol.bootstrap.level
    )
    rounding = Rounding(disclosure := DisclosureRisk(Events(analysis)))
    if disclosure.hides(*series):
        return {name: NO_NUMBERS | {"note": str(Status.MASKED.note())} for name in ("slope", "relative")}
    step = max(filter(None, (rounding.step(one, error=estimated.se[0]) for one in series)), default=None)
    found = {}
    for place, name in enumerate(("slope", "relative")):
        numbers, notes = interval(estimated, place, protocol)
        if numbers["estimate"] is None:
            sides = [(one, side) for one in series for side in (0, 1)]
            lacking = [at for at in sides if not np.isfinite(analysis.full.mean(at[0].means[at[1]])[0, 0])]
            notes = [
                Status.UNDEFINED.note(undefined_reason(analysis, *lacking[0]) if lacking else "the line crosses zero")
            ]
        if place:
            numbers |= {
                key: float(np.exp(numbers[key])) for key in ("estimate", "lower", "upper") if numbers[key] is not None
            }
            if step and step.is_automatic:
                step = automatic_step(0, step.size, float(analysis.full.mean(means[0])[0, 0]))
        found[name] = rounded(numbers, step)[0] | {"note": written(notes)}
    return found
