"""Finds the records and the setting that a design uses for an outcome, and from those each group's population."""

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.populations import AppliedDesign, Population
from targetstudy.estimation.rows import Rows
from targetstudy.estimation.set_aside import populations
from targetstudy.estimation.setting import Setting
from targetstudy.results.design_names import is_direct_check, parent_design
from targetstudy.study.model_choices import ModelChoices
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.outcomes import OutcomeValues
from targetstudy.study.settings import DesignSettings
from targetstudy.study.variants import AS_WRITTEN, Variant


class Populations:
    """All the groups' populations are made together, and once for the outcomes that have the same records."""

    def __init__(
        self, ordered: OrderedRecords, outcomes: OutcomeValues, models: ModelChoices, settings: DesignSettings
    ) -> None:
        self._ordered = ordered
        self._outcomes = outcomes
        self._models = models
        self._settings = settings
        self._made: dict[tuple[str, Setting, Rows, Rows, Response | None], list[Population]] = {}

    def of_group(
        self, design: str, measurement: Measurement | None, group: int, horizon: int | None, variant: Variant
    ) -> Population:
        """One group under a design, or under a design's direct check."""
        ordered = self._ordered
        specification = self._models.specification(measurement, horizon, variant)
        base = ordered.used_by(parent_design(design), measurement, horizon)
        if is_direct_check(design):
            if parent_design(design) == "3":
                base = base & ~ordered.selected
            some_lack_outcome = bool((base & ~self._outcomes.observed(measurement)).any())
            setting = self._settings.for_direct_check(specification, some_lack_outcome=some_lack_outcome)
            design = "1"  # With everyone enrolled, there is no selection left to account for.
        elif variant.stratified:
            base = base & ~self.set_aside(design, measurement, horizon)
            strata = self._models.strata(design, measurement, horizon)
            setting = self._settings.for_design(specification, variant, strata)
        else:
            setting = self._settings.for_design(specification, variant)
        if variant.alone:
            base = base & (ordered.group == group)
        return self._of_every_group(design, setting, base, measurement, horizon)[group]

    def set_aside(self, design: str, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """Marks the few, of any group, that a design cannot speak for."""
        by_group = [
            self.of_group(design, measurement, code, horizon, AS_WRITTEN).set_aside.mask
            for code in self._ordered.group_codes
        ]
        return np.asarray(np.any(by_group, axis=0))

    def _of_every_group(
        self, design: str, setting: Setting, used: np.ndarray, measurement: Measurement | None, horizon: int | None
    ) -> list[Population]:
        base = setting.records.rows(used)
        observed = setting.records.rows(self._outcomes.observed(measurement))
        risk = self._outcomes.risk(measurement, horizon)
        key = (design, setting, base, observed, risk)
        if key not in self._made:
            applied = AppliedDesign(design, setting, base.mask, observed.mask, risk)
            self._made[key] = populations(applied, self._ordered.group_codes)
        return self._made[key]
