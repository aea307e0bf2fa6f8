"""What is estimated for two groups and one outcome: the protocol's designs, and the series that check them."""

from dataclasses import replace

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.misfits import misfits
from targetstudy.errors import listing
from targetstudy.estimation.estimators import stratified
from targetstudy.protocol.sections import Standard
from targetstudy.results.design_names import CRUDE, direct_check_of, with_standard, without_allowable
from targetstudy.study.analysis import Analysis
from targetstudy.study.levels import within_levels
from targetstudy.study.questions import Question, questions_about, with_explained
from targetstudy.study.series import Contrast, Series, TwoGroups
from targetstudy.study.sides import Pair
from targetstudy.study.variants import AS_WRITTEN, STRATIFIED, Variant

_LEAST_OUTCOMES_FOR_DIRECT_CHECK = 0.5


class PlannedComparison:
    """The series, contrasts and questions of two groups, each in the order of its table."""

    def __init__(self, groups: TwoGroups, *, in_full: bool) -> None:
        """Unless `in_full`, it leaves out the windows and the crude means."""
        self._groups = groups
        self._protocol = groups.analysis.protocol
        self._in_full = in_full
        self._estimator, *self._other_estimators = self._protocol.estimators
        self._made: dict[tuple[str, str], Series] = {}
        self.contrasts: list[Contrast] = []
        self.questions: list[Question] = []

        self._add_designs()
        self._add_direct_checks()
        headline = self._series(self._protocol.headline_design, self._estimator)
        self.contrasts.append(Contrast("stratification", headline, self._by_stratification(headline)))
        if in_full:
            self._series(CRUDE, estimator="")
        self._add_sensitivity_analyses(headline)
        self.series = [*self._made.values(), *within_levels(groups.analysis, headline)]
        self._add_questions()
        self._add_effects_of_selection()

    def _series(self, design: str, estimator: str, variant: Variant = AS_WRITTEN) -> Series:
        """Makes a series, or finds the one that was made before."""
        if (design, estimator) not in self._made:
            series = self._groups.series(design, estimator, variant, by_window=self._in_full)
            if design == "1" and self._protocol.definitions and self._protocol.standard == "marginalized":
                series = with_explained(self._groups.analysis, series)
            self._made[design, estimator] = series
        return self._made[design, estimator]

    def _add_designs(self) -> None:
        """Every design by every estimator. The estimators should agree with the first."""
        for design in self._protocol.designs:
            series = self._series(design, self._estimator)
            for estimator in self._other_estimators:
                self.contrasts.append(Contrast("agreement", series, self._series(design, estimator)))

    def _add_direct_checks(self) -> None:
        for design in self._protocol.designs:
            if design in ("2", "3") and not direct_check_obstacle(self._groups.analysis, self._groups.measurement):
                check = self._series(direct_check_of(design), self._estimator)
                for estimator in self._other_estimators:
                    self._series(direct_check_of(design), estimator)
                self.contrasts.append(Contrast("direct_check", self._series(design, self._estimator), check))

    def _by_stratification(self, series: Series) -> Series:
        populations = self._groups.populations(series.design, STRATIFIED)
        means = Pair(*stratified(populations, self._groups.outcome))
        return replace(series, estimator="stratification", means=means, further=())

    def _add_sensitivity_analyses(self, headline: Series) -> None:
        if not self._protocol.sensitivity:
            return
        for name, variant in self._variants(headline.design).items():
            self.contrasts.append(Contrast("sensitivity", self._series(name, self._estimator, variant), headline))

    def _variants(self, design: str) -> dict[str, Variant]:
        """By name: the design without each allowable in turn, and with each of the other standards."""
        standard = self._protocol.standard
        variants = {}
        for allowable in self._groups.analysis.allowables:
            column = allowable.covariate.column
            defines_standard = isinstance(standard, Standard) and standard.column == column
            if not defines_standard:
                variants[without_allowable(design, column)] = Variant(without=allowable)
        for name in ("marginalized", "privileged", "pooled"):
            if name != standard:
                variants[with_standard(design, name)] = Variant(standard=name, marginalized=self._groups.group)
        return variants

    def _add_questions(self) -> None:
        self.questions = questions_about(self._groups)
        for question in self.questions:
            if len(question.series) == 2:  # One by each of two estimators.
                self.contrasts.append(Contrast("agreement", *question.series))
            self.series += question.series

    def _add_effects_of_selection(self) -> None:
        """Design 4 is set against Design 1, even where the protocol does not report Design 1."""
        for design in self._protocol.designs:
            if design.startswith("4"):
                reassigned = self._series(design, self._estimator)
                self.contrasts.append(Contrast("selection", reassigned, self._series("1", self._estimator)))


def direct_check_obstacle(analysis: Analysis, measurement: Measurement) -> str | None:
    """Why Designs 2 and 3 cannot be checked against the outcomes of those not selected, if they cannot."""
    unselected = analysis.base("2", measurement) & ~analysis.selected
    if (misfits(measurement, analysis.cohort.frame)[analysis.index] & unselected).any():
        return "some records that were not selected hold a value that the outcome cannot take"
    mostly_missing = []
    for code, label in enumerate(analysis.cohort.groups):
        of_group = unselected & (analysis.group == code)
        if not of_group.any():
            return f"every record of the {label} group was selected"
        if analysis.tally[of_group].mean(analysis.observed(measurement)[of_group]) < _LEAST_OUTCOMES_FOR_DIRECT_CHECK:
            mostly_missing.append(label)
    if mostly_missing:
        return f"the outcome is missing for most {listing(mostly_missing)} records that were not selected"
    return None
