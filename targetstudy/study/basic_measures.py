"""The four measures that every comparison has: the two groups' means, their difference and their ratio."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.numerics.inference import correlation
from targetstudy.study.series import Series
from targetstudy.study.sides import Pair, Side


@dataclass(frozen=True)
class BasicMeasures:
    """Each is pooled first, and then by the series' windows."""

    means: Pair[Estimates]
    difference: Estimates
    ratio: Estimates

    @classmethod
    def of(cls, series: Series, estimated: Mapping[tuple[Hashable, str], Estimates]) -> "BasicMeasures":
        """One series' measures, from among those of a whole study."""
        means = Pair.by_side(lambda side: estimated[series, side.mean_name])
        return cls(means, estimated[series, "difference"], estimated[series, "ratio"])

    def by_name(self) -> dict[str, Estimates]:
        """Under their names in the estimates table."""
        means = {side.mean_name: self.means[side] for side in Side}
        return means | {"difference": self.difference, "ratio": self.ratio}

    def correlation(self) -> np.ndarray:
        """Of the two means."""
        return correlation(self.means.marginalized.se, self.means.privileged.se, self.difference.se)
