"""A comparison's difference alone, with no interval and no checks."""

from targetstudy.cohort.steps import Cohort
from targetstudy.masking.estimates import NO_NUMBERS
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, rounded
from targetstudy.results.tables import MEANS, number
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.series import Series, make_series, measures


def exact_difference(cohort: Cohort) -> float:
    """Unmasked, and NaN where it is undefined."""
    analysis = Analysis(cohort)
    return float(measures(_headline(analysis), analysis.full)["difference"][0, 0])


def shown_difference(cohort: Cohort) -> float | None:
    """The same, masked and rounded."""
    analysis = Analysis(cohort)
    series = _headline(analysis)
    disclosure = DisclosureRisk(Events(analysis))
    if disclosure.hides(series):
        return None
    exact = measures(series, analysis.full)
    rounding = Rounding(disclosure)
    if rounding.sides_with_few_events(series):
        first, second = (rounding.mean(series, side, exact[name][0, 0]) for side, name in enumerate(MEANS))
        return None if first is None or second is None else first - second
    numbers = NO_NUMBERS | {"estimate": number(exact["difference"][0, 0])}
    return rounded(numbers, rounding.step(series))[0]["estimate"]


def _headline(analysis: Analysis) -> Series:
    protocol = analysis.protocol
    measurement = analysis.cohort.measurements[0]
    design = protocol.designs[0]
    estimator = protocol.estimators[0]
    return make_series(analysis, measurement, measurement.horizons[0], 0, design, estimator, by_window=False)
