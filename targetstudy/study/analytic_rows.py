"""The records that each design uses, with its weights. These are patient rows, and never enter a bundle."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import POOLED
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.analysis import Analysis
from targetstudy.study.scope import scope
from targetstudy.study.specification import WINDOW, Key

Described = dict[str, Any]


def analytic_table(cohorts: Sequence[Cohort]) -> pd.DataFrame:
    parts = [part for cohort in cohorts for part in each_design(cohort)]
    table = pd.concat([rows for rows, _ in parts], ignore_index=True)
    table.attrs["analyses"] = [described for _, described in parts]
    return table


def each_design(cohort: Cohort) -> Iterator[tuple[pd.DataFrame, Described]]:
    """Its rows; and its terms and unrounded means, for a calculation of one's own to be set against."""
    with arithmetic():
        analysis = Analysis(cohort)
    for measurement in cohort.measurements:
        for design in cohort.protocol.designs:
            with arithmetic():
                found = _one_design(analysis, measurement, design)
            yield found


def _one_design(analysis: Analysis, measurement: Measurement, design: str) -> tuple[pd.DataFrame, Described]:
    cohort = analysis.cohort
    protocol = analysis.protocol
    index = analysis.index
    horizon = measurement.horizons[-1]
    populations = [analysis.population(design, measurement, code, horizon) for code in range(len(cohort.groups))]
    weight = np.zeros(len(index))
    about = scope(cohort, measurement) | {"design": design}
    for one in populations:
        weight[one.observed.index] = analysis.full.weighted(one.weight, one.observed)[:, 0]
    timed = measurement.outcome.type == "time_to_event"
    columns: dict[str, Any] = about | {
        "row": cohort.frame["row"].to_numpy()[index],
        "person": analysis.person,
        "window": np.array(cohort.calendar.labels or (POOLED,))[analysis.records.window],
        "group": np.array(cohort.groups)[analysis.group],
        "selected": analysis.selected,
        "reached": cohort.reached[index],
        "in_standard": populations[0].setting.standard & ~populations[0].left_out.mask,
        "value": analysis.values(measurement),
        "days": measurement.days(cohort.frame)[index] if timed else np.nan,
        "survey_weight": 1.0 if analysis.records.weight is None else analysis.records.weight,
        "weight": weight,
    }
    for number, covariate in enumerate(protocol.covariates):
        columns[_unused(covariate.column, columns)] = cohort.frame[f"covariate {number}"].array[index]
    keys: list[Key] = [WINDOW, *analysis.covariates]
    terms = {key: _term(analysis, measurement, key, columns) for key in keys}
    used = analysis.base(design, measurement, horizon) & ~analysis.set_aside(design, measurement, horizon)
    rows = pd.DataFrame(columns)[used].sort_values("row", ignore_index=True)
    outcome = analysis.outcome(measurement, horizon)
    crossed = (
        [keys]
        if protocol.interactions == "all"
        else [[one for one in analysis.covariates if one.covariate.column in names] for names in protocol.interactions]
    )
    return rows, about | {
        "type": measurement.outcome.type,
        "groups": list(cohort.groups),
        "terms": list(terms.values()),
        "interactions": [[terms[key]["column"] for key in own] for own in crossed],
        "has_downstream": cohort.has_downstream,
        "weights_for_missing": protocol.missing.outcome == "weight",
        "has_outside_standard": populations[0].setting.outside is not None,
        "means": {
            estimator: [float(analysis.full.mean(ESTIMATORS[estimator](one, outcome))[0, 0]) for one in populations]
            for estimator in protocol.estimators
        },
    }


def _term(analysis: Analysis, measurement: Measurement, key: Key, columns: dict[str, Any]) -> Described:
    """Adds the column as the models take it: thin values pooled, and a missing level as a code of its own."""
    variable = analysis.specification(measurement, measurement.horizons[-1]).variable(key)
    name = _unused("term_" + re.sub(r"\W", "_", key.covariate.column if key else "window", flags=re.A), columns)
    columns[name] = variable.codes if variable.form == CATEGORIES else variable.values
    if key and key.is_categorical:
        columns[name] = np.array([*key.levels, "(missing)"])[np.nan_to_num(variable.values, nan=-1).astype(int)]
    role = "window" if key is WINDOW else "allowable" if key.allowable else "non-allowable"
    return {"column": name, "role": role, "form": variable.form, "knots": list(map(float, variable.knots))}


def _unused(name: str, columns: dict[str, Any]) -> str:
    return name if name not in columns else _unused(f"{name}_", columns)
