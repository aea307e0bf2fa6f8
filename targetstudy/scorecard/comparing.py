"""One level against its reference, by a study's own estimators and checks."""

from dataclasses import dataclass, field

from targetstudy.cohort.steps import Cohort
from targetstudy.corrections import Correction
from targetstudy.diagnostics.bias import UNBOUNDED, possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.inference import NO_BIAS, Bias
from targetstudy.masking.estimates import NO_NUMBERS, Tabulator
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, rounded
from targetstudy.results.tables import Row, number
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.p_values import TwoMeans, two_means
from targetstudy.study.plan import Plan
from targetstudy.study.series import Series, make_series, measures
from targetstudy.tabulation.compute import checked_estimates


@dataclass(frozen=True)
class Compared:
    rows: dict[str, Row]
    """The headline's rows of the estimates table, by measure."""
    verdicts: list[Row] = field(default_factory=list)
    means: TwoMeans | None = None
    """Unmasked. `None` where there is no difference."""
    bias: Bias = NO_BIAS
    """What the checks that fail could account for."""
    p_value: float | None = None
    """Exact, and allowing for that bias. `None` with no interval."""

    @property
    def fails(self) -> bool:
        return any(row["verdict"] == FAILS for row in self.verdicts)


def estimated(cohort: Cohort) -> Tabulator:
    plan = Plan(Analysis(cohort), in_full=False)
    return Tabulator(plan, plan.estimate(1, lambda done: None))


def compare(cohort: Cohort) -> Compared:
    tabulator = estimated(cohort)
    headline, difference = tabulator.plan.series[0], tabulator.estimated[tabulator.plan.series[0], "difference"]
    verdicts: list[Row] = []
    rows = {
        row["measure"]: row
        for row in checked_estimates(tabulator, Diagnostician(tabulator, tabulates=False), verdicts)
        if (row["design"], row["estimator"]) == (headline.design, headline.estimator)
    }
    if rows["difference"]["estimate"] is None:
        return Compared(rows, verdicts)
    means = two_means(tabulator.events, tabulator.estimated, headline)
    if rows["difference"]["lower"] is None:
        return Compared(rows, verdicts, means)
    bias = NO_BIAS
    if failed := [row["check"] for row in verdicts if row["verdict"] == FAILS]:
        bias = possible_bias(tabulator, headline, failed, means.sign) if Correction.WITHHOLDING.applies() else UNBOUNDED
    resampled_to_zero = not cohort.protocol.is_linearized and difference.lower[0] <= 0 <= difference.upper[0]
    return Compared(rows, verdicts, means, bias, 1 if resampled_to_zero else means.p_value(bias))


def exact_difference(cohort: Cohort) -> float:
    """With no interval and no checks. Unmasked, and NaN where it is undefined."""
    analysis = Analysis(cohort)
    return float(measures(_headline(analysis), analysis.full)["difference"][0, 0])


def shown_difference(cohort: Cohort) -> float | None:
    """The same, masked and rounded."""
    analysis = Analysis(cohort)
    series, disclosure = _headline(analysis), DisclosureRisk(Events(analysis))
    if disclosure.hides(series):
        return None
    numbers = NO_NUMBERS | {"estimate": number(measures(series, analysis.full)["difference"][0, 0])}
    return rounded(numbers, Rounding(disclosure).step(series))[0]["estimate"]


def _headline(analysis: Analysis) -> Series:
    protocol, measurement = analysis.protocol, analysis.cohort.measurements[0]
    design, estimator = protocol.designs[0], protocol.estimators[0]
    return make_series(analysis, measurement, measurement.horizons[0], 0, design, estimator, by_window=False)
