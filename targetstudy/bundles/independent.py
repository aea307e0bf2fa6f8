"""`verify --independent`: works each design out again with the code that `reports/check.qmd` shows.

That document is the one that ships with the package, and never a bundle's. So what a reviewer reads is what is run.
"""

import gc
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from targetstudy.bundles.contents import AnyContents
from targetstudy.bundles.independent_allotment import model_width, with_other_chances
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import StudyError, listing
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.kinds.interface import ReportResults
from targetstudy.rendering.notebook import cell_options, parts_of
from targetstudy.rendering.project import CHECK_DOCUMENT, shipped
from targetstudy.study.allotment.allotted_study import AllottedStudy
from targetstudy.study.allotment.gaps import is_called_for
from targetstudy.study.analytic_rows import Described, each_design

TOLERANCE = 1e-5
"""In standard deviations of the outcome, or as a share of a rate. statsmodels stops short of a separated fit."""
_MOST_VALUES = 2e7
_FAILED_FIT = (ValueError, ZeroDivisionError, np.linalg.LinAlgError)


@dataclass
class SecondCalculation:
    agreeing: int = 0
    """How many means."""
    differing: list[str] = field(default_factory=list)
    not_covered: list[str] = field(default_factory=list)

    def add_allotted(self, cohort: Cohort, measurement: Measurement) -> None:
        """The headline with the people of no known group allotted, wherever the report could give that."""
        not_covered = f"{measurement.outcome.name} with the unknown allotted"
        try:
            with arithmetic():
                study = AllottedStudy(cohort, measurement, measurement.last_horizon)
            ((rows, plan),) = each_design(study.cohort)
        except StudyError:
            return
        if _obstacle(rows, plan) or len(study.index) * model_width(study) > _MOST_VALUES:
            self.not_covered.append(not_covered)
            return
        try:
            rows = with_other_chances(study, rows)
        except _FAILED_FIT:
            self.not_covered.append(f"{not_covered}, which statsmodels could not fit")
            return
        self.add_design(rows, plan, ", with the unknown allotted")

    def add_design(self, rows: pd.DataFrame, plan: Described, how: str = "") -> None:
        """`plan` is what `analytic_rows` gives its users with each design's rows."""
        day = "" if plan["day"] is None else f" at day {plan['day']}"
        name = f"Design {plan['design']} of {plan['outcome']}{day} ({plan['comparison']}{how})"
        if obstacle := _obstacle(rows, plan):
            self.not_covered.append(f"{plan['outcome']}, {obstacle}")
            return
        gaps = _gaps_between_calculations(rows, plan)
        gc.collect()  # The fitted models refer to themselves, and each design's would stay: gigabytes in all.
        if gaps is None:
            self.not_covered.append(f"{name}, which statsmodels could not fit")
            return
        agrees = gaps < TOLERANCE
        self.agreeing += int(agrees.to_numpy().sum())
        self.differing += [f"{name} by {estimator}" for estimator in agrees.columns if not agrees[estimator].all()]

    def judgements(self) -> list[Judgement]:
        judgements = []
        if self.differing:
            detail = f"statsmodels gives other means for {listing(self.differing, most=6)}"
            judgements.append(Judgement(Subject.INDEPENDENT, Agreement.DIFFERS, detail))
        elif self.agreeing:
            detail = f"all {self.agreeing} means worked out again with statsmodels agree"
            judgements.append(Judgement(Subject.INDEPENDENT, Agreement.SAME, detail))
        return [*judgements, Judgement(Subject.INDEPENDENT, Agreement.SKIPPED, "; ".join(self.not_covered))]


def second_calculation(contents: AnyContents, results: ReportResults, across: Sequence[str]) -> SecondCalculation:
    calculation = SecondCalculation()
    for cohort in contents.cohorts(results, across):
        for rows, plan in each_design(cohort):
            calculation.add_design(rows, plan)
        if is_called_for(cohort):
            for measurement in cohort.measurements:
                calculation.add_allotted(cohort, measurement)
    not_covered = [*calculation.not_covered, "the intervals and checks", *contents.beyond_the_means()]
    calculation.not_covered = list(dict.fromkeys(not_covered))
    return calculation


@cache
def _code_of_the_calculation() -> str:
    parts = parts_of(shipped(CHECK_DOCUMENT).read_text(encoding="utf-8"))
    cells = [source for kind, source in parts if kind == "code"]
    return "\n".join(source for source in cells if "calculation" in cell_options(source).get("tags", ()))


def _gaps_between_calculations(rows: pd.DataFrame, plan: Described) -> pd.DataFrame | None:
    """Groups by estimators, in the units of the `TOLERANCE`; or `None` where a model cannot be fitted."""
    variables: dict[str, Any] = {"rows": rows, "plan": plan}  # The code that is run sets more.
    try:
        with warnings.catch_warnings(action="ignore"):
            exec(_code_of_the_calculation(), variables)
    except _FAILED_FIT:
        return None
    gaps: pd.DataFrame = variables["gaps"]
    return gaps


def _obstacle(rows: pd.DataFrame, plan: Described) -> str | None:
    if plan["type"] == "time_to_event":
        return "a time to an event"
    if not np.isfinite(list(plan["means"].values())).all():
        return f"Design {plan['design']}, which has no estimate"
    if len(rows) * _model_width(rows, plan) > _MOST_VALUES:
        return "whose models are too large for statsmodels"
    return None


def _model_width(rows: pd.DataFrame, plan: Described) -> int:
    """About how many columns the largest model has."""
    widths: dict[str, int] = {}
    for term in plan["terms"]:
        column = term["column"]
        widths[column] = rows[column].nunique() if term["form"] == "categories" else len(term["knots"]) + 2
    of_interactions = [math.prod(widths[column] for column in columns) for columns in plan["interactions"]]
    return sum(widths.values()) + sum(of_interactions)
