"""The arithmetic of standardized differences between two sets of weighted records."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtri, ndtr

from targetstudy.diagnostics.verdicts import CHANCE_ERRORS
from targetstudy.estimation.formulas import Formula
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.rows import Rows
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import moments

_NO_SHARE = 1e-12
# Of a mean. A smaller standard deviation is rounding error.
_NO_SPREAD = 1e-7


class Differences(NamedTuple):
    """Standardized, before and after weighting, and both in the same unit."""

    before: np.ndarray
    after: np.ndarray


class BeyondChance(NamedTuple):
    size: float
    """Less what chance would add on average."""
    at_least: float
    """Less the most that chance might add."""


class _Moments(NamedTuple):
    mean: np.ndarray | float
    variance: np.ndarray | float


class _WeightedRecords:
    def __init__(self, analysis: Analysis, rows: Rows, weight: Formula) -> None:
        self._analysis = analysis
        self._index = rows.index
        self._tally = analysis.tally[rows.index]
        self._weight = analysis.full.weighted(weight, rows)[:, FULL_SAMPLE]

    def shares(self, codes: np.ndarray, count: int) -> np.ndarray:
        return np.asarray(np.bincount(codes.take(self._index), self._weight, count) / self._weight.sum())

    def moments_of_levels(self, codes: np.ndarray, count: int) -> _Moments:
        shares = self.shares(codes, count)
        return _Moments(shares, shares * (1 - shares))

    def moments_of_number(self, every_value: np.ndarray) -> _Moments:
        """Among the records that have it."""
        values = every_value.take(self._index)
        if not np.isnan(every_value).any():
            return _Moments(*moments(values, self._weight))
        known = ~np.isnan(values)
        return _Moments(*moments(values[known], self._weight[known]))

    def variance_of_mean(self) -> float:
        """For a variable whose own variance is 1, and which is the same in all of a person's records."""
        return self._tally.sum_of_squares(self._weight / self._weight.sum(), self._analysis.person[self._index])

    def variance_of_shares(self, codes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """By level, allowing for the clusters."""
        count = len(shares)
        level = codes.take(self._index)
        cluster = self._analysis.records.cluster[self._index]
        # A row of n persons is n clusters, whose squares add up to its own over n.
        weight = self._weight / self._weight.sum() / np.sqrt(self._tally.each(len(level)))
        of_cluster = np.bincount(cluster, weight)
        # Clusters as rows, which are short and so quickly merged.
        by_cluster_and_level = sparse.csr_array((weight, (cluster, level)), (len(of_cluster), count))
        squares = np.bincount(by_cluster_and_level.indices, by_cluster_and_level.data**2, count)
        products = np.bincount(level, weight * of_cluster[cluster], count)
        return np.asarray(squares - 2 * shares * products + shares**2 * (of_cluster @ of_cluster))


class WeightedComparison:
    """Sets a group, unweighted and weighted, against a target. Its methods take a value or a code for every record."""

    def __init__(self, analysis: Analysis, group: Rows, weight: Formula, target: Rows, target_weight: Formula) -> None:
        self._unweighted = _WeightedRecords(analysis, group, 1.0)
        self._weighted = _WeightedRecords(analysis, group, weight)
        self._target = _WeightedRecords(analysis, target, target_weight)
        self._caution = analysis.protocol.diagnostics.balance.caution
        self.compared = tuple(dict.fromkeys([group, target]))
        self.error = float(np.sqrt(self._weighted.variance_of_mean() + self._target.variance_of_mean()))
        """What chance alone would make of a standardized difference between the weighted group and the target."""

    def in_means(self, values: np.ndarray) -> Differences:
        return _standardized(
            self._unweighted.moments_of_number(values),
            self._weighted.moments_of_number(values),
            self._target.moments_of_number(values),
        )

    def in_shares(self, codes: np.ndarray, count: int) -> Differences:
        """By level."""
        return _standardized(
            self._unweighted.moments_of_levels(codes, count),
            self._weighted.moments_of_levels(codes, count),
            self._target.moments_of_levels(codes, count),
        )

    def over_levels(self, codes: np.ndarray) -> BeyondChance:
        """The largest standardized difference, after weighting, that any score given to the levels could show.

        Chance alone makes that large where there are many levels, so its part is taken off.
        """
        count = int(codes.max()) + 1
        in_group = self._weighted.shares(codes, count)
        in_target = self._target.shares(codes, count)
        mean = (in_group + in_target) / 2
        used = mean > _NO_SHARE
        squared = ((in_group - in_target)[used] ** 2 / mean[used]).sum()
        if squared <= self._caution**2:
            return BeyondChance(float(np.sqrt(squared)), 0)  # Fine, whatever part of it is chance.
        variance = self._weighted.variance_of_shares(codes, in_group)
        variance = variance + self._target.variance_of_shares(codes, in_target)
        noise = variance[used] / mean[used]
        if not noise.sum() > 0:
            return BeyondChance(0, 0)
        # Satterthwaite's: a few heavily weighted levels can hold most of the noise.
        freedom = max(noise.sum() ** 2 / (noise @ noise) - 1, 1)
        most_noise = noise.sum() * chdtri(freedom, ndtr(-CHANCE_ERRORS)) / freedom
        return BeyondChance(
            size=float(np.sqrt(max(squared - noise.sum(), 0))), at_least=float(np.sqrt(max(squared - most_noise, 0)))
        )


def _standardized(unweighted: _Moments, weighted: _Moments, target: _Moments) -> Differences:
    spread = np.sqrt((unweighted.variance + target.variance) / 2)
    varies = spread > _NO_SPREAD * np.abs(target.mean)

    def from_target(mean: np.ndarray | float) -> np.ndarray:
        return np.where(varies | ~np.isclose(mean, target.mean), (mean - target.mean) / spread, 0)

    return Differences(before=from_target(unweighted.mean), after=from_target(weighted.mean))
