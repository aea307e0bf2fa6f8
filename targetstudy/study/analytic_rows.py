"""The records that each design uses, with its weights. These are patient rows, and never enter a bundle."""

import re
from collections.abc import Iterator, Sequence
from itertools import product
from typing import TypedDict

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import covariate_column
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import POOLED
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.observations import TOTAL_DECIMALS
from targetstudy.study.analysis import Analysis
from targetstudy.study.scope import comparison_name
from targetstudy.study.specification import WINDOW, Key


class DescribedTerm(TypedDict):
    column: str
    role: str
    form: str
    knots: list[float]


class Described(TypedDict):
    """One design's terms and unrounded means. Users are given it with its rows, and so it is a plain dict."""

    comparison: str
    outcome: str
    day: int | None
    design: str
    type: str
    groups: list[str]
    terms: list[DescribedTerm]
    interactions: list[list[str]]
    has_downstream: bool
    weights_for_missing: bool
    has_outside_standard: bool
    means: dict[str, list[float]]
    """By estimator, each group's."""
    further_columns: dict[str, str]
    """Which of exposure, count and an outside standard's the rows have, each with its name there."""


def analytic_table(cohorts: Sequence[Cohort]) -> pd.DataFrame:
    """Every design's rows in one table, whose `attrs["analyses"]` describes each design."""
    tables = []
    descriptions = []
    for cohort in cohorts:
        for rows, described in each_design(cohort):
            tables.append(rows)
            descriptions.append(described)
    table = pd.concat(tables, ignore_index=True)
    table.attrs["analyses"] = descriptions
    return table


def each_design(cohort: Cohort) -> Iterator[tuple[pd.DataFrame, Described]]:
    """Its rows; and its terms and unrounded means, for a calculation of one's own to be set against."""
    for served in cohort.by_exposure():
        with arithmetic():
            analysis = Analysis(served)
        for measurement, design in product(served.measurements, cohort.protocol.designs):
            with arithmetic():
                rows, described = _AnalyticRows(analysis, measurement, design).rows_and_description()
            yield rows, described


