"""One comparison by one design and estimator, and how each of its numbers is worked out from the means."""

from dataclasses import dataclass, replace

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.protocol.options import DESIGNS
from targetstudy.protocol.sections import Outcome
from targetstudy.results.tables import MEANS
from targetstudy.study.analysis import AS_WRITTEN, Analysis, Variant

NO_RISK = 1e-7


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
    part_of: "LevelOfSeries | None" = None
    further: tuple[tuple[str, Mean, Mean], ...] = ()
    """More measures by name, each one mean less another."""
    cells: tuple[Rows, ...] = ()
    """Sets of records that its means are also sums over, and so that must not be small."""

    @property
    def has_threshold(self) -> bool:
        return self.measurement.outcome.threshold is not None and self.design in DESIGNS


@dataclass(frozen=True, eq=False)
class LevelOfSeries:
    """One level of a series. With the other levels it makes up the whole, so they are masked together."""

    whole: Series
    codes: np.ndarray
    code: int


@dataclass(frozen=True, eq=False)
class Contrast:
    """One series less another, on the same resamples."""

    check: str
    first: Series
    second: Series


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
    if design == "crude":
        marginalized, privileged = (replace(one, observed=one.as_counted) for one in (marginalized, privileged))
    outcome = analysis.outcome(measurement, horizon)
    estimate = ESTIMATORS[estimator]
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


def measures(series: Series, evaluation: Evaluation) -> dict[str, np.ndarray]:
    first, second = (evaluation.mean(mean) for mean in series.means)
    if series.measurement.outcome.is_proportion:
        # A separated fit only approaches zero, and a ratio must not divide by what is left.
        first, second = (np.where(np.abs(mean) < NO_RISK, 0, mean) for mean in (first, second))
    # A ratio means nothing where a mean is negative or the divisor is zero.
    ratio = np.where((first >= 0) & (second > 0), first / second, np.nan)
    found = dict(zip(MEANS, (first, second), strict=True)) | {"difference": first - second, "ratio": ratio}
    found |= {name: evaluation.mean(one) - evaluation.mean(other) for name, one, other in series.further}
    if series.has_threshold:
        found |= _beyond_threshold(series, evaluation, found)
    found |= {f"log {name}": np.log(values) for name, values in found.items() if name.startswith("ratio")}
    shown = np.append(0, series.windows + 1)
    return {name: values[shown] for name, values in found.items()}


def _beyond_threshold(series: Series, evaluation: Evaluation, plain: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Window by window, and then pooled by the standard's share of each window. Signs are the plain measures'."""
    outcome = series.measurement.outcome
    standard = series.populations[0]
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
