"""Puts together what a design's formulas are written over: the groups, the selected, the standard and the terms."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.setting import Setting
from targetstudy.estimation.variables import Variable
from targetstudy.study.covariates import CodedCovariates
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.specification import NestedTerms, Specification, Stratification
from targetstudy.study.standards import Standards, outside_shares
from targetstudy.study.variants import AS_WRITTEN, Variant


class DesignSettings:
    """Each setting is made once, so that the designs and outcomes which share it share their populations too."""

    def __init__(self, ordered: OrderedRecords, coded: CodedCovariates, standards: Standards, full: Evaluation) -> None:
        self._ordered = ordered
        self._coded = coded
        self._standards = standards
        self._full = full
        self._for_designs: dict[tuple[Specification, Variant, Stratification | None], Setting] = {}
        self._for_direct_checks: dict[tuple[Specification, bool], Setting] = {}

    def for_design(
        self, specification: Specification, variant: Variant, strata: Stratification | None = None
    ) -> Setting:
        """With `strata`, those take the place of the models' terms."""
        key = (specification, variant, strata)
        if key not in self._for_designs:
            self._for_designs[key] = self._make(specification, variant, strata)
        return self._for_designs[key]

    def for_direct_check(self, specification: Specification, *, some_lack_outcome: bool) -> Setting:
        """The direct check enrolls everyone, selected or not."""
        key = (specification, some_lack_outcome)
        if key not in self._for_direct_checks:
            setting = self._make(specification, AS_WRITTEN, strata=None)
            # Outcomes go missing by selection too, and the check must not assume that those two are unrelated.
            extra = [self._selection] if some_lack_outcome else []
            self._for_direct_checks[key] = replace(
                setting,
                selected=np.ones_like(self._ordered.selected),
                reached=None,
                weights_for_missing=some_lack_outcome,
                all_terms=specification.terms(self._coded.covariates, extra),
            )
        return self._for_direct_checks[key]

    @cached_property
    def _selection(self) -> Variable:
        return Variable("categories", self._ordered.selected.astype(float))

    def _make(self, specification: Specification, variant: Variant, strata: Stratification | None) -> Setting:
        ordered = self._ordered
        cohort = ordered.cohort
        protocol = cohort.protocol
        records = self._full.records
        terms = strata.terms() if strata else self._model_terms(specification, variant)
        standard = self._standards.of(variant)
        outside = None
        if not variant.standard:
            outside = outside_shares(protocol.standard, self._coded.allowables, specification, records)
        return Setting(
            records=records,
            group=ordered.group,
            selected=ordered.selected,
            reached=cohort.reached[ordered.index] if cohort.has_downstream else None,
            standard=standard,
            window_terms=terms.window,
            allowable_terms=terms.allowable,
            all_terms=terms.every,
            outside=outside,
            weights_for_missing=protocol.missing.outcome == "weight",
            full=None if strata or variant.keeps_everyone else self._full,
            is_resampled=bool(protocol.resamples),
        )

    def _model_terms(self, specification: Specification, variant: Variant) -> NestedTerms:
        balanced = [allowable for allowable in self._coded.allowables if allowable is not variant.without]
        return NestedTerms(
            window=specification.terms([]),
            allowable=specification.terms(balanced),
            every=specification.terms(self._coded.covariates),
        )
