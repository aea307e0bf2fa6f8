"""Every choice that a study makes from its data, so that a reader can see it and a reviewer can repeat it.

Knots and cut points are counted and not given, since they are single patients' values.
"""

from collections.abc import Iterator

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation import follow_up
from targetstudy.estimation.outcomes import Risk
from targetstudy.masking.diagnostics import tens_of_percent
from targetstudy.results.choices import CATEGORIES, REPEATS
from targetstudy.results.tables import Row
from targetstudy.study.analysis import Analysis
from targetstudy.study.freedom import AMPLE_FREEDOM, degrees_of_freedom
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.scope import comparison_name, scope
from targetstudy.study.specification import WINDOW, Key

WEIGHTED_FOR_MISSING = "weighted for missing outcomes"


def forms(analysis: Analysis) -> Iterator[Row]:
    """How each variable enters the models of each outcome. `size` is its categories or its knots."""
    keys: list[Key] = [*analysis.covariates, *[WINDOW] * (analysis.time.distinct > 1)]
    for measurement in analysis.cohort.measurements:
        for horizon in measurement.horizons:
            specification = analysis.specification(measurement, horizon)
            for key in keys:
                variable = specification.variable(key)
                chosen = specification.chosen.get(key)
                role = "calendar time" if key is WINDOW else "allowable" if key.allowable else "non-allowable"
                size = (
                    len(set(variable.codes[specification.counted]))
                    if variable.form == CATEGORIES
                    else len(variable.knots)
                )
                yield {
                    "comparison": comparison_name(analysis.cohort),
                    "role": role,
                    "variable": key and key.covariate.column,
                    "form": chosen.name if chosen else variable.form,
                    "size": size or None,
                    "chosen": chosen is not None,
                    "outcome": measurement.outcome.name,
                    "horizon": horizon,
                }


def choices(plan: EstimationPlan) -> Iterator[Row]:
    """All but the forms and the horizons' windows, which have tables of their own."""
    analysis = plan.analysis
    for series in (contrast.first for contrast in plan.contrasts if contrast.check == "stratification"):
        measurement = series.measurement
        horizon = series.horizon
        about = scope(analysis.cohort, measurement) | {
            "horizon": horizon,
            "group": analysis.cohort.groups[series.group],
        }
        found: list[tuple[str, str, int | None]] = [
            ("bands for stratification", key.covariate.column if key else "calendar time", one.count)
            for key, one in analysis.strata(series.design, measurement, horizon).bands.items()
        ]
        if (freedom := degrees_of_freedom(analysis, series)[0]) < AMPLE_FREEDOM:
            found.append(("degrees of freedom", "intervals", int(freedom)))
        found += _repeats(analysis, measurement)
        family = [
            one
            for one in plan.series
            if (one.measurement, one.horizon, one.group) == (measurement, horizon, series.group)
        ]
        weighted = [
            one.design
            for one in family
            if any(own.has_outcome != 1.0 for own in one.populations) and one.estimator and not one.part_of
        ]
        found += [(WEIGHTED_FOR_MISSING, design, None) for design in dict.fromkeys(weighted)]
        for code in (series.group, analysis.privileged):
            found += _intervals(analysis, series.design, measurement, horizon, code)
        yield from (about | {"choice": choice, "of": of, "number": count} for choice, of, count in found)


def _repeats(analysis: Analysis, measurement: Measurement) -> Iterator[tuple[str, str, int]]:
    if analysis.protocol.data.person and not analysis.protocol.windows.keep:
        flow = analysis.cohort.flow("1", measurement)
        dropped = ~flow.reaching("windows")[flow.reaching("one per window")]
        if percent := tens_of_percent(analysis.protocol, dropped):
            yield REPEATS, "percent, at least", percent


def _intervals(
    analysis: Analysis, design: str, measurement: Measurement, horizon: int | None, code: int
) -> Iterator[tuple[str, str, int]]:
    outcome = analysis.outcome(measurement, horizon)
    group = analysis.cohort.groups[code]
    if isinstance(outcome, Risk):
        index = analysis.population(design, measurement, code, horizon).observed.index
        followed = (outcome.time.values[index], outcome.status.values[index], outcome.horizon)
        if not follow_up.is_lost(*followed).any():
            return
        yield "intervals of follow-up", group, len(follow_up.cut_points(*followed))
        if not outcome.independent_censoring:
            yield "intervals of censoring", group, len(follow_up.censoring_cut_points(*followed))
