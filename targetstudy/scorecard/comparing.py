"""One level against its reference, by a study's own estimators and checks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from targetstudy.cohort.steps import Cohort
from targetstudy.corrections import Correction
from targetstudy.diagnostics.bias import UNBOUNDED, possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.inference import NO_BIAS, Bias
from targetstudy.masking.estimates import NO_NUMBERS, Tabulator
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import Rounding, rounded
from targetstudy.results.tables import MEANS, Row, number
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
    coarse_sides: Sequence[int] = ()
    """The groups whose mean is rounded for a few events at some level."""
    shown_p_value: float = 0
    """With such a mean: the largest of any that the figures allow. An exact one would undo their rounding."""
    shown_error_with_no_gap: float | None = None
    """With such a mean: from the figures as they are shown."""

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
    coarse_sides = tabulator.rounding.sides_with_few_events(headline)
    if rows["difference"]["lower"] is None:
        return Compared(rows, verdicts, means, coarse_sides=coarse_sides)
    bias = NO_BIAS
    if failed := [row["check"] for row in verdicts if row["verdict"] == FAILS]:
        bias = possible_bias(tabulator, headline, failed, means.sign) if Correction.WITHHOLDING.applies() else UNBOUNDED
    resampled_to_zero = not cohort.protocol.is_linearized and difference.lower[0] <= 0 <= difference.upper[0]
    p_value = 1 if resampled_to_zero else means.p_value(bias)
    compared = Compared(rows, verdicts, means, bias, p_value, coarse_sides)
    if not coarse_sides:
        return compared
    shown, moves = tabulator.rounded_means(headline, 0).two_means(means)
    largest, bar = max(shown.p_value_if_moved(moves, bias), p_value), 1 - cohort.protocol.bootstrap.level
    if p_value <= bar:  # A note says so anyway, and no finding should stand beside a larger one.
        largest = min(largest, bar)
    return replace(compared, shown_p_value=largest, shown_error_with_no_gap=shown.error_with_no_gap)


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
    exact, rounding = measures(series, analysis.full), Rounding(disclosure)
    if rounding.sides_with_few_events(series):
        first, second = (rounding.mean(series, side, exact[name][0, 0]) for side, name in enumerate(MEANS))
        return None if first is None or second is None else first - second
    numbers = NO_NUMBERS | {"estimate": number(exact["difference"][0, 0])}
    return rounded(numbers, rounding.step(series))[0]["estimate"]


def _headline(analysis: Analysis) -> Series:
    protocol, measurement = analysis.protocol, analysis.cohort.measurements[0]
    design, estimator = protocol.designs[0], protocol.estimators[0]
    return make_series(analysis, measurement, measurement.horizons[0], 0, design, estimator, by_window=False)
