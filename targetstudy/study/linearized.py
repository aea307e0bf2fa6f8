"""The standard errors of a comparison's measures, by the delta method and with no resampling."""

import numpy as np

from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.places import NO_WINDOWS
from targetstudy.study.series import Contrast, Series
from targetstudy.study.sides import Pair, Side

# Each of these is a weighted sum of two means.
_WEIGHTS = {Side.MARGINALIZED.mean_name: [1, 0], Side.PRIVILEGED.mean_name: [0, 1], "difference": [1, -1]}


def series_errors(linearization: Linearization, series: Series, means: Pair[np.ndarray]) -> dict[str, np.ndarray]:
    """Each measure's standard error, by name: pooled, and then by window. `means` are the point estimates."""
    weights = np.array(list(_WEIGHTS.values()))
    errors = dict(zip(_WEIGHTS, linearization.errors(series.means, series.windows, weights), strict=True))
    of_means = Pair(errors[Side.MARGINALIZED.mean_name], errors[Side.PRIVILEGED.mean_name])
    errors["log ratio"] = _log_ratio_error(means, of_means, errors["difference"])
    errors["ratio"] = errors["log ratio"] * means.marginalized / means.privileged
    for further in series.further:
        one_less_the_other = np.array([_WEIGHTS["difference"]])
        [errors[further.name]] = linearization.errors((further.mean, further.less), series.windows, one_less_the_other)
    return errors


def contrast_errors(linearization: Linearization, contrast: Contrast) -> dict[str, np.ndarray]:
    """The standard errors of one series' pooled means and difference, less another's."""
    weights = np.array(list(_WEIGHTS.values()))
    four_means = (*contrast.first.means, *contrast.second.means)
    errors = linearization.errors(four_means, NO_WINDOWS, np.hstack([weights, -weights]))
    return dict(zip(_WEIGHTS, errors, strict=True))


def _log_ratio_error(means: Pair[np.ndarray], errors: Pair[np.ndarray], of_difference: np.ndarray) -> np.ndarray:
    twice_covariance = errors.marginalized**2 + errors.privileged**2 - of_difference**2
    shared = twice_covariance / (means.marginalized * means.privileged)
    variance = (errors.marginalized / means.marginalized) ** 2 + (errors.privileged / means.privileged) ** 2 - shared
    return np.asarray(np.sqrt(np.maximum(variance, 0)))
