"""A study's interventions and other definitions, as series like any other. All are on Design 1's records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.estimation import definitions
from targetstudy.estimation.comparable import MOST_LEFT_OUT
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import Covered, Mean
from targetstudy.estimation.interventions import TargetLevel, intervened, reassignment
from targetstudy.estimation.places import FULL_SAMPLE, NO_WINDOWS
from targetstudy.estimation.populations import AppliedDesign, Population
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.set_aside import populations
from targetstudy.estimation.setting import Setting
from targetstudy.estimation.terms import Additive, Terms
from targetstudy.estimation.variables import Variable
from targetstudy.protocol.questions import DIRECT_EFFECT, Definition, Intervention
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.series import FurtherMeasure, Series, TwoGroups
from targetstudy.study.sides import Pair
from targetstudy.study.specification import WINDOW
from targetstudy.study.variants import AS_WRITTEN, Variant


@dataclass(frozen=True, eq=False)
class Question:
    """One intervention's or definition's series, the headline estimator's first."""

    asked: Intervention | Definition
    series: list[Series]
    left_out: np.ndarray
    """Design 1's records that lack a value which it needs."""
    levels: Sequence[TargetLevel] = ()


def questions_about(groups: TwoGroups) -> list[Question]:
    """The protocol's interventions, and then its definitions."""
    protocol = groups.analysis.protocol
    if not (protocol.interventions or protocol.definitions):
        return []
    design_1 = _DesignOne(groups)
    questions = []
    for number, intervention in enumerate(protocol.interventions):
        questions.append(_InterventionQuestion(design_1, intervention, number).question())
    for definition in protocol.definitions:
        questions.append(_DefinitionQuestion(design_1, definition).question())
    return questions


def with_explained(analysis: Analysis, series: Series) -> Series:
    """Footnote 26: the standardized privileged mean, less the observed one."""
    as_its_own_standard = Variant(standard="privileged", alone=True)
    as_it_is = analysis.population("1", series.measurement, analysis.privileged, series.horizon, as_its_own_standard)
    unchanged = ESTIMATORS[series.estimator](as_it_is, analysis.outcome(series.measurement, series.horizon))
    return replace(series, further=(FurtherMeasure("explained", series.means.privileged, unchanged),))


class _DesignOne:
    """Two groups under Design 1, from which every question takes the records that have what it needs."""

    def __init__(self, groups: TwoGroups) -> None:
        analysis = groups.analysis
        self.groups = groups
        self.analysis = analysis
        self.outcome = groups.outcome
        self.specification = analysis.specification(groups.measurement, groups.horizon)
        self.non_allowables = [coded for coded in analysis.covariates if not coded.allowable]
        # No question has a doubly robust form.
        self.estimators = [name for name in analysis.protocol.estimators if name != "doubly_robust"] or ["gcomputation"]
        self._base = analysis.base("1", groups.measurement, groups.horizon)
        self._observed = analysis.observed(groups.measurement)

    def setting(self, variant: Variant) -> Setting:
        groups = self.groups
        return self.analysis.population("1", groups.measurement, groups.group, groups.horizon, variant).setting

    def lacking(self, covariates: Sequence[CodedCovariate]) -> np.ndarray:
        """Marks the records that must be excluded for want of one of these covariates."""
        lacking = np.zeros(len(self._base), bool)
        if self.analysis.protocol.missing.covariates == "exclude":
            for coded in covariates:
                lacking |= np.isnan(coded.variable.values)
        return lacking

    def populations(self, setting: Setting, lacking: np.ndarray) -> Pair[Population]:
        """Less the records that lack a value, and the windows that are then without a group."""
        records = self.analysis.records
        base = self._base & ~lacking
        has_both_groups = np.ones(records.windows, bool)
        for code in self.groups.codes:
            counted = base & self._observed & (self.analysis.group == code)
            has_both_groups &= np.bincount(records.window[counted], minlength=records.windows) > 0
        base = base & has_both_groups[records.window]
        if not base.any():
            raise TooFewRecords(
                "an intervention or a definition has no records left with its target and covariates known."
            )
        return Pair(*populations(AppliedDesign("1", setting, base, self._observed, self.outcome), self.groups.codes))

    def as_it_is(self, privileged: Population) -> Population:
        """The same privileged records, as their own standard."""
        members = privileged.inner.mask
        setting = replace(privileged.setting, standard=members)
        applied = AppliedDesign("1", setting, members, self._observed, self.outcome)
        [population] = populations(applied, [self.groups.codes.privileged])
        return population

    def series(self, design: str, estimator: str, pair: Pair[Population], means: Pair[Mean]) -> Series:
        groups = self.groups
        return Series(groups.measurement, groups.horizon, groups.group, design, estimator, pair, means, NO_WINDOWS)

    def left_out(self, pair: Pair[Population]) -> np.ndarray:
        """Marks the two groups' records that a question could not use, other than any few that it set aside."""
        left_out = self._base & np.isin(self.analysis.group, self.groups.codes)
        for population in pair:
            left_out &= ~(population.inner.mask | population.set_aside.mask)
        return np.asarray(left_out)


