"""A study's interventions and other definitions, as series like any other. All are on Design 1's records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.estimation import definitions
from targetstudy.estimation.comparable import MOST_LEFT_OUT
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import Covered, Mean
from targetstudy.estimation.interventions import TargetLevel, intervened, target_levels
from targetstudy.estimation.outcomes import Measured
from targetstudy.estimation.populations import Population
from targetstudy.estimation.set_aside import populations
from targetstudy.estimation.setting import Setting
from targetstudy.estimation.terms import Additive, Variable
from targetstudy.protocol.questions import DIRECT_EFFECT, Definition, Intervention
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.series import FurtherMeasure, Series, TwoGroups
from targetstudy.study.sides import Pair
from targetstudy.study.specification import WINDOW, Specification
from targetstudy.study.variants import AS_WRITTEN, Variant


@dataclass(frozen=True, eq=False)
class Question:
    """One intervention's or definition's series, the headline estimator's first."""

    asked: Intervention | Definition
    series: list[Series]
    left_out: np.ndarray
    """Design 1's records that lack a value which it needs."""
    levels: Sequence[TargetLevel] = ()


class Questions:
    """For one outcome, horizon and marginalized group."""

    def __init__(self, analysis: Analysis, measurement: Measurement, horizon: int | None, group: int) -> None:
        self.analysis = analysis
        self.protocol = analysis.protocol
        self._about = (measurement, horizon, group)
        self._base = analysis.base("1", measurement, horizon)
        self._observed = analysis.observed(measurement)
        self._outcome = analysis.outcome(measurement, horizon)
        self._specification = analysis.specification(measurement, horizon)
        self._codes = (group, analysis.privileged)
        self._others = [one for one in analysis.covariates if not one.allowable]
        self._estimators = [one for one in self.protocol.estimators if one != "doubly_robust"] or ["gcomputation"]

    def __iter__(self) -> Iterator[Question]:
        yield from (self._intervention(number, one) for number, one in enumerate(self.protocol.interventions))
        yield from map(self._definition, self.protocol.definitions)

    def _setting(self, variant: Variant) -> Setting:
        measurement, horizon, group = self._about
        return self.analysis.population("1", measurement, group, horizon, variant).setting

    def _lacking(self, covariates: Sequence[CodedCovariate]) -> np.ndarray:
        needed = covariates if self.protocol.missing.covariates == "exclude" else ()
        return np.logical_or.reduce(
            [np.zeros(len(self._base), bool), *(np.isnan(one.variable.values) for one in needed)]
        )

    def _pair(self, setting: Setting, lacking: np.ndarray) -> tuple[Population, Population]:
        """Less the records that lack a value, and the windows that are then without a group."""
        analysis = self.analysis
        base = self._base & ~lacking
        window = analysis.records.window
        windows = analysis.records.windows
        held = [
            np.bincount(window[base & self._observed & (analysis.group == code)], minlength=windows)
            for code in self._codes
        ]
        base = base & np.all(held, axis=0)[window]
        if not base.any():
            raise TooFewRecords(
                "an intervention or a definition has no records left with its target and covariates known."
            )
        own, other = populations("1", setting, base, self._observed, self._codes, self._outcome)
        return own, other

    def _series(
        self, design: str, estimator: str, pair: tuple[Population, Population], means: tuple[Mean, Mean]
    ) -> Series:
        return Series(*self._about, design, estimator, Pair(*pair), Pair(*means), np.zeros(0, int))

    def _left_out(self, pair: tuple[Population, Population]) -> np.ndarray:
        known = np.logical_or.reduce([one.inner.mask | one.set_aside.mask for one in pair])
        return np.asarray(self._base & np.isin(self.analysis.group, self._codes) & ~known)

    def _intervention(self, number: int, asked: Intervention) -> Question:
        analysis = self.analysis
        target = analysis.cohort.frame[f"target {number}"].array.codes[analysis.index]
        setting = self._setting(AS_WRITTEN)
        lacking = self._lacking(self._others) | (target < 0)
        own, other = pair = self._pair(setting, lacking)
        if len(np.unique(target[analysis.base("1", None) & (target >= 0)])) < 2:
            raise StudyError(
                f'interventions[{number + 1}].target is "{asked.target}", which is the same for all the enrolled. '
                "Nothing is left to reassign: remove it, or the criterion that fixes it."
            )
        grounds = [one for one in analysis.covariates if one.allowable or one.covariate.column in asked.allowable]
        fair = self._specification.terms(grounds, self._by_target(grounds, target, other))
        if further := self._by_target(analysis.covariates, target, own):
            setting = replace(setting, all_terms=self._specification.terms(analysis.covariates, further))
            own, other = pair = self._pair(setting, lacking)
        levels = target_levels(own, other, target, fair)
        found = []
        cells = tuple(analysis.records.rows(side.observed.mask & one.has) for side in pair for one in levels)
        for estimator in self._estimators:
            before, privileged = (ESTIMATORS[estimator](one, self._outcome) for one in pair)
            after = intervened(estimator, own, other, levels, fair, self._outcome)
            series = self._series(asked.design, estimator, pair, (after, privileged))
            found.append(replace(series, further=(FurtherMeasure("reduction", before, after),), cells=cells))
        return Question(asked, found, self._left_out(pair), levels)

    def _by_target(self, covariates: Sequence[CodedCovariate], target: np.ndarray, group: Population) -> list[Variable]:
        held = np.unique(target[group.observed.index])
        if len(held) < 2:
            return []
        codes = np.searchsorted(held, target).clip(max=len(held) - 1)
        found = self._specification.by_target(covariates, codes, group.observed.mask)
        return found if found and Correction.TARGETS.applies() else []

    def _definition(self, asked: Definition) -> Question:
        analysis = self.analysis
        outcome = self._outcome
        (measurement, horizon, group) = self._about
        variant = Variant(standard="marginalized", marginalized=group)
        specification = analysis.specification(measurement, horizon, variant)
        setting = self._setting(variant)
        needed = self._others * (asked.name != "duan_marginal")
        if asked.name == DIRECT_EFFECT:
            setting, needed = self._with_confounders(setting, specification, asked)
        lacking = self._lacking(needed)
        others_terms = None
        own, other = pair = self._pair(setting, lacking)
        if asked.name == "duan_conditional":
            others_terms = specification.terms_with_no_window(self._others)
            own, other = pair = self._on_shared_levels(pair, lacking, Covered(others_terms, own.standard))
        alone = replace(setting, standard=other.inner.mask)
        [as_it_is] = populations("1", alone, other.inner.mask, self._observed, self._codes[1:], outcome)
        found = []
        for estimator in ["gcomputation"] if asked.name == "rank_and_replace" else self._estimators:
            observed, privileged, unchanged = (ESTIMATORS[estimator](one, outcome) for one in (*pair, as_it_is))
            if others_terms:
                privileged = definitions.duan_conditional(estimator, own, other, others_terms, outcome)
            elif asked.name == "rank_and_replace":
                assert isinstance(outcome, Measured)
                terms = Additive(
                    specification.main_effects([WINDOW, *analysis.allowables]), specification.main_effects(self._others)
                )
                privileged = definitions.rank_and_replace(own, other, terms, outcome)
            series = self._series(asked.name, estimator, pair, (observed, privileged))
            found.append(replace(series, further=(FurtherMeasure("explained", privileged, unchanged),)))
        return Question(asked, found, self._left_out(pair))

    def _on_shared_levels(
        self, pair: tuple[Population, Population], lacking: np.ndarray, shared: Covered
    ) -> tuple[Population, Population]:
        """Sets aside a few of the privileged whose non-allowables are not `shared` by the marginalized."""
        full = self.analysis.full
        whole = pair[1]
        is_alone = full.per_record(shared, whole.inner) == 0
        counts = full.weighted(1.0, whole.inner)[:, 0]
        shares = np.zeros(len(lacking))
        alone = whole.inner.index[is_alone]
        shares[whole.set_aside.index], shares[alone] = whole.shares_set_aside, counts[is_alone] / counts.sum()
        if not (len(alone) and shares.sum() <= MOST_LEFT_OUT and Correction.NO_COUNTERPART.applies()):
            return pair
        few = np.isin(np.arange(len(lacking)), alone)
        own, other = self._pair(whole.setting, lacking | few)
        shares[other.set_aside.index] = other.shares_set_aside
        gone = self.analysis.records.rows(few | other.set_aside.mask)
        return own, replace(
            other, set_aside=gone, shares_set_aside=tuple(shares[gone.index]), as_counted=whole.as_counted
        )

    def _with_confounders(
        self, setting: Setting, specification: Specification, asked: Definition
    ) -> tuple[Setting, list[CodedCovariate]]:
        analysis = self.analysis
        names = {one.column.casefold() for one in asked.confounders}
        listed = [one for one in self._others if one.covariate.column.casefold() in names]
        apart = analysis.confounders
        extra = [one.variable for one in apart]
        terms = {
            "allowable_terms": specification.terms([*analysis.allowables, *listed], extra),
            "all_terms": specification.terms(analysis.covariates, extra),
        }
        return replace(setting, **terms), [*listed, *apart]  # type: ignore[arg-type]


def questions_about(groups: TwoGroups) -> list[Question]:
    protocol = groups.analysis.protocol
    if not (protocol.interventions or protocol.definitions):
        return []
    return list(Questions(groups.analysis, groups.measurement, groups.horizon, groups.group))


def with_explained(analysis: Analysis, series: Series) -> Series:
    """Footnote 26: the standardized privileged mean, less the observed one."""
    about = (series.measurement, analysis.privileged, series.horizon)
    as_it_is = analysis.population("1", *about, Variant(standard="privileged", alone=True))
    unchanged = ESTIMATORS[series.estimator](as_it_is, analysis.outcome(series.measurement, series.horizon))
    return replace(series, further=(FurtherMeasure("explained", series.means[1], unchanged),))
