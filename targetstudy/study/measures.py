"""Works out a comparison's numbers from its two means: their difference and ratio, and what lies past a threshold."""

import numpy as np

from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.places import ONLY_POOLED, POOLED_PLACE, WINDOW_PLACES
from targetstudy.protocol.sections import Outcome
from targetstudy.study.series import NO_RISK, Contrast, Series
from targetstudy.study.sides import Side


def measures(series: Series, evaluation: Evaluation) -> dict[str, np.ndarray]:
    """Each measure of a series, under its name in the estimates table: pooled, and then by the series' windows."""
    marginalized = evaluation.mean(series.means.marginalized)
    privileged = evaluation.mean(series.means.privileged)
    outcome = series.measurement.outcome
    if outcome.has_events:
        # A separated fit only approaches zero, and a ratio must not divide by what is left. A rate has any unit.
        least = NO_RISK * np.fmax(marginalized, privileged)[POOLED_PLACE] if outcome.is_rate else NO_RISK
        marginalized = np.where(np.abs(marginalized) < least, 0, marginalized)
        privileged = np.where(np.abs(privileged) < least, 0, privileged)
    # A ratio means nothing where a mean is negative or the divisor is zero.
    has_ratio = (marginalized >= 0) & (privileged > 0)
    # The difference and the ratio are equation 1.
    by_name = {
        Side.MARGINALIZED.mean_name: marginalized,
        Side.PRIVILEGED.mean_name: privileged,
        "difference": marginalized - privileged,
        "ratio": np.where(has_ratio, marginalized / privileged, np.nan),
    }
    for further in series.further:
        by_name[further.name] = evaluation.mean(further.mean) - evaluation.mean(further.less)
    if series.has_threshold:
        by_name |= _beyond_threshold(series, evaluation, by_name)
    by_name |= {f"log {name}": np.log(values) for name, values in by_name.items() if name.startswith("ratio")}
    places = series.places
    return {name: values[places] for name, values in by_name.items()}


def contrast_measures(contrast: Contrast, evaluation: Evaluation) -> dict[str, np.ndarray]:
    """How far apart two series' pooled means are, and their differences."""

    def apart(side: Side) -> np.ndarray:
        first = evaluation.mean(contrast.first.means[side])[ONLY_POOLED]
        second = evaluation.mean(contrast.second.means[side])[ONLY_POOLED]
        return np.asarray(first - second)

    marginalized = apart(Side.MARGINALIZED)
    privileged = apart(Side.PRIVILEGED)
    return {
        Side.MARGINALIZED.mean_name: marginalized,
        Side.PRIVILEGED.mean_name: privileged,
        "difference": marginalized - privileged,
    }


def margins(outcome: Outcome) -> dict[str, float]:
    """The outcome's threshold, for whichever of "difference" and "ratio" it has one."""
    if outcome.threshold is None:
        return {}
    by_measure = {"difference": outcome.threshold.difference, "ratio": outcome.threshold.ratio}
    return {measure: margin for measure, margin in by_measure.items() if margin is not None}


def beyond_margin(outcome: Outcome, measure: str, values: np.ndarray) -> np.ndarray:
    """What is left of a "difference" or a "ratio" to the marginalized group's harm, once the threshold is taken off."""
    margin = margins(outcome)[measure]
    if measure == "ratio":
        beyond = np.maximum(values / margin, 1) if outcome.adverse else np.minimum(values * margin, 1)
    else:
        beyond = np.maximum(values - margin, 0) if outcome.adverse else np.minimum(values + margin, 0)
    return np.asarray(beyond)


def _beyond_threshold(series: Series, evaluation: Evaluation, plain: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Window by window, and then pooled by the standard's share of each window. Signs are the plain measures'."""
    outcome = series.measurement.outcome
    population = series.populations.marginalized  # Both groups have the same standard.
    share = evaluation.totals(population.theta, population.standard)[WINDOW_PLACES]
    window_weights = {"difference": share, "ratio": share * plain[Side.PRIVILEGED.mean_name][WINDOW_PLACES]}
    beyond = {}
    for measure in margins(outcome):
        by_window = beyond_margin(outcome, measure, plain[measure][WINDOW_PLACES])
        pooled = _weighted_mean(by_window, window_weights[measure], counted=share > 0)
        beyond[f"{measure}_beyond_threshold"] = np.vstack([pooled, by_window])
    return beyond


def _weighted_mean(by_window: np.ndarray, weight: np.ndarray, counted: np.ndarray) -> np.ndarray:
    weight = np.where(counted, weight, 0)
    return np.asarray(np.where(counted, by_window * weight, 0).sum(axis=0) / weight.sum(axis=0))
