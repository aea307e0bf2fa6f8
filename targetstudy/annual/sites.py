"""Each site's gap against the rest's.

Where sites' base rates differ, a gap cannot be the same at all of them both as a difference and as a ratio. So a site
stands out only as far as it does on every scale, and in one direction.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from targetstudy.annual.gaps import ReportedGap
from targetstudy.annual.p_values import freedom_of
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.estimate import Estimate


@dataclass(frozen=True)
class SiteTest:
    """One site's gap, set against the rest's."""

    difference: float
    error: float
    rest: float
    """The other sites' differences, averaged by their precision."""
    p_value: float


def site_tests(
    protocol: AnyProtocol, by_site: Mapping[str, ReportedGap], *, is_proportion: bool
) -> dict[str, SiteTest]:
    """For one comparison, at the sites where it has an interval and passes its checks. There must be two."""
    gaps = {site: gap for site, gap in by_site.items() if _width(gap.difference) and not gap.fails}
    if len(gaps) < 2:
        return {}
    differences = np.array([gap.difference.value for gap in gaps.values()])
    errors = np.array([_error(protocol, gap.difference) for gap in gaps.values()])
    sites = _SiteGaps(differences, errors, _means_by_site(list(gaps.values()), errors), is_proportion)
    is_other = ~np.identity(len(gaps), bool)

    apart = sites.errors_apart(is_other)
    if len(gaps) > 2:
        # One site that is far out draws the average away from all the others, and must not make them stand out too.
        apart = _nearest_zero([apart, sites.errors_apart(is_other & ~_is_further_out(apart))])
    precisions = is_other / errors**2
    rest = precisions @ differences / precisions.sum(axis=1)
    freedom = freedom_of(protocol)
    return {
        site: SiteTest(
            difference=float(differences[place]),
            error=float(errors[place]),
            rest=float(rest[place]),
            p_value=t_p_value(apart[place], freedom),
        )
        for place, site in enumerate(gaps)
    }


@dataclass(frozen=True)
class _MeansBySite:
    marginalized: np.ndarray
    reference: np.ndarray
    marginalized_variance: np.ndarray
    reference_variance: np.ndarray

    def of_non_events(self) -> "_MeansBySite":
        return replace(self, marginalized=1 - self.marginalized, reference=1 - self.reference)

    def errors_apart_as_a_ratio(self, weights: np.ndarray) -> np.ndarray:
        """The group's mean, less what the rest's ratio would make it. Unlike a log, that holds for a mean of zero."""
        with np.errstate(all="ignore"):
            reference_of_rest = weights @ self.reference
            ratio = weights @ self.marginalized / reference_of_rest
            of_the_rest = weights**2 @ self.marginalized_variance + ratio**2 * (weights**2 @ self.reference_variance)
            ratio_variance = of_the_rest / reference_of_rest**2
            of_the_site = self.marginalized_variance + ratio**2 * self.reference_variance
            variance = of_the_site + self.reference**2 * ratio_variance
            return np.asarray((self.marginalized - ratio * self.reference) / np.sqrt(variance))


@dataclass(frozen=True)
class _SiteGaps:
    """One comparison at several sites. Each array runs over them."""

    differences: np.ndarray
    errors: np.ndarray
    means: _MeansBySite | None
    """`None` where there is no ratio."""
    is_proportion: bool

    def errors_apart(self, is_in_rest: np.ndarray) -> np.ndarray:
        """How many standard errors each site is from its rest, which its row of `is_in_rest` marks."""
        precisions = is_in_rest / self.errors**2
        weights = precisions / precisions.sum(axis=1, keepdims=True)
        error = np.sqrt(self.errors**2 + weights**2 @ self.errors**2)
        on_each_scale = [(self.differences - weights @ self.differences) / error]
        if self.means:
            on_each_scale.append(self.means.errors_apart_as_a_ratio(weights))
        if self.means and self.is_proportion:
            # Where most have the outcome, as with a test that was done, the ratio that carries over is of the others.
            is_common = weights @ self.means.reference > 0.5
            of_non_events = -self.means.of_non_events().errors_apart_as_a_ratio(weights)
            on_each_scale.append(np.where(is_common, of_non_events, np.nan))
        return _nearest_zero(on_each_scale)


def _is_further_out(apart: np.ndarray) -> np.ndarray:
    """For each site, marks the sites that are further out than it is. The nearer half always stay in its rest."""
    furthest_first = np.argsort(-np.abs(apart), kind="stable")
    rank = np.argsort(furthest_first)
    is_in_further_half = rank < (len(apart) - 1) // 2
    return np.asarray((rank < rank[:, None]) & is_in_further_half)


def _nearest_zero(candidates: list[np.ndarray]) -> np.ndarray:
    """For each site, the value nearest zero; and zero where their signs differ. An undefined one is passed over."""
    lowest = np.nanmin(candidates, axis=0)
    highest = np.nanmax(candidates, axis=0)
    return np.asarray(np.maximum(lowest, 0) + np.minimum(highest, 0))


def _width(figure: Estimate | None) -> float:
    """Of its interval; or 0 with none."""
    if figure is None or not figure.has_interval:
        return 0
    lower, upper = figure.interval
    return float(upper - lower)


def _error(protocol: AnyProtocol, difference: Estimate) -> float:
    """From the further bound, and with room for any rounding to fixed decimals, which could have drawn that in."""
    lower, upper = difference.interval
    reach = max(upper - difference.value, difference.value - lower)
    if isinstance(protocol.privacy.decimals, int):
        reach += 10.0**-protocol.privacy.decimals
    return float(max(reach / ndtri((1 + protocol.bootstrap.level) / 2), difference.se or 0))


def _means_by_site(gaps: list[ReportedGap], errors: np.ndarray) -> _MeansBySite | None:
    """A difference's variance is shared out between its two means, by their own intervals. `None` with no ratio."""
    if not all(gap.standardized and min(gap.standardized) >= 0 for gap in gaps):
        return None
    marginalized, reference = np.array([gap.standardized for gap in gaps]).T
    marginalized_part = np.array([_width(gap.group_mean) for gap in gaps]) ** 2
    # Standardizing makes the reference's mean less precise than its rate as counted.
    reference_part = np.maximum(
        np.array([_width(gap.reference_mean) for gap in gaps]) ** 2,
        np.array([_width(gap.difference) for gap in gaps]) ** 2 - marginalized_part,
    )
    share = marginalized_part / (marginalized_part + reference_part)
    return _MeansBySite(marginalized, reference, share * errors**2, (1 - share) * errors**2)
