"""Every choice that a study makes from its data, so that a reader can see it and a reviewer can repeat it.

Knots and cut points are counted and not given, since they are single patients' values.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation import follow_up
from targetstudy.estimation.outcomes import Risk
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.diagnostics import tens_of_percent
from targetstudy.results.choices import CATEGORIES, CENSORING_INTERVALS, DEGREES_OF_FREEDOM, REPEATS
from targetstudy.results.row import fields_of
from targetstudy.results.study_records import ChoiceRow, CovariateRow, WindowRow
from targetstudy.results.verdicts import Check
from targetstudy.study.analysis import Analysis
from targetstudy.study.freedom import AMPLE_FREEDOM, degrees_of_freedom
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.scope import cohort_columns, comparison_name
from targetstudy.study.series import Series
from targetstudy.study.specification import WINDOW, Key

WEIGHTED_FOR_MISSING = "weighted for missing outcomes"


def window_rows(cohort: Cohort) -> Iterator[WindowRow]:
    """The windows that hold records, and whether each design kept them."""
    calendar = cohort.calendar
    if not calendar.labels:
        return
    for measurement, design in product(cohort.measurements, cohort.protocol.designs):
        flow = cohort.flow(design, measurement)
        kept = set(np.unique(calendar.window[flow.kept]))
        for window in np.unique(calendar.window[flow.reaching("windows")]):
            yield WindowRow(
                **fields_of(cohort_columns(cohort, measurement)),
                design=design,
                window=calendar.labels[window],
                number=int(window) + 1,
                kept=window in kept,
            )


def covariate_rows(analysis: Analysis) -> Iterator[CovariateRow]:
    """How each variable enters the models of each outcome."""
    keys: list[Key] = list(analysis.covariates)
    if analysis.time.distinct > 1:
        keys.append(WINDOW)
    for measurement in analysis.cohort.measurements:
        for horizon, key in product(measurement.horizons, keys):
            yield _covariate_row(analysis, measurement, horizon, key)


def _covariate_row(analysis: Analysis, measurement: Measurement, horizon: int | None, key: Key) -> CovariateRow:
    specification = analysis.specification(measurement, horizon)
    variable = specification.variable(key)
    chosen = specification.chosen.get(key)
    if variable.form == CATEGORIES:
        categories_or_knots = len(set(variable.codes[specification.counted]))
    else:
        categories_or_knots = len(variable.knots)
    return CovariateRow(
        comparison=comparison_name(analysis.cohort),
        role=_role(key),
        variable=None if key is WINDOW else key.covariate.column,
        form=chosen.name if chosen else variable.form,
        size=categories_or_knots or None,
        chosen=chosen is not None,
        outcome=measurement.outcome.name,
        horizon=horizon,
    )


def _role(key: Key) -> str:
    if key is WINDOW:
        return "calendar time"
    return "allowable" if key.allowable else "non-allowable"


class _ChoiceMade(NamedTuple):
    choice: str
    of: str
    number: int | None


def choice_rows(plan: EstimationPlan) -> Iterator[ChoiceRow]:
    """All but the forms and the horizons' windows, which have tables of their own."""
    cohort = plan.analysis.cohort
    headlines = [contrast.first for contrast in plan.contrasts if contrast.check == Check.STRATIFICATION]
    for headline in headlines:
        for made in _choices_for(plan, headline):
            yield ChoiceRow(
                **fields_of(cohort_columns(cohort, headline.measurement)),
                horizon=headline.horizon,
                group=cohort.groups[headline.group],
                choice=made.choice,
                of=made.of,
                number=made.number,
            )


def _choices_for(plan: EstimationPlan, headline: Series) -> Iterator[_ChoiceMade]:
    analysis = plan.analysis
    for key, bands in analysis.strata(headline.design, headline.measurement, headline.horizon).bands.items():
        yield _ChoiceMade("bands for stratification", key.covariate.column if key else "calendar time", bands.count)
    freedom = degrees_of_freedom(analysis, headline)[POOLED_PLACE]
    if freedom < AMPLE_FREEDOM:
        yield _ChoiceMade(DEGREES_OF_FREEDOM, "intervals", int(freedom))
    if percent := _percent_dropped_as_repeats(analysis.cohort, headline.measurement):
        yield _ChoiceMade(REPEATS, "percent, at least", percent)
    for design in _designs_weighted_for_missing(plan, headline):
        yield _ChoiceMade(WEIGHTED_FOR_MISSING, design, None)
    for code in (headline.group, analysis.privileged):
        yield from _intervals_of_time(analysis, headline, code)


def _percent_dropped_as_repeats(cohort: Cohort, measurement: Measurement) -> int:
    """By the default of one record a person a window. 0 where the protocol says which to keep."""
    protocol = cohort.protocol
    if not protocol.data.person or protocol.windows.keep or measurement.outcome.is_rate:
        return 0
    flow = cohort.flow("1", measurement)
    dropped = ~flow.reaching("windows")[flow.reaching("one per window")]
    return tens_of_percent(protocol, dropped)


def _designs_weighted_for_missing(plan: EstimationPlan, headline: Series) -> list[str]:
    comparison = (headline.measurement, headline.horizon, headline.group)
    designs = []
    for series in plan.series:
        if (series.measurement, series.horizon, series.group) != comparison or series.is_crude or series.part_of:
            continue
        if any(population.has_outcome != 1.0 for population in series.populations):
            designs.append(series.design)
    return list(dict.fromkeys(designs))


def _intervals_of_time(analysis: Analysis, headline: Series, code: int) -> Iterator[_ChoiceMade]:
    """How finely follow-up is cut, in a group of which some are lost before the horizon."""
    outcome = analysis.outcome(headline.measurement, headline.horizon)
    if not isinstance(outcome, Risk):
        return
    index = analysis.population(headline.design, headline.measurement, code, headline.horizon).observed.index
    time = outcome.time.values[index]
    status = outcome.status.values[index]
    if not follow_up.is_lost(time, status, outcome.horizon).any():
        return
    group = analysis.cohort.groups[code]
    yield _ChoiceMade(
        "intervals of follow-up", group, len(follow_up.cut_points(time, status, outcome.horizon, analysis.tally[index]))
    )
    if not outcome.independent_censoring:
        cut_points = follow_up.censoring_cut_points(time, status, outcome.horizon, analysis.tally[index])
        yield _ChoiceMade(CENSORING_INTERVALS, group, len(cut_points))
