"""The first of a study's three steps: everything is estimated, with its interval. Checking and masking follow."""

from dataclasses import dataclass

from targetstudy.estimation.bootstrap import Progress
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.protocol.model import Protocol
from targetstudy.study.allotment.gaps import Allotment
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimate_intervals import Discretion, unmasked_estimate
from targetstudy.study.events import Events
from targetstudy.study.intervals import AllEstimates, covering
from targetstudy.study.p_values import TwoMeans, two_means
from targetstudy.study.plan import EstimationPlan
from targetstudy.study.series import Contrast, Series
from targetstudy.study.unmasked import UnmaskedEstimate


@dataclass(frozen=True, eq=False)
class EstimatedStudy:
    """One cohort's estimates. None is masked or rounded yet."""

    plan: EstimationPlan
    events: Events
    estimates: AllEstimates
    discretion: Discretion
    allotment: Allotment
    in_full: bool
    """Whether it is to have a report of its own, with windows, crude means and the numbers behind its checks."""

    @property
    def analysis(self) -> Analysis:
        return self.plan.analysis

    @property
    def protocol(self) -> Protocol:
        return self.plan.protocol

    @property
    def headlines(self) -> list[Series]:
        """One for each outcome, marginalized group and horizon."""
        return [series for series in self.plan.series if self.is_headline(series)]

    def is_headline(self, series: Series) -> bool:
        """Whether it is by the protocol's first design and its first estimator."""
        return (series.design, series.estimator) == (self.protocol.headline_design, self.protocol.headline_estimator)

    def unmasked(self, subject: Series | Contrast, measure: str, place: int = POOLED_PLACE) -> UnmaskedEstimate:
        """One estimate, with its interval unless resampling failed. `SeriesFigures` adds the other notes."""
        return unmasked_estimate(self.estimates[subject, measure], place, self.protocol, self.discretion)

    def pooled(self, subject: Series | Contrast, measure: str) -> float:
        """The estimate over all windows, or NaN."""
        estimate: float = self.estimates[subject, measure].estimate[POOLED_PLACE]
        return estimate

    def pooled_error(self, subject: Series | Contrast, measure: str) -> float:
        """The standard error of that estimate, or NaN."""
        error: float = self.estimates[subject, measure].se[POOLED_PLACE]
        return error

    def two_means(self, series: Series) -> TwoMeans:
        """The pooled means, as a test of their difference takes them."""
        return two_means(self.events, self.estimates, series)


def estimate_study(
    analysis: Analysis, discretion: Discretion, jobs: int | None, progress: Progress | None, *, in_full: bool = True
) -> EstimatedStudy:
    plan = EstimationPlan(analysis, in_full=in_full)
    with_usual_intervals = plan.estimate(jobs, progress or (lambda done: None))
    events = Events(analysis)
    estimates = covering(plan, with_usual_intervals, events)
    return EstimatedStudy(plan, events, estimates, discretion, Allotment(analysis.cohort), in_full)
