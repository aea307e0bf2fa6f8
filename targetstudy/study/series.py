"""One comparison of two groups by one design and estimator, and the ways of setting one against another."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.outcomes import Response
from targetstudy.estimation.places import NO_WINDOWS, pooled_and
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.protocol.options import DESIGNS
from targetstudy.results.design_names import CRUDE, is_derived, parent_design
from targetstudy.study.analysis import Analysis
from targetstudy.study.sides import Pair, Side
from targetstudy.study.variants import AS_WRITTEN, Variant

NO_RISK = 1e-7
"""A proportion below this is taken to be zero."""
_NO_TARGET_CELLS: Pair[tuple[Rows, ...]] = Pair((), ())


class FurtherMeasure(NamedTuple):
    """A measure that is one mean less another, such as the reduction that an intervention brings."""

    name: str
    mean: Mean
    less: Mean


@dataclass(frozen=True, eq=False)
class Series:
    """One comparison by one design and estimator: pooled, and perhaps by window."""

    measurement: Measurement
    horizon: int | None
    group: int
    """The code of the marginalized group."""
    design: str
    estimator: str
    """Empty for the crude comparison."""
    populations: Pair[Population]
    means: Pair[Mean]
    windows: np.ndarray
    """The windows that it is also reported by."""
    part_of: "LevelOfSeries | None" = None
    further: tuple[FurtherMeasure, ...] = ()
    target_cells: Pair[tuple[Rows, ...]] = _NO_TARGET_CELLS
    """Under an intervention, each group's records at each level of the target."""

    @property
    def cells(self) -> tuple[Rows, ...]:
        """Sets of records that its means are also sums over, and so that must not be small."""
        return (*self.target_cells.marginalized, *self.target_cells.privileged)

    @property
    def is_crude(self) -> bool:
        return not self.estimator

    @property
    def has_threshold(self) -> bool:
        return self.measurement.outcome.threshold is not None and self.design in DESIGNS

    @property
    def places(self) -> np.ndarray:
        """The rows that it reports, of an array with the pooled study and then every window."""
        return pooled_and(self.windows)

    def group_name(self, cohort: Cohort, side: Side) -> str:
        """The label of the group on one side."""
        *_, privileged_group = cohort.groups
        return privileged_group if side == Side.PRIVILEGED else cohort.groups[self.group]


@dataclass(frozen=True, eq=False)
class LevelOfSeries:
    """One level of a series. With the other levels it makes up the whole, so they are masked together."""

    whole: Series
    codes: np.ndarray
    """Every record's level."""
    code: int


@dataclass(frozen=True, eq=False)
class Contrast:
    """The first series less the second, on the same resamples."""

    check: str
    first: Series
    second: Series


@dataclass(frozen=True, eq=False)
class TwoGroups:
    """Two groups that are to be compared on one outcome. It makes their series, for any design and estimator."""

    analysis: Analysis
    measurement: Measurement
    horizon: int | None
    group: int
    """The code of the marginalized group."""
    reference: int | None = None
    """The code of the group that it is compared with, where that is not the privileged group."""

    @property
    def codes(self) -> Pair[int]:
        return Pair(self.group, self.analysis.privileged if self.reference is None else self.reference)

    @property
    def outcome(self) -> Response:
        return self.analysis.outcome(self.measurement, self.horizon)

    def populations(self, design: str, variant: Variant = AS_WRITTEN) -> Pair[Population]:
        return Pair(
            self.analysis.population(design, self.measurement, self.codes.marginalized, self.horizon, variant),
            self.analysis.population(design, self.measurement, self.codes.privileged, self.horizon, variant),
        )

    def series(self, design: str, estimator: str, variant: Variant = AS_WRITTEN, *, by_window: bool = True) -> Series:
        """`design` is the name that the series goes by, which for a `variant` says what is varied."""
        underlying = _underlying_design(design, variant)
        marginalized, privileged = self.populations(underlying, variant)
        if design == CRUDE:  # Nobody is set aside.
            marginalized = replace(marginalized, observed=marginalized.as_counted)
            privileged = replace(privileged, observed=privileged.as_counted)
        outcome = self.outcome
        windows = self._windows(underlying) if by_window and not is_derived(design) else NO_WINDOWS
        estimate = ESTIMATORS[estimator]
        means = Pair(estimate(marginalized, outcome), estimate(privileged, outcome))
        populations = Pair(marginalized, privileged)
        return Series(self.measurement, self.horizon, self.group, design, estimator, populations, means, windows)

    def _windows(self, design: str) -> np.ndarray:
        """Windows that cannot reach the horizon keep their rows, which say so."""
        analysis = self.analysis
        if not analysis.cohort.calendar.labels:
            return NO_WINDOWS
        return np.flatnonzero(np.bincount(analysis.records.window[analysis.base(design, self.measurement)]))


def _underlying_design(name: str, variant: Variant) -> str:
    """The design, or direct check, whose populations a series has."""
    if name == CRUDE:
        return "1"
    return name if variant is AS_WRITTEN else parent_design(name)
