"""How far each estimate is rounded. An exact one is an equation in counts, and can be solved for a masked one."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from targetstudy.estimation.records import Rows
from targetstudy.study.exposure import Exposure
from targetstudy.study.masking import is_small
from targetstudy.study.series import Series

# So many values of a masked count give the same rounded mean, even to someone who knows every rate exactly.
_COUNTS_THAT_FIT = 4
# A level that is this much of a group can decide its outer percentiles.
_TELLING_SHARE = 0.025


class Rounding:
    def __init__(self, exposure: Exposure) -> None:
        self.exposure, self.analysis = exposure, exposure.analysis
        privacy = self.analysis.protocol.privacy
        self.is_automatic = privacy.decimals == "auto" and privacy.min_count > 1
        self._fixed = privacy.decimals if isinstance(privacy.decimals, int) else None
        self._steps = cache(self._find_steps)
        self._rare_levels = cache(lambda *rows: list(self._find_rare_levels(*rows)))

    def decimals(self, series: Series, place: int = 0, error: float = math.nan, divisor: float = 1) -> int | None:
        """For a mean or a difference; or for a ratio, given its `divisor`. `place` is 0, or 1 on for the windows.

        That is about two digits of the difference's standard `error`, or coarser where a masked count calls for it.
        """
        if not self.is_automatic:
            return self._fixed
        rough_error, least = (steps[place] for steps in self._steps(series))
        error = np.fmax(2 * rough_error, error)
        step = max(10.0 ** math.floor(math.log10(error) - 1) if 0 < error < math.inf else 0, least)
        step /= abs(divisor) if 0 < abs(divisor) < math.inf else 1
        # An outcome that never varies has nothing to give away but rounding error.
        return -math.ceil(math.log10(step) - 1e-9) if 0 < step < math.inf else 6

    def hides_weights(self, series: Series) -> bool:
        """The weight of a level is one group's count of it over another's, and its spread gives that ratio too."""
        return self.is_automatic and bool(self._rare_levels(*(one.observed for one in series.populations)))

    def hides_percentiles(self, series: Series) -> bool:
        observed = [one.observed for one in series.populations]
        return self.is_automatic and any(
            level[rows.index].mean() > _TELLING_SHARE
            for level in self._rare_levels(*observed)
            for rows in observed
            if len(rows)
        )

    def _find_rare_levels(self, *observed: Rows) -> Iterator[np.ndarray]:
        """The records at each level of a covariate of which a group has a few."""
        for variable in (settled.variable for settled in self.analysis.covariates if settled.is_categorical):
            counts = np.array(
                [np.bincount(variable.codes[rows.index], minlength=variable.distinct) for rows in observed]
            )
            for code in np.flatnonzero(is_small(counts, self.exposure.minimum).any(axis=0)):
                yield variable.codes == code

    def _find_steps(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Pooled and by window: the error of a plain difference in means, and what a few records can move a mean by."""
        observed = [one.observed for one in series.populations]
        values = [self.exposure.values(series, rows) for rows in observed]
        spread = self.exposure.spread(series)
        # One more record at a rare level moves a standardized mean by how far that level's mean is from the rest.
        apart = [
            abs(own[inside].mean() - own[~inside].mean())
            for level in self._rare_levels(*observed)
            for rows, own in zip(observed, values, strict=True)
            if (inside := level[rows.index]).any() and not inside.all()
        ]
        shown = np.append(0, series.windows + 1)
        sizes = np.array(
            [self.exposure.footing(series.measurement, series.horizon, rows).records[shown] for rows in observed]
        )
        # Where one group's mean is masked, the other's is still rounded by its own size.
        sizes = np.where(sizes < self.exposure.minimum, sizes.max(axis=0), sizes).clip(min=1)
        return spread * np.sqrt((1 / sizes).sum(axis=0)), max(
            spread, _COUNTS_THAT_FIT * max(apart, default=0)
        ) / sizes.min(axis=0)
