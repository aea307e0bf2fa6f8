"""Everything that a study estimates with an interval."""

import threading
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.misfits import misfits
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Estimates, Progress, percentile_intervals, replicate_blocks
from targetstudy.estimation.estimators import stratified
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.protocol.sections import Standard
from targetstudy.results.tables import MEANS
from targetstudy.study.analysis import AS_WRITTEN, STRATIFIED, Analysis, Variant
from targetstudy.study.levels import within_levels
from targetstudy.study.questions import Question, Questions, with_explained
from targetstudy.study.series import Contrast, Series, make_series, measures

_LEAST_OUTCOMES_FOR_DIRECT_CHECK = 0.5


class EstimationPlan:
    def __init__(self, analysis: Analysis, *, in_full: bool = True) -> None:
        """Unless `in_full`, it leaves out the windows and the crude means, which no check needs."""
        self.analysis = analysis
        self.protocol = analysis.protocol
        self._in_full = in_full
        self.series: list[Series] = []
        self.contrasts: list[Contrast] = []
        self.questions: list[Question] = []
        for measurement in analysis.cohort.measurements:
            for group in range(analysis.privileged):
                variants = dict(self._variants(group))
                for horizon in measurement.horizons:
                    self._add_all(measurement, horizon, group, variants)

    def direct_check_obstacle(self, measurement: Measurement) -> str | None:
        """Why Designs 2 and 3 cannot be checked directly, if they cannot."""
        analysis = self.analysis
        outside = analysis.base("2", measurement) & ~analysis.selected
        if (misfits(measurement, analysis.cohort.frame)[analysis.index] & outside).any():
            return "some records that were not selected hold a value that the outcome cannot take"
        short = []
        for code, label in enumerate(analysis.cohort.groups):
            known = analysis.observed(measurement)[outside & (analysis.group == code)]
            if not len(known):
                return f"every record of the {label} group was selected"
            if known.mean() < _LEAST_OUTCOMES_FOR_DIRECT_CHECK:
                short.append(label)
        return f"the outcome is missing for most {listing(short)} records that were not selected" if short else None

    def _add_all(self, measurement: Measurement, horizon: int | None, group: int, variants: dict[str, Variant]) -> None:
        designs = self.protocol.designs
        estimators = self.protocol.estimators
        made: dict[tuple[str, str], Series] = {}

        def add(design: str, estimator: str, variant: str = "") -> Series:
            if (key := (design + variant, estimator)) not in made:
                made[key] = make_series(
                    self.analysis,
                    measurement,
                    horizon,
                    group,
                    key[0],
                    estimator,
                    variants.get(variant, AS_WRITTEN),
                    by_window=self._in_full,
                )
                if key[0] == "1" and self.protocol.definitions and self.protocol.standard == "marginalized":
                    made[key] = with_explained(self.analysis, made[key])
            return made[key]

        for design in designs:
            first = add(design, estimators[0])
            self.contrasts += [Contrast("agreement", first, add(design, other)) for other in estimators[1:]]
        for design in designs:
            if design in ("2", "3") and not self.direct_check_obstacle(measurement):
                checks = [add(f"{design}-direct", estimator) for estimator in estimators]
                self.contrasts.append(Contrast("direct_check", add(design, estimators[0]), checks[0]))
        headline = add(designs[0], estimators[0])
        self.contrasts.append(Contrast("stratification", headline, _by_stratification(self.analysis, headline)))
        if self._in_full:
            add("crude", "")
        for variant in variants:
            changed = add(designs[0], estimators[0], variant)
            self.contrasts.append(Contrast("sensitivity", changed, headline))
        self.series += [*made.values(), *within_levels(self.analysis, headline)]
        if self.protocol.interventions or self.protocol.definitions:
            questions = list(Questions(self.analysis, measurement, horizon, group))
            self.questions += questions
            self.contrasts += [
                Contrast("agreement", one.series[0], one.series[1]) for one in questions if len(one.series) == 2
            ]
            self.series += [series for question in questions for series in question.series]
        # Design 4 is set against Design 1 even where the protocol does not report Design 1.
        for design in designs:
            if design.startswith("4"):
                self.contrasts.append(Contrast("selection", add(design, estimators[0]), add("1", estimators[0])))

    def _variants(self, group: int) -> Iterator[tuple[str, Variant]]:
        if not self.protocol.sensitivity:
            return
        standard = self.protocol.standard
        for allowable in self.analysis.allowables:
            if not (isinstance(standard, Standard) and standard.column == allowable.covariate.column):
                yield f"-without-{allowable.covariate.column}", Variant(without=allowable)
        for other in ("marginalized", "privileged", "pooled"):
            if other != standard:
                yield f"-standard-{other}", Variant(standard=other, marginalized=group)

    def statistics(self, evaluation: Evaluation) -> dict[tuple[Hashable, str], np.ndarray]:
        found: dict[tuple[Hashable, str], np.ndarray] = {}
        for series in self.series:
            found |= {(series, name): values for name, values in measures(series, evaluation).items()}
        for contrast in self.contrasts:
            pairs = zip(contrast.first.means, contrast.second.means, strict=True)
            gaps = [evaluation.mean(first)[:1] - evaluation.mean(second)[:1] for first, second in pairs]
            names = (*MEANS, "difference")
            found |= {(contrast, name): gap for name, gap in zip(names, (*gaps, gaps[0] - gaps[1]), strict=True)}
        return found

    @cached_property
    def point_estimates(self) -> dict[tuple[Hashable, str], np.ndarray]:
        return self.statistics(self.analysis.full)

    def estimate(self, jobs: int | None, progress: Progress) -> dict[tuple[Hashable, str], Estimates]:
        """Each measure of each series and contrast: pooled first, and then by window."""
        bootstrap = self.protocol.bootstrap
        points = self.point_estimates
        if self.protocol.is_linearized:
            return self._linearized()
        estimate = np.vstack(list(points.values()))[:, 0]
        found = Estimates.without_intervals(estimate)
        if bootstrap.replicates:
            resampler = self.analysis.resampler()
            resampled = self.analysis.full.resampling(resampler.clusters)

            def replicates(frequency: np.ndarray, stop: threading.Event) -> np.ndarray:
                return np.vstack(list(self.statistics(resampled(frequency, stop)).values()))

            blocks = replicate_blocks(replicates, resampler, self.analysis.records.size, jobs)
            found = percentile_intervals(blocks, estimate, bootstrap.replicates, bootstrap.level, progress)
        ends = pairwise([0, *accumulate(map(len, points.values()))])
        return {key: found.part(*span) for key, span in zip(points, ends, strict=True)}

    def _linearized(self) -> dict[tuple[Hashable, str], Estimates]:
        errors: dict[tuple[Hashable, str], np.ndarray] = {}
        linearization = self.analysis.linearization
        pair = np.array([[1, 0], [0, 1], [1, -1]])
        for series in self.series:
            first, second, gap = own = linearization.errors(series.means, series.windows, pair)
            errors |= {(series, name): se for name, se in zip((*MEANS, "difference"), own, strict=True)}
            top, bottom = (self.point_estimates[series, name][:, 0] for name in MEANS)
            shared = (first**2 + second**2 - gap**2) / (top * bottom)
            errors[series, "log ratio"] = np.sqrt(np.maximum((first / top) ** 2 + (second / bottom) ** 2 - shared, 0))
            errors[series, "ratio"] = errors[series, "log ratio"] * top / bottom
            for name, *means in series.further:
                errors[series, name] = linearization.errors(tuple(means), series.windows, pair[2:])[0]
        for contrast in self.contrasts:
            both = contrast.first.means + contrast.second.means
            own = linearization.errors(both, np.zeros(0, int), np.hstack([pair, -pair]))
            errors |= {(contrast, name): se for name, se in zip((*MEANS, "difference"), own, strict=True)}
        level = self.protocol.bootstrap.level
        return {key: Estimates.normal(point[:, 0], errors[key], level) for key, point in self.point_estimates.items()}


def _by_stratification(analysis: Analysis, series: Series) -> Series:
    pair = [
        analysis.population(series.design, series.measurement, code, series.horizon, STRATIFIED)
        for code in (series.group, analysis.privileged)
    ]
    first, second = stratified(pair, analysis.outcome(series.measurement, series.horizon))
    return replace(series, estimator="stratification", means=(first, second), further=())
