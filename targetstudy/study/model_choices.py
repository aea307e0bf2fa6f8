"""Finds which records each outcome's models rest on, and keeps the terms and strata that are chosen from them."""

from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.rows import Records, Rows
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.outcomes import OutcomeValues
from targetstudy.study.specification import ModelRecords, Specification, Stratification, Variables
from targetstudy.study.standards import Standards
from targetstudy.study.variants import AS_WRITTEN, Variant


@dataclass(frozen=True)
class _Request:
    measurement: Measurement | None
    horizon: int | None
    without: CodedCovariate | None
    standard: Rows


class ModelChoices:
    """Outcomes with the same records get the same specification, and so share their fits and checks."""

    def __init__(
        self,
        ordered: OrderedRecords,
        records: Records,
        outcomes: OutcomeValues,
        standards: Standards,
        variables: Variables,
    ) -> None:
        self._ordered = ordered
        self._records = records
        self._outcomes = outcomes
        self._standards = standards
        self._variables = variables
        self._by_request: dict[_Request, Specification] = {}
        self._by_records: dict[tuple[ModelRecords, CodedCovariate | None], Specification] = {}
        self._strata: dict[tuple[str, Measurement | None, int | None], Stratification] = {}

    def specification(self, measurement: Measurement | None, horizon: int | None, variant: Variant) -> Specification:
        standard = self._records.rows(self._standards.of(variant))
        request = _Request(measurement, horizon, variant.without, standard)
        if request not in self._by_request:
            self._by_request[request] = self._for_records(self._model_records(request), variant.without)
        return self._by_request[request]

    def strata(self, design: str, measurement: Measurement | None, horizon: int | None) -> Stratification:
        """The strata that take the models' place, in the check of a design by plain stratification."""
        key = (design, measurement, horizon)
        if key not in self._strata:
            needed = len(self._ordered.cohort.needed_covariates(design))
            specification = self.specification(measurement, horizon, AS_WRITTEN)
            base = self._ordered.used_by(design, measurement, horizon)
            covariates = self._variables.covariates[:needed]
            self._strata[key] = specification.strata(covariates, self._standards.as_written, base)
        return self._strata[key]

    def _for_records(self, model_records: ModelRecords, without: CodedCovariate | None) -> Specification:
        key = (model_records, without)
        if key not in self._by_records:
            self._by_records[key] = Specification(
                self._variables, self._ordered, self._records.weight, model_records, without
            )
        return self._by_records[key]

    def _model_records(self, request: _Request) -> ModelRecords:
        """From Design 1's records, so that no design's models depend on which others were asked for."""
        ordered = self._ordered
        rows = self._records.rows
        base = ordered.used_by("1", request.measurement, request.horizon)
        counted = base & self._outcomes.observed(request.measurement)
        informative = counted
        risk = self._outcomes.risk(request.measurement, request.horizon)
        if risk:
            informative = np.zeros_like(counted)
            for code in ordered.group_codes:
                informative |= risk.informative(self._records, rows(counted & (ordered.group == code))).mask
        spoken_for = (base & ~informative) | ~ordered.cohort.enrolled[ordered.index]
        return ModelRecords(rows(counted), rows(informative), rows(spoken_for), request.standard)
