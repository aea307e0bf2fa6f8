"""A comparison's difference alone, with no interval and no checks."""

from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import round_estimate
from targetstudy.masking.step_choice import StepChooser
from targetstudy.results.estimate import number
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.measures import measures
from targetstudy.study.series import Series, TwoGroups
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate

_POOLED_ESTIMATE = (POOLED_PLACE, FULL_SAMPLE)


def exact_difference(cohort: Cohort) -> float:
    """Unmasked, and NaN where it is undefined."""
    analysis = Analysis(cohort)
    return float(measures(_headline(analysis), analysis.full)["difference"][_POOLED_ESTIMATE])


def shown_difference(cohort: Cohort) -> float | None:
    """The same, masked and rounded."""
    analysis = Analysis(cohort)
    series = _headline(analysis)
    disclosure = DisclosureRisk(Events(analysis))
    if disclosure.hides(series):
        return None
    exact = measures(series, analysis.full)
    step_chooser = StepChooser(disclosure)
    if step_chooser.sides_with_few_events(series):
        marginalized, privileged = (
            step_chooser.mean(series, side, exact[side.mean_name][_POOLED_ESTIMATE]) for side in Side
        )
        return None if marginalized is None or privileged is None else marginalized - privileged
    difference = UnmaskedEstimate(exact=number(exact["difference"][_POOLED_ESTIMATE]))
    return round_estimate(difference, step_chooser.step(series)).estimate


def _headline(analysis: Analysis) -> Series:
    """The cohort's two groups, by the first design and the first estimator."""
    protocol = analysis.protocol
    measurement = analysis.cohort.first_measurement
    groups = TwoGroups(analysis, measurement, measurement.first_horizon, group=0)
    return groups.series(protocol.headline_design, protocol.headline_estimator, by_window=False)
