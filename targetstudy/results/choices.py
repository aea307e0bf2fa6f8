"""Words for the choices that were made from the data, such as a covariate's form. Reports and commands share them."""

from targetstudy.protocol.model import Protocol
from targetstudy.results.study import StudyResults
from targetstudy.results.study_records import CovariateRow

CATEGORIES = "categories"
POOLED_CATEGORIES = "pooled categories"
REPEATS = "records dropped as repeats"
DEGREES_OF_FREEDOM = "degrees of freedom"
CENSORING_INTERVALS = "intervals of censoring"


def form_in_words(covariate: CovariateRow) -> str:
    return {
        CATEGORIES: f"{covariate.size} categories",
        POOLED_CATEGORIES: f"{covariate.size} categories, thin values being pooled with like ones",
        "spline": f"a natural cubic spline with {covariate.size} knots",
        "linear": "a straight line",
    }[covariate.form]


def dropped_repeats(protocol: Protocol, results: StudyResults) -> list[str]:
    """A sentence, where the default of one record a person a window leaves many out."""
    percents = [row.number or 0 for row in results.choices if row.choice == REPEATS]
    if not percents:
        return []
    return [
        f"Only each person’s first record{in_each_window(protocol)} is used, which leaves out at least "
        f"{max(percents)}% of the eligible records."
    ]


def in_each_window(protocol: Protocol) -> str:
    """As in " in each month". Empty for records with no time."""
    if protocol.data.date:
        return f" in each {protocol.windows.unit or 'month'}"
    return " in each period" if protocol.data.period else ""
