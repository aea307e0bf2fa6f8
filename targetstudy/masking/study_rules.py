"""What may be shown of one study's estimates, and how exactly."""

import numpy as np

from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.covariates import unnamed_levels
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounded_means import RoundedMeans
from targetstudy.masking.rounding import RoundingStep, round_estimate
from targetstudy.masking.step_choice import StepChooser
from targetstudy.results.estimate import Estimate
from targetstudy.results.study import MEANS
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.figures import MAIN_MEASURES, sides_of
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate


class MaskingRules:
    """A `place` is 0 for the pooled study, and then counts a series' windows from 1."""

    def __init__(self, study: EstimatedStudy) -> None:
        self.study = study
        self.disclosure = DisclosureRisk(study.events)
        self.step_chooser = StepChooser(self.disclosure)
        self._rounded_means: dict[tuple[Series, int], RoundedMeans] = {}
        self._unnamed_levels: dict[CodedCovariate, np.ndarray] = {}

    def hides(self, *series: Series) -> bool:
        """Whether any of their pooled means is masked."""
        return self.disclosure.hides(*series)

    def is_of_rare_level(self, series: Series) -> bool:
        return self.disclosure.is_of_rare_level(series)

    def unnamed_levels(self, covariate: CodedCovariate) -> np.ndarray:
        """Marks the levels that a few persons hold, by their codes."""
        if covariate not in self._unnamed_levels:
            self._unnamed_levels[covariate] = unnamed_levels(self.study.analysis, covariate)
        return self._unnamed_levels[covariate]

    def step(self, series: Series, place: int = POOLED_PLACE, measure: str = "difference") -> RoundingStep | None:
        """What a figure is rounded to. `None` where it is not rounded."""
        estimates = self.study.estimates
        divisor = estimates[series, Side.PRIVILEGED.mean_name].estimate[place] if _is_ratio(measure) else 1
        error = estimates[series, "difference"].se[place]
        return self.step_chooser.step(series, place, error, divisor, rests_on_events_of(measure))

    def rounded(self, exact: UnmaskedEstimate, series: Series, measure: str, place: int = POOLED_PLACE) -> Estimate:
        """For a figure that is not masked."""
        null = _no_disparity(measure)
        if measure in MAIN_MEASURES and self.step_chooser.sides_with_few_events(series):
            return self.rounded_means(series, place).figure(measure, exact, null)
        return round_estimate(exact, self.step(series, place, measure), null)

    def rounded_means(self, series: Series, place: int = POOLED_PLACE) -> RoundedMeans:
        """For a series in which some mean has few events at a level."""
        if (series, place) not in self._rounded_means:
            self._rounded_means[series, place] = RoundedMeans(self.step_chooser, self.study.estimates, series, place)
        return self._rounded_means[series, place]


def rests_on_events_of(measure: str) -> list[Side]:
    """The groups whose events a figure could give away."""
    if measure == "reduction":
        return [Side.MARGINALIZED]
    if measure == "explained":
        return [Side.PRIVILEGED]
    return sides_of(measure)


def _is_ratio(measure: str) -> bool:
    return measure.startswith("ratio")


def _no_disparity(measure: str) -> float | None:
    """The value that a figure has where the groups fare alike. A mean has none."""
    if measure in MEANS:
        return None
    return 1.0 if _is_ratio(measure) else 0.0
