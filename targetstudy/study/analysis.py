"""A cohort made ready for estimation: its records as arrays, and the models and populations of each outcome."""

from functools import cached_property

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import Population
from targetstudy.estimation.resampling import AnyResampler, resampler_for
from targetstudy.estimation.rows import Records
from targetstudy.numerics.observations import Observations, with_exposure
from targetstudy.numerics.tally import Tally
from targetstudy.study.clusters import find_clusters
from targetstudy.study.covariates import code_covariates
from targetstudy.study.model_choices import ModelChoices
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.outcomes import OutcomeValues
from targetstudy.study.populations import Populations
from targetstudy.study.settings import DesignSettings
from targetstudy.study.specification import Specification, Stratification, Variables
from targetstudy.study.standards import StandardPeriod, Standards
from targetstudy.study.variants import AS_WRITTEN, Variant


class Analysis:
    """Holds the parts of one cohort's study, each of which has a file of its own.

    Every array runs over the records that meet the base criteria, whichever designs were asked for.

    Hand a part the other parts that it needs, and never the analysis itself. A cycle would keep a large study's arrays
    in memory after it is done, which `tests/study/test_memory.py` catches.
    """

    def __init__(
        self,
        cohort: Cohort,
        *,
        saturated: bool = False,
        plain_forms: bool = False,
        standard_period: StandardPeriod | None = None,
    ) -> None:
        """`saturated` models have every interaction, and the windows as categories.

        With `plain_forms`, no form is chosen from the counts: that is how format 1 bundles were made.
        """
        self.cohort = cohort
        self.protocol = cohort.protocol

        ordered = OrderedRecords(cohort)
        self.ordered = ordered
        """The cohort's columns, for those records."""
        self.index = ordered.index
        """Each of those records' places in the cohort."""
        self.group = ordered.group
        self.person = ordered.person
        self.selected = ordered.selected
        self.privileged = ordered.privileged

        coded = code_covariates(ordered, saturated=saturated)
        self.covariates = coded.covariates
        self.allowables = coded.allowables
        self.confounders = coded.confounders
        self.time = coded.time

        clusters = find_clusters(ordered, coded)
        self.stratum_sizes = clusters.stratum_sizes
        weight = with_exposure(cohort.weights_at(ordered.index), self.exposure)
        self.records = Records(
            ordered.window, max(len(cohort.calendar.labels), 1), clusters.of_record, weight, self.tally
        )
        """The same records as the estimators know them: only each one's window, cluster and weight."""
        self.full = Evaluation(self.records)
        """Works out formulas for the full sample, and not for a resample."""

        standards = Standards(ordered, standard_period)
        variables = Variables(ordered, coded, saturated=saturated, plain_forms=plain_forms)
        settings = DesignSettings(ordered, coded, standards, self.full)
        self._outcomes = OutcomeValues(ordered, self.records)
        self._models = ModelChoices(ordered, self.records, self._outcomes, standards, variables)
        self._populations = Populations(ordered, self._outcomes, self._models, settings)

    @property
    def tally(self) -> Tally:
        """How many records each row stands for."""
        return self.ordered.tally

    @property
    def exposure(self) -> np.ndarray | None:
        """For a rate, which is then the only outcome. Every model and average is weighted by it."""
        return self.ordered.exposure

    def base(self, design: str, measurement: Measurement | None, horizon: int | None = None) -> np.ndarray:
        """Marks the records that a design uses."""
        return self.ordered.used_by(design, measurement, horizon)

    def observed(self, measurement: Measurement | None) -> np.ndarray:
        """Marks the records that have an outcome."""
        return self._outcomes.observed(measurement)

    def values(self, measurement: Measurement) -> np.ndarray:
        """Each record's outcome. For a time to an event, its status at the end of follow-up."""
        return self._outcomes.values(measurement)

    def observations(self, values: np.ndarray, index: np.ndarray) -> Observations:
        """The outcome's `values` in the records that `index` lists, with what is needed to count and average them."""
        return Observations(values, self.tally[index], None if self.exposure is None else self.exposure[index])

    def persons(self, some: np.ndarray) -> int:
        """How many persons the records are that are marked, or listed."""
        return self.tally[some].persons(self.person[some])

    def days(self, measurement: Measurement) -> np.ndarray:
        """How long each record was followed, for a time to an event."""
        return self._outcomes.days(measurement)

    def outcome(self, measurement: Measurement, horizon: float | None) -> Response:
        """The outcome as the estimators take it: its values, with how they are to be modelled and averaged."""
        return self._outcomes.response(measurement, horizon)

    def specification(
        self, measurement: Measurement | None, horizon: int | None, variant: Variant = AS_WRITTEN
    ) -> Specification:
        """The forms and terms of an outcome's models."""
        return self._models.specification(measurement, horizon, variant)

    def strata(self, design: str, measurement: Measurement | None, horizon: int | None) -> Stratification:
        """The strata of the check by plain stratification."""
        return self._models.strata(design, measurement, horizon)

    def population(
        self,
        design: str,
        measurement: Measurement | None,
        group: int,
        horizon: int | None = None,
        variant: Variant = AS_WRITTEN,
    ) -> Population:
        """One group under one design: its records and its weights."""
        return self._populations.of_group(design, measurement, group, horizon, variant)

    def set_aside(self, design: str, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """Marks the few, of any group, that a design cannot speak for."""
        return self._populations.set_aside(design, measurement, horizon)

    @cached_property
    def linearization(self) -> Linearization:
        """Gives standard errors without resampling."""
        return Linearization(self.full, self.stratum_sizes, is_survey=self.protocol.data.is_survey)

    def resampler(self) -> AnyResampler:
        """Draws the bootstrap's resamples."""
        bootstrap = self.protocol.bootstrap
        scheme = "rescaled" if self.protocol.data.is_survey else bootstrap.scheme
        of_clusters = self.tally.of_persons(self.records.cluster)
        return resampler_for(self.stratum_sizes, of_clusters, bootstrap.seed, bootstrap.replicates, scheme)
