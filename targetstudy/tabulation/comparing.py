"""A study's headline comparisons, each with its checks and how clear it is, for a report that quotes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import POOLED
from targetstudy.diagnostics.bias import UNBOUNDED, GapInDoubt, gap_in_doubt
from targetstudy.diagnostics.checked_study import CheckedStudy, check_study
from targetstudy.diagnostics.verdicts import failing
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.discretion import DISCRETION
from targetstudy.masking.estimates import estimate_rows
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.results.estimate import Estimate
from targetstudy.results.study import EstimateRow
from targetstudy.results.verdicts import Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimated_study import EstimatedStudy, estimate_study
from targetstudy.study.p_values import TwoMeans
from targetstudy.study.series import Series
from targetstudy.study.sides import Side


@dataclass(frozen=True)
class UnmaskedComparison:
    """What a comparison's figures were made from. No table may show any of it."""

    rules: MaskingRules
    series: Series
    gap: GapInDoubt
    p_value: float | None = None
    """Allowing for the checks that fail. `None` where there is no interval."""

    @property
    def means(self) -> TwoMeans:
        return self.gap.means

    @property
    def study(self) -> EstimatedStudy:
        return self.rules.study


@dataclass(frozen=True)
class Compared:
    """Two groups on one outcome, pooled over the windows. Its four estimates are masked and rounded."""

    difference: Estimate
    ratio: Estimate = field(default_factory=Estimate)
    mean_marginalized: Estimate = field(default_factory=Estimate)
    mean_privileged: Estimate = field(default_factory=Estimate)
    verdicts: list[Verdict] = field(default_factory=list)
    unmasked: UnmaskedComparison | None = None
    """`None` where no difference is shown."""
    coarse_sides: Sequence[Side] = ()
    """The groups whose mean is rounded coarsely, to protect a few events."""
    shown_p_value: float = 0
    """Where there are such groups: the least p-value that may be shown. An exact one would undo their rounding."""
    shown_error_with_no_gap: float | None = None
    """Likewise, in place of that of the unmasked means."""

    @property
    def fails(self) -> bool:
        return any(verdict.fails for verdict in self.verdicts)

    @property
    def exact(self) -> UnmaskedComparison:
        """`unmasked`, where a difference is known to be shown."""
        if self.unmasked is None:
            raise ValueError(f"there is no difference: {self.difference.notes}")
        return self.unmasked


def estimated(cohort: Cohort) -> EstimatedStudy:
    """Only what its pooled comparisons and their checks need."""
    return estimate_study(Analysis(cohort), DISCRETION, jobs=1, progress=None, in_full=False)


def compare(cohort: Cohort) -> list[Compared]:
    """For each of its measurements, groups and horizons."""
    return list(compare_by_series(cohort).values())


def compare_by_series(cohort: Cohort) -> dict[Series, Compared]:
    study = estimated(cohort)
    rules = MaskingRules(study)
    checked = check_study(study, rules)
    return headline_comparisons(checked, rules, estimate_rows(checked, rules))


def headline_comparisons(
    checked: CheckedStudy, rules: MaskingRules, rows: dict[Series, list[EstimateRow]]
) -> dict[Series, Compared]:
    verdicts = {series: family.verdicts for family in checked.families for series in family.series}
    return {series: _compared(rules, series, rows[series], verdicts[series]) for series in checked.study.headlines}


def _compared(rules: MaskingRules, series: Series, rows: list[EstimateRow], verdicts: list[Verdict]) -> Compared:
    pooled = {row.measure: row for row in rows if row.window == POOLED}
    compared = Compared(
        difference=pooled["difference"],
        ratio=pooled["ratio"],
        mean_marginalized=pooled[Side.MARGINALIZED.mean_name],
        mean_privileged=pooled[Side.PRIVILEGED.mean_name],
        verdicts=verdicts,
    )
    if compared.difference.estimate is None:
        return compared
    unmasked = UnmaskedComparison(rules, series, GapInDoubt(rules.study.two_means(series)))
    compared = replace(compared, unmasked=unmasked, coarse_sides=rules.step_chooser.sides_with_few_events(series))
    if not compared.difference.has_interval:
        return compared
    unmasked = replace(unmasked, gap=_with_doubts(unmasked, verdicts))
    p_value = _p_value(unmasked)
    compared = replace(compared, unmasked=replace(unmasked, p_value=p_value))
    return _with_test_of_rounded_means(compared, p_value) if compared.coarse_sides else compared


def _with_doubts(unmasked: UnmaskedComparison, verdicts: list[Verdict]) -> GapInDoubt:
    failed = failing(verdicts)
    if not failed:
        return unmasked.gap
    if not Correction.WITHHOLDING.applies():
        return replace(unmasked.gap, bias=UNBOUNDED)
    return gap_in_doubt(unmasked.study, unmasked.series, failed)


def _p_value(unmasked: UnmaskedComparison) -> float:
    """No gap is clear whose resampled interval holds zero, whatever its standard error says."""
    study = unmasked.study
    difference = study.estimates[unmasked.series, "difference"]
    if not study.protocol.is_linearized and difference.lower[POOLED_PLACE] <= 0 <= difference.upper[POOLED_PLACE]:
        return 1
    return unmasked.gap.p_value()


def _with_test_of_rounded_means(compared: Compared, exact_p_value: float) -> Compared:
    unmasked = compared.exact
    rounded_means = unmasked.rules.rounded_means(unmasked.series)
    shown = rounded_means.two_means(unmasked.means)
    moves = rounded_means.moves_toward_each_other(shown.sign)
    p_value = max(shown.p_value_if_moved(moves, unmasked.gap.bias), exact_p_value)
    largest_if_clear = 1 - unmasked.study.protocol.bootstrap.level
    if exact_p_value <= largest_if_clear:  # A note says so anyway, and no finding should stand beside a larger one.
        p_value = min(p_value, largest_if_clear)
    return replace(compared, shown_p_value=p_value, shown_error_with_no_gap=shown.error_with_no_gap)
