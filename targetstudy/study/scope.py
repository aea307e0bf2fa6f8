"""The columns that say which cohort and outcome a table's row is about."""

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.results.tables import Row


def comparison_name(cohort: Cohort) -> str:
    """Tells apart the cohorts of a study with several: each has a first group of its own."""
    return cohort.groups[0]


def scope(cohort: Cohort, measurement: Measurement) -> Row:
    return {
        "comparison": comparison_name(cohort),
        "outcome": measurement.outcome.name,
        "day": measurement.day,
    }
