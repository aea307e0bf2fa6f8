"""What a check is handed: one design of a study, or one group under that design."""

from dataclasses import dataclass
from functools import cache, partial

from targetstudy.diagnostics.confidentiality import Confidentiality
from targetstudy.diagnostics.standardized_differences import imbalances_by_level, standardized_differences
from targetstudy.diagnostics.support import beyond_overlap, beyond_positivity
from targetstudy.estimation.populations import Population
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.weights import effective_persons, weights


class Examination:
    """A study that is being checked, with what its checks measure of a population.

    Outcomes with the same records have the same populations, so each answer is kept.
    """

    def __init__(self, study: EstimatedStudy, confidentiality: Confidentiality) -> None:
        self.study = study
        self.confidentiality = confidentiality
        self.analysis = analysis = study.analysis
        self.thresholds = study.protocol.diagnostics
        self.beyond_overlap = cache(partial(beyond_overlap, analysis))
        self.beyond_positivity = cache(partial(beyond_positivity, analysis))
        self.standardized_differences = cache(partial(standardized_differences, analysis, confidentiality))
        self.imbalances_by_level = cache(partial(imbalances_by_level, analysis))
        self.weights = cache(partial(weights, analysis))
        self.effective_persons = cache(partial(effective_persons, analysis))


@dataclass(frozen=True)
class GroupToCheck:
    """One of a comparison's two groups. Its records that have an outcome are `population.observed`."""

    series: Series
    side: Side
    name: str
    code: int

    @property
    def population(self) -> Population:
        return self.series.populations[self.side]

    @property
    def is_selected(self) -> bool:
        """Whether the design must account for who was selected or measured."""
        return self.series.design != "1" or self.population.selection != 1.0

    @property
    def is_weighted(self) -> bool:
        """Whether there are records to weight, and a standard to weight them to."""
        return len(self.population.standard) > 0 and len(self.population.inner) > 0


@dataclass(frozen=True)
class DesignToCheck:
    """For one outcome and one marginalized group."""

    family: list[Series]
    """Its series, by every estimator and at every horizon."""
    series: Series
    """The one whose records are described: the first estimator's at the last horizon, which is the headline."""
    groups: list[GroupToCheck]


def design_to_check(examination: Examination, family: list[Series]) -> DesignToCheck:
    analysis = examination.analysis
    series = max(family, key=lambda series: series.horizon or 0)
    codes = {Side.MARGINALIZED: series.group, Side.PRIVILEGED: analysis.privileged}
    groups = [GroupToCheck(series, side, series.group_name(analysis.cohort, side), codes[side]) for side in Side]
    return DesignToCheck(family, series, groups)