class _InterventionQuestion:
    """What the disparity would be, were the marginalized given a target as the privileged are."""

    def __init__(self, design_1: _DesignOne, asked: Intervention, number: int) -> None:
        self._design_1 = design_1
        self._analysis = design_1.analysis
        self._asked = asked
        self._number = number
        self._target = design_1.analysis.ordered.target(number)

    def question(self) -> Question:
        design_1 = self._design_1
        covariates = self._analysis.covariates
        setting = design_1.setting(AS_WRITTEN)
        lacking = design_1.lacking(design_1.non_allowables) | (self._target < 0)
        pair = design_1.populations(setting, lacking)
        self._require_two_levels()
        fair_terms = self._fair_terms(pair.privileged)
        if further := self._further_terms(covariates, pair.marginalized):
            setting = replace(setting, all_terms=design_1.specification.terms(covariates, further))
            pair = design_1.populations(setting, lacking)

        reassigned = reassignment(pair.marginalized, pair.privileged, self._target, fair_terms)
        cells = Pair.by_side(lambda side: self._at_each_level(pair[side], reassigned.levels))
        by_estimator = []
        for estimator in design_1.estimators:
            before = ESTIMATORS[estimator](pair.marginalized, design_1.outcome)
            privileged = ESTIMATORS[estimator](pair.privileged, design_1.outcome)
            after = intervened(estimator, pair.marginalized, reassigned, design_1.outcome)
            series = design_1.series(self._asked.design, estimator, pair, Pair(after, privileged))
            reduction = FurtherMeasure("reduction", before, less=after)
            by_estimator.append(replace(series, further=(reduction,), target_cells=cells))
        return Question(self._asked, by_estimator, design_1.left_out(pair), reassigned.levels)

    def _require_two_levels(self) -> None:
        among_enrolled = self._target[self._analysis.base("1", None) & (self._target >= 0)]
        if len(np.unique(among_enrolled)) < 2:
            raise StudyError(
                f'interventions[{self._number + 1}].target is "{self._asked.target}", which is the same for all the '
                "enrolled. Nothing is left to reassign: remove it, or the criterion that fixes it."
            )

    def _fair_terms(self, privileged: Population) -> Terms:
        """The fair grounds for giving the target: the study's allowables, and the intervention's."""
        added = self._asked.allowable
        grounds = [coded for coded in self._analysis.covariates if coded.allowable or coded.covariate.column in added]
        return self._design_1.specification.terms(grounds, self._further_terms(grounds, privileged))

    def _further_terms(self, covariates: Sequence[CodedCovariate], population: Population) -> list[Variable]:
        """For the covariates whose form misses how the target's shares vary in one group."""
        levels = np.unique(self._target[population.observed.index])
        if len(levels) < 2:
            return []
        codes = np.searchsorted(levels, self._target).clip(max=len(levels) - 1)
        further = self._design_1.specification.by_target(covariates, codes, population.observed.mask)
        return further if further and Correction.TARGETS.applies() else []

    def _at_each_level(self, population: Population, levels: list[TargetLevel]) -> tuple[Rows, ...]:
        return tuple(self._analysis.records.rows(population.observed.mask & level.has) for level in levels)


