"""A study's headline comparisons, each with its checks and how clear it is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import POOLED
from targetstudy.diagnostics.bias import UNBOUNDED, possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.those_who_leave import failed_checks
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.masking.estimates import Tabulator
from targetstudy.numerics.inference import NO_BIAS, Bias
from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Note, Status, failure_note
from targetstudy.results.study import MEANS, EstimateRow
from targetstudy.results.tables import Row, matching
from targetstudy.results.verdicts import Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.p_values import TwoMeans, two_means
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.series import Series


@dataclass(frozen=True)
class UnmaskedComparison:
    means: TwoMeans
    source: tuple[Tabulator, Series]
    bias: Bias = NO_BIAS
    p_value: float | None = None


@dataclass(frozen=True)
class Compared:
    difference: Estimate
    ratio: Estimate = field(default_factory=Estimate)
    mean_marginalized: Estimate = field(default_factory=Estimate)
    mean_privileged: Estimate = field(default_factory=Estimate)
    verdicts: list[Verdict] = field(default_factory=list)
    unmasked: UnmaskedComparison | None = None
    coarse_sides: Sequence[int] = ()
    shown_p_value: float = 0
    shown_error_with_no_gap: float | None = None

    @property
    def fails(self) -> bool:
        return any(verdict.fails for verdict in self.verdicts)

    @property
    def rows(self) -> Any:  # SHIM
        if isinstance(self.difference, dict):
            return self.difference
        return {name: getattr(self, name) | {} for name in (*MEANS, "difference", "ratio")}

    @property
    def means(self) -> Any:  # SHIM
        return self.unmasked and self.unmasked.means

    @property
    def p_value(self) -> Any:  # SHIM
        return self.unmasked and self.unmasked.p_value

    @property
    def bias(self) -> Any:  # SHIM
        return self.unmasked.bias if self.unmasked else NO_BIAS

    @property
    def source(self) -> Any:  # SHIM
        return self.unmasked and self.unmasked.source


def estimated(cohort: Cohort) -> Tabulator:
    plan = EstimationPlan(Analysis(cohort), in_full=False)
    return Tabulator(plan, plan.estimate(1, lambda done: None))


def compare(cohort: Cohort) -> list[Compared]:
    """For each of its measurements, groups and horizons."""
    tabulator = estimated(cohort)
    verdicts: list[Row] = []
    estimates = checked_estimates(tabulator, Diagnostician(tabulator, tabulates=False), verdicts)
    return list(headline_comparisons(tabulator, estimates, verdicts))


def headline_comparisons(tabulator: Tabulator, estimates: list[Row], verdicts: list[Row]) -> Iterator[Compared]:
    protocol = tabulator.plan.protocol
    for series in tabulator.plan.series:
        if (series.design, series.estimator) == (protocol.designs[0], protocol.estimators[0]):
            about = tabulator.identity(series)
            rows = matching(estimates, window=POOLED, horizon=series.horizon, **about)
            own_verdicts = matching(
                verdicts,
                outcome=about["outcome"],
                day=series.measurement.day,
                comparison=about["group"],
                design=series.design,
            )
            yield _compared(tabulator, series, {row["measure"]: row for row in rows}, own_verdicts)


def _compared(tabulator: Tabulator, headline: Series, rows: dict[str, Row], verdicts: list[Row]) -> Compared:
    protocol = tabulator.plan.protocol
    difference = tabulator.estimated[headline, "difference"]
    figures: Any = {name: row_from(EstimateRow, rows[name]) for name in (*MEANS, "difference", "ratio")}
    compared = Compared(**figures, verdicts=[row_from(Verdict, row) for row in verdicts])
    if rows["difference"]["estimate"] is None:
        return compared
    means = two_means(tabulator.events, tabulator.estimated, headline)
    coarse_sides = tabulator.rounding.sides_with_few_events(headline)
    compared = replace(compared, coarse_sides=coarse_sides, unmasked=UnmaskedComparison(means, (tabulator, headline)))
    if rows["difference"]["lower"] is None:
        return compared
    bias = NO_BIAS
    if failed := [row["check"] for row in verdicts if row["verdict"] == FAILS]:
        bias = possible_bias(tabulator, headline, failed, means.sign) if Correction.WITHHOLDING.applies() else UNBOUNDED
    resampled_to_zero = not protocol.is_linearized and difference.lower[0] <= 0 <= difference.upper[0]
    p_value = 1 if resampled_to_zero else means.p_value(bias)
    compared = replace(compared, unmasked=UnmaskedComparison(means, (tabulator, headline), bias, p_value))
    if not coarse_sides:
        return compared
    shown, moves = tabulator.rounded_means(headline, 0).two_means(means)
    largest = max(shown.p_value_if_moved(moves, bias), p_value)
    bar = 1 - protocol.bootstrap.level
    if p_value <= bar:  # A note says so anyway, and no finding should stand beside a larger one.
        largest = min(largest, bar)
    return replace(compared, shown_p_value=largest, shown_error_with_no_gap=shown.error_with_no_gap)


def checked_estimates(tabulator: Tabulator, diagnostician: Diagnostician, verdicts: list[Row]) -> list[Row]:
    """The rows of the estimates table, each with the checks that fail. Every verdict is added to `verdicts`."""
    families: dict[tuple[object, ...], list[Series]] = defaultdict(list)
    for series in tabulator.plan.series:
        if not tabulator.disclosure.is_of_rare_level(series):
            families[series.measurement, series.group, series.design].append(series)
    rows: list[Row] = []
    for family in families.values():
        is_design = family[0].design in tabulator.plan.protocol.designs
        found = diagnostician.examine(family) if is_design else diagnostician.examine_questions(family)
        failed = [row["check"] for row in found if row["verdict"] == FAILS]
        if family[0].part_of:  # A level can lose a much larger share than the whole does.
            failed = failed_checks(tabulator.disclosure, family)
        verdicts += found
        rows += [row for series in family for row in tabulator.estimates(series, _warnings(tabulator, series, failed))]
    return rows


def _warnings(tabulator: Tabulator, series: Series, failed: list[str]) -> list[Note]:
    if not failed:
        return []
    notes = [failure_note(failed)]
    protocol = tabulator.plan.protocol
    is_headline = (series.design, series.estimator) == (protocol.designs[0], protocol.estimators[0])
    has_interval = tabulator.interval(tabulator.estimated[series, "difference"])[0]["lower"] is not None
    if is_headline and has_interval and not tabulator.disclosure.hides(series):
        means = two_means(tabulator.events, tabulator.estimated, series)
        if means.p_value(possible_bias(tabulator, series, failed, means.sign)) < 1 - protocol.bootstrap.level:
            notes.append(Status.SIZE_IN_DOUBT.note())
    return notes
