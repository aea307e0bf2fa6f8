"""Everything that a study estimates with an interval, and how each number is worked out from the means."""

import threading
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.misfits import misfits
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Estimates, Progress, percentile_intervals, replicate_blocks
from targetstudy.estimation.estimators import ESTIMATORS, stratified
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.populations import Population
from targetstudy.protocol.sections import Outcome, Standard
from targetstudy.results.tables import MEANS
from targetstudy.study.analysis import AS_WRITTEN, STRATIFIED, Analysis, Variant

_LEAST_OUTCOMES_FOR_DIRECT_CHECK = 0.5
_NO_RISK = 1e-7


@dataclass(frozen=True, eq=False)
class Series:
    """One comparison by one design and estimator: pooled, and perhaps by window."""

    measurement: Measurement
    horizon: int | None
    group: int
    design: str
    estimator: str
    populations: tuple[Population, Population]
    means: tuple[Mean, Mean]
    windows: np.ndarray
    """The windows that it is also reported by."""

    @property
    def has_threshold(self) -> bool:
        return self.measurement.outcome.threshold is not None and "-" not in self.design and self.design != "crude"


@dataclass(frozen=True, eq=False)
class Contrast:
    """One series less another, on the same resamples."""

    check: str
    first: Series
    second: Series


class Plan:
    def __init__(self, analysis: Analysis, *, by_window: bool = True) -> None:
        self.analysis, self.protocol, self._by_window = analysis, analysis.protocol, by_window
        self.series: list[Series] = []
        self.contrasts: list[Contrast] = []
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
        designs, estimators = self.protocol.designs, self.protocol.estimators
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
                    by_window=self._by_window,
                )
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
        add("crude", "")
        for variant in variants:
            changed = add(designs[0], estimators[0], variant)
            self.contrasts.append(Contrast("sensitivity", changed, headline))
        self.series += made.values()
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
        bootstrap, points = self.protocol.bootstrap, self.point_estimates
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
        linearization, pair = self.analysis.linearization, np.array([[1, 0], [0, 1], [1, -1]])
        for series in self.series:
            first, second, gap = own = linearization.errors(series.means, series.windows, pair)
            errors |= {(series, name): se for name, se in zip((*MEANS, "difference"), own, strict=True)}
            top, bottom = (self.point_estimates[series, name][:, 0] for name in MEANS)
            shared = (first**2 + second**2 - gap**2) / (top * bottom)
            errors[series, "log ratio"] = np.sqrt(np.maximum((first / top) ** 2 + (second / bottom) ** 2 - shared, 0))
            errors[series, "ratio"] = errors[series, "log ratio"] * top / bottom
        for contrast in self.contrasts:
            means = contrast.first.means + contrast.second.means
            own = linearization.errors(means, np.zeros(0, int), np.hstack([pair, -pair]))
            errors |= {(contrast, name): se for name, se in zip((*MEANS, "difference"), own, strict=True)}
        level = self.protocol.bootstrap.level
        return {key: Estimates.normal(point[:, 0], errors[key], level) for key, point in self.point_estimates.items()}


def make_series(
    analysis: Analysis,
    measurement: Measurement,
    horizon: int | None,
    group: int,
    design: str,
    estimator: str,
    variant: Variant = AS_WRITTEN,
    reference: int | None = None,
    *,
    by_window: bool = True,
) -> Series:
    underlying = "1" if design == "crude" else design if variant is AS_WRITTEN else design.split("-")[0]
    marginalized, privileged = (
        analysis.population(underlying, measurement, code, horizon, variant)
        for code in (group, analysis.privileged if reference is None else reference)
    )
    outcome, estimate = analysis.outcome(measurement, horizon), ESTIMATORS[estimator]
    # Windows that cannot reach the horizon keep their rows, which say so.
    windows = np.zeros(0, int)
    if by_window and analysis.cohort.calendar.labels and "-" not in design:
        windows = np.flatnonzero(np.bincount(analysis.records.window[analysis.base(underlying, measurement)]))
    means = (estimate(marginalized, outcome), estimate(privileged, outcome))
    return Series(
        measurement,
        horizon,
        group,
        design,
        estimator,
        (marginalized, privileged),
        means,
        windows,
    )


def _by_stratification(analysis: Analysis, series: Series) -> Series:
    pair = [
        analysis.population(series.design, series.measurement, code, series.horizon, STRATIFIED)
        for code in (series.group, analysis.privileged)
    ]
    first, second = stratified(pair, analysis.outcome(series.measurement, series.horizon))
    return replace(series, estimator="stratification", means=(first, second))


def measures(series: Series, evaluation: Evaluation) -> dict[str, np.ndarray]:
    first, second = (evaluation.mean(mean) for mean in series.means)
    if series.measurement.outcome.is_proportion:
        # A separated fit only approaches zero, and a ratio must not divide by what is left.
        first, second = (np.where(np.abs(mean) < _NO_RISK, 0, mean) for mean in (first, second))
    # A ratio means nothing where a mean is negative or the divisor is zero.
    ratio = np.where((first >= 0) & (second > 0), first / second, np.nan)
    found = dict(zip(MEANS, (first, second), strict=True)) | {"difference": first - second, "ratio": ratio}
    if series.has_threshold:
        found |= _beyond_threshold(series, evaluation, found)
    found |= {f"log {name}": np.log(values) for name, values in found.items() if name.startswith("ratio")}
    shown = np.append(0, series.windows + 1)
    return {name: values[shown] for name, values in found.items()}


def _beyond_threshold(series: Series, evaluation: Evaluation, plain: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Window by window, and then pooled by the standard's share of each window. Signs are the plain measures'."""
    outcome, standard = series.measurement.outcome, series.populations[0]
    share = evaluation.totals(standard.theta, standard.standard)[1:]

    def pooled(by_window: np.ndarray, weight: np.ndarray) -> np.ndarray:
        weight = np.where(share > 0, weight, 0)
        overall = np.where(share > 0, by_window * weight, 0).sum(axis=0) / weight.sum(axis=0)
        return np.vstack([overall, by_window])

    weights = {"difference": share, "ratio": share * plain["mean_privileged"][1:]}
    return {
        f"{measure}_beyond_threshold": pooled(beyond_margin(outcome, measure, plain[measure][1:]), weight)
        for measure, weight in weights.items()
        if getattr(outcome.threshold, measure) is not None
    }


def beyond_margin(outcome: Outcome, measure: str, values: np.ndarray) -> np.ndarray:
    margin = getattr(outcome.threshold, measure)
    if measure == "ratio":
        return np.maximum(values / margin, 1) if outcome.adverse else np.minimum(values * margin, 1)
    return np.maximum(values - margin, 0) if outcome.adverse else np.minimum(values + margin, 0)