class _AnalyticRows:
    """For one design and outcome. A time to an event is taken at its last horizon."""

    def __init__(self, analysis: Analysis, measurement: Measurement, design: str) -> None:
        self._analysis = analysis
        self._measurement = measurement
        self._design = design
        self._horizon = measurement.horizons[-1]
        self._populations = [
            analysis.population(design, measurement, code, self._horizon) for code in analysis.ordered.group_codes
        ]
        self._any_population, *_ = self._populations  # They all have the same setting and standard.

    def rows_and_description(self) -> tuple[pd.DataFrame, Described]:
        analysis = self._analysis
        columns = self._fixed_columns()
        for number, covariate in enumerate(analysis.protocol.covariates):
            name = _unused_name(covariate.column, columns)
            columns[name] = analysis.cohort.frame[covariate_column(number)].array[analysis.index]
        terms: dict[Key, DescribedTerm] = {}
        for key in (WINDOW, *analysis.covariates):
            plain_name = re.sub(r"\W", "_", key.covariate.column if key else "window", flags=re.ASCII)
            name = _unused_name(f"term_{plain_name}", columns)
            variable = analysis.specification(self._measurement, self._horizon).variable(key)
            columns[name] = _as_models_take_it(key, variable)
            terms[key] = DescribedTerm(
                column=name, role=_role(key), form=variable.form, knots=list(map(float, variable.knots))
            )

        further_columns = {}
        for name, values in self._columns_of_some().items():
            further_columns[name] = _unused_name(name, columns)
            columns[further_columns[name]] = values

        base = analysis.base(self._design, self._measurement, self._horizon)
        set_aside = analysis.set_aside(self._design, self._measurement, self._horizon)
        rows = pd.DataFrame(columns)[base & ~set_aside].sort_values(["row", "person"], ignore_index=True)
        return rows, self._description(terms, further_columns)

    def _fixed_columns(self) -> dict[str, object]:
        """Those that every study has, whatever its covariates."""
        analysis = self._analysis
        cohort = analysis.cohort
        measurement = self._measurement
        weight = np.zeros(len(analysis.index))
        for population in self._populations:
            observed = population.observed
            weight[observed.index] = analysis.full.per_record(population.weight, observed)
        survey_weights = cohort.weights_at(analysis.index)
        if survey_weights is not None:
            weight *= survey_weights
        is_timed = measurement.outcome.type == "time_to_event"
        return {
            "comparison": comparison_name(cohort),
            "outcome": measurement.outcome.name,
            "day": measurement.day,
            "design": self._design,
            "row": analysis.ordered.column("row"),
            "person": analysis.person,
            "window": np.array(cohort.calendar.labels or (POOLED,))[analysis.records.window],
            "group": np.array(cohort.groups)[analysis.group],
            "selected": analysis.selected,
            "reached": cohort.reached[analysis.index],
            "in_standard": self._any_population.setting.standard & ~self._any_population.left_out.mask,
            "value": self._values(),
            "days": analysis.days(measurement) if is_timed else np.nan,
            "survey_weight": 1.0 if survey_weights is None else survey_weights,
            "weight": weight,
        }

    def _values(self) -> np.ndarray:
        """A rate's are its events."""
        values = self._analysis.values(self._measurement)
        exposure = self._analysis.exposure
        return values if exposure is None else np.round(values * exposure, TOTAL_DECIMALS)

    def _columns_of_some(self) -> dict[str, object]:
        """Those of a rate, of a table of counts and of an outside standard."""
        analysis = self._analysis
        columns: dict[str, object] = {}
        if analysis.exposure is not None:
            columns["exposure"] = analysis.exposure
        if analysis.tally.counts is not None:
            columns["count"] = analysis.tally.counts
        if outside := self._any_population.setting.outside:
            columns["outside_level"] = outside.level.values
            columns["outside_stratum"] = outside.stratum.values
            columns["outside_share"] = np.array(outside.shares)[outside.level.values]
        return columns

    def _description(self, terms: dict[Key, DescribedTerm], further_columns: dict[str, str]) -> Described:
        cohort = self._analysis.cohort
        protocol = cohort.protocol
        return Described(
            comparison=comparison_name(cohort),
            outcome=self._measurement.outcome.name,
            day=self._measurement.day,
            design=self._design,
            type=self._measurement.outcome.type,
            groups=list(cohort.groups),
            terms=list(terms.values()),
            interactions=self._interactions(terms),
            has_downstream=cohort.has_downstream,
            weights_for_missing=protocol.missing.outcome == "weight",
            has_outside_standard=self._any_population.setting.outside is not None,
            means={estimator: self._means(estimator) for estimator in protocol.estimators},
            further_columns=further_columns,
        )

    def _interactions(self, terms: dict[Key, DescribedTerm]) -> list[list[str]]:
        """The columns of each set of terms that interact."""
        interactions = self._analysis.protocol.interactions
        if interactions == "all":
            return [[term["column"] for term in terms.values()]]
        return [
            [term["column"] for key, term in terms.items() if key and key.covariate.column in names]
            for names in interactions
        ]

    def _means(self, estimator: str) -> list[float]:
        outcome = self._analysis.outcome(self._measurement, self._horizon)
        means = (ESTIMATORS[estimator](population, outcome) for population in self._populations)
        return [float(self._analysis.full.mean(mean)[POOLED_PLACE, FULL_SAMPLE]) for mean in means]


def _as_models_take_it(key: Key, variable: Variable) -> np.ndarray:
    """Thin values are pooled, and a missing level is a level of its own."""
    if key and key.is_categorical:
        return np.asarray(np.array([*key.levels, "(missing)"])[key.level_codes()])
    return variable.codes if variable.is_categorical else variable.values


def _role(key: Key) -> str:
    if key is WINDOW:
        return "window"
    return "allowable" if key.allowable else "non-allowable"


def _unused_name(name: str, columns: dict[str, object]) -> str:
    while name in columns:
        name += "_"
    return name
