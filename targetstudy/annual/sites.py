"""Each site's gap against the rest's.

Where sites' base rates differ, a gap cannot be the same at all of them both as a difference and as a ratio. So a site
stands out only as far as it does on every scale, and in one direction.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from targetstudy.annual.gaps import ReportedGap, freedom_of
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.tables import Cells


@dataclass(frozen=True)
class SiteTest:
    difference: float
    error: float
    rest: float
    """The other sites' differences, averaged by their precision."""
    p_value: float


@dataclass(frozen=True)
class _Means:
    """By site."""

    own: np.ndarray
    reference: np.ndarray
    own_variance: np.ndarray
    reference_variance: np.ndarray

    def of_non_events(self) -> "_Means":
        return _Means(1 - self.own, 1 - self.reference, self.own_variance, self.reference_variance)


def site_tests(
    protocol: AnyProtocol, by_site: Mapping[str, ReportedGap], *, is_proportion: bool
) -> dict[str, SiteTest]:
    """For one comparison, at the sites where it has an interval and passes its checks. There must be two."""
    gaps = {site: gap for site, gap in by_site.items() if gap.has_interval and not gap.fails and _width(gap.difference)}
    if len(gaps) < 2:
        return {}
    differences = np.array([gap.difference["estimate"] for gap in gaps.values()])
    errors = np.array([_error(protocol, gap.difference) for gap in gaps.values()])
    means = _means(list(gaps.values()), errors)
    others = ~np.identity(len(gaps), bool)

    def against(rest: np.ndarray) -> np.ndarray:
        return _errors_apart(differences, errors, means, rest / errors**2, is_proportion=is_proportion)

    # One site that is far out draws the average away from all the others, and must not make them stand out too.
    apart = against(others)
    if len(gaps) > 2:
        apart = _least(np.array([apart, against(others & ~_further_out(apart))]))
    rest = (others / errors**2) @ differences / (others / errors**2).sum(axis=1)
    freedom = freedom_of(protocol)
    return {
        site: SiteTest(float(differences[n]), float(errors[n]), float(rest[n]), t_p_value(apart[n], freedom))
        for n, site in enumerate(gaps)
    }


def _further_out(apart: np.ndarray) -> np.ndarray:
    """For each site, the sites that are further out than it is. The nearer half always stay in its rest."""
    place = np.argsort(np.argsort(-np.abs(apart), kind="stable"))
    return np.asarray((place < place[:, None]) & (place < (len(apart) - 1) // 2))


def _width(figure: Cells | None) -> float:
    return float(figure["upper"] - figure["lower"]) if figure and figure["lower"] is not None else 0


def _error(protocol: AnyProtocol, difference: Cells) -> float:
    """From the further bound, and with room for any rounding to fixed decimals, which could have drawn that in."""
    reach = max(difference["upper"] - difference["estimate"], difference["estimate"] - difference["lower"])
    if isinstance(protocol.privacy.decimals, int):
        reach += 10.0**-protocol.privacy.decimals
    return float(max(reach / ndtri((1 + protocol.bootstrap.level) / 2), difference.get("se") or 0))


def _means(gaps: list[ReportedGap], errors: np.ndarray) -> _Means | None:
    """A difference's variance is shared out between its two means, by their own intervals. `None` with no ratio."""
    if not all(gap.standardized and min(gap.standardized) >= 0 for gap in gaps):
        return None
    own, reference = np.array([gap.standardized for gap in gaps]).T
    own_part = np.array([_width(gap.own) for gap in gaps]) ** 2
    # Standardizing makes the reference's mean less precise than its rate as counted.
    reference_part = np.maximum(
        np.array([_width(gap.reference) for gap in gaps]) ** 2,
        np.array([_width(gap.difference) for gap in gaps]) ** 2 - own_part,
    )
    share = own_part / (own_part + reference_part)
    return _Means(own, reference, share * errors**2, (1 - share) * errors**2)


def _errors_apart(
    differences: np.ndarray, errors: np.ndarray, means: _Means | None, weights: np.ndarray, *, is_proportion: bool
) -> np.ndarray:
    """For each site, in standard errors. Its row of `weights` is what every site counts for in its rest."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    scales = [(differences - weights @ differences) / np.sqrt(errors**2 + weights**2 @ errors**2)]
    if means:
        scales.append(_apart_as_a_ratio(means, weights))
    if means and is_proportion:
        # Where most have the outcome, as with a test that was done, the ratio that carries over is of those without.
        is_common = weights @ means.reference > 0.5
        scales.append(np.where(is_common, -_apart_as_a_ratio(means.of_non_events(), weights), np.nan))
    return _least(np.array(scales))


def _apart_as_a_ratio(means: _Means, weights: np.ndarray) -> np.ndarray:
    """The group's mean, less what the rest's ratio would make it. Unlike a log, that holds for a mean of zero."""
    with np.errstate(all="ignore"):
        ratio = weights @ means.own / (weights @ means.reference)
        of_the_rest = weights**2 @ means.own_variance + ratio**2 * (weights**2 @ means.reference_variance)
        ratio_variance = of_the_rest / (weights @ means.reference) ** 2
        variance = means.own_variance + ratio**2 * means.reference_variance + means.reference**2 * ratio_variance
        return np.asarray((means.own - ratio * means.reference) / np.sqrt(variance))


def _least(scales: np.ndarray) -> np.ndarray:
    """Of each column, the value nearest zero; and zero where their signs differ. An undefined one is passed over."""
    lowest = np.nanmin(scales, axis=0)
    highest = np.nanmax(scales, axis=0)
    return np.asarray(np.maximum(lowest, 0) + np.minimum(highest, 0))
