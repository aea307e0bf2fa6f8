"""The first columns of a table's row, which say what it is about."""

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.results.study import OfSeries
from targetstudy.results.study_checks import OfDesign
from targetstudy.results.study_records import OfCohort
from targetstudy.study.series import Series
from targetstudy.study.sides import Side


def comparison_name(cohort: Cohort) -> str:
    """Tells apart the cohorts of a study with several: each has a first group of its own."""
    return cohort.groups[0]


def cohort_columns(cohort: Cohort, measurement: Measurement) -> OfCohort:
    return OfCohort(comparison=comparison_name(cohort), outcome=measurement.outcome.name, day=measurement.day)


def series_columns(cohort: Cohort, series: Series) -> OfSeries:
    return OfSeries(
        outcome=series.measurement.outcome.name,
        group=series.group_name(cohort, Side.MARGINALIZED),
        reference=series.group_name(cohort, Side.PRIVILEGED),
        design=series.design,
        estimator=series.estimator,
    )


def design_columns(cohort: Cohort, series: Series) -> OfDesign:
    return OfDesign(
        outcome=series.measurement.outcome.name,
        day=series.measurement.day,
        comparison=series.group_name(cohort, Side.MARGINALIZED),
        design=series.design,
    )