class _DefinitionQuestion:
    """The disparity under another definition. Each sets the observed marginalized mean beside a changed privileged."""

    def __init__(self, design_1: _DesignOne, asked: Definition) -> None:
        groups = design_1.groups
        self._design_1 = design_1
        self._analysis = design_1.analysis
        self._asked = asked
        self._variant = Variant(standard="marginalized", marginalized=groups.group)
        self._specification = self._analysis.specification(groups.measurement, groups.horizon, self._variant)

    def question(self) -> Question:
        design_1 = self._design_1
        pair = self._populations()
        as_it_is = design_1.as_it_is(pair.privileged)
        estimators = ["gcomputation"] if self._asked.name == "rank_and_replace" else design_1.estimators
        by_estimator = []
        for estimator in estimators:
            estimate = ESTIMATORS[estimator]
            observed = estimate(pair.marginalized, design_1.outcome)
            standardized = estimate(pair.privileged, design_1.outcome)
            unchanged = estimate(as_it_is, design_1.outcome)
            changed = self._mean_by_another_formula(estimator, pair) or standardized
            series = design_1.series(self._asked.name, estimator, pair, Pair(observed, changed))
            by_estimator.append(replace(series, further=(FurtherMeasure("explained", changed, unchanged),)))
        return Question(self._asked, by_estimator, design_1.left_out(pair))

    def _mean_by_another_formula(self, estimator: str, pair: Pair[Population]) -> Mean | None:
        """The changed privileged mean, for the two definitions under which that is not Design 1's."""
        outcome = self._design_1.outcome
        if self._asked.name == "duan_conditional":
            terms = self._non_allowable_terms()
            return definitions.duan_conditional(estimator, pair.marginalized, pair.privileged, terms, outcome)
        if self._asked.name == "rank_and_replace":
            ranked = self._specification.main_effects([WINDOW, *self._analysis.allowables])
            rest = self._specification.main_effects(self._design_1.non_allowables)
            return definitions.rank_and_replace(pair.marginalized, pair.privileged, Additive(ranked, rest), outcome)
        return None

    def _non_allowable_terms(self) -> Terms:
        return self._specification.terms_with_no_window(self._design_1.non_allowables)

    def _populations(self) -> Pair[Population]:
        design_1 = self._design_1
        setting = design_1.setting(self._variant)
        if self._asked.name == DIRECT_EFFECT:
            return self._with_confounders_balanced(setting)
        needed = [] if self._asked.name == "duan_marginal" else design_1.non_allowables
        lacking = design_1.lacking(needed)
        pair = design_1.populations(setting, lacking)
        if self._asked.name == "duan_conditional":
            return self._on_shared_levels(pair, lacking)
        return pair

    def _with_confounders_balanced(self, setting: Setting) -> Pair[Population]:
        """A confounder is either one of the non-allowables, or a column that no other model has."""
        analysis = self._analysis
        names = {confounder.column.casefold() for confounder in self._asked.confounders}
        non_allowables = [
            coded for coded in self._design_1.non_allowables if coded.covariate.column.casefold() in names
        ]
        other_columns = [coded.variable for coded in analysis.confounders]
        setting = replace(
            setting,
            allowable_terms=self._specification.terms([*analysis.allowables, *non_allowables], other_columns),
            all_terms=self._specification.terms(analysis.covariates, other_columns),
        )
        return self._design_1.populations(setting, self._design_1.lacking([*non_allowables, *analysis.confounders]))

    def _on_shared_levels(self, pair: Pair[Population], lacking: np.ndarray) -> Pair[Population]:
        """Sets aside a few of the privileged whose non-allowables the marginalized do not have."""
        full = self._analysis.full
        whole = pair.privileged
        is_shared = Covered(self._non_allowable_terms(), pair.marginalized.standard)
        is_unshared = full.per_record(is_shared, whole.inner) == 0
        unshared = whole.inner.index[is_unshared]
        counts = full.weighted(1.0, whole.inner)[:, FULL_SAMPLE]
        shares = np.zeros(len(lacking))
        shares[whole.set_aside.index] = whole.shares_set_aside
        shares[unshared] = counts[is_unshared] / counts.sum()
        if not (len(unshared) and shares.sum() <= MOST_LEFT_OUT and Correction.NO_COUNTERPART.applies()):
            return pair

        few = np.zeros(len(lacking), bool)
        few[unshared] = True
        marginalized, privileged = self._design_1.populations(whole.setting, lacking | few)
        shares[privileged.set_aside.index] = privileged.shares_set_aside
        set_aside = self._analysis.records.rows(few | privileged.set_aside.mask)
        privileged = replace(
            privileged,
            set_aside=set_aside,
            shares_set_aside=tuple(shares[set_aside.index]),
            as_counted=whole.as_counted,
        )
        return Pair(marginalized, privileged)
