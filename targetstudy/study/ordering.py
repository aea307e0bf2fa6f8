"""The records that meet the base criteria, in the order in which every array of an analysis holds them."""

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import covariate_column, target_column
from targetstudy.cohort.measurements import Measurement, sharing_weights
from targetstudy.cohort.steps import Cohort
from targetstudy.numerics.codes import factorize, patterns


class OrderedRecords:
    """The same records whichever designs were asked for. Each array has a value for each of them."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        self.index = _in_model_order(cohort)
        """Each record's place in the cohort's arrays."""
        self.in_design_1 = cohort.flow("1", None).kept[self.index]
        """Enrolled, whether or not the record has an outcome."""
        self.group = cohort.group[self.index]
        self.window = cohort.calendar.window[self.index]
        self.person = cohort.columns.person[self.index]
        self.tally = cohort.tally[self.index]
        self.exposure = _exposure(cohort, self.index)
        self.selected = cohort.selected[self.index]
        self.group_codes = range(len(cohort.groups))
        self.privileged = len(cohort.groups) - 1
        """The code of the privileged group, which comes last."""
        self._used: dict[tuple[str, Measurement | None, int | None], np.ndarray] = {}

    def column(self, name: str) -> np.ndarray:
        """A column of the cohort's frame."""
        return np.asarray(self.cohort.frame[name].to_numpy()[self.index])

    def target(self, intervention: int) -> np.ndarray:
        """Each record's level of an intervention's target, as a code. It is negative where that is unknown."""
        return np.asarray(self.cohort.frame[target_column(intervention)].array.codes[self.index])

    def used_by(self, design: str, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """Marks the records that a design uses, less any windows that cannot reach the horizon."""
        key = (design, measurement, horizon)
        if key not in self._used:
            used = self.cohort.flow(design, measurement).kept & self.cohort.within_reach(measurement, horizon)
            self._used[key] = used[self.index]
        return self._used[key]


def _in_model_order(cohort: Cohort) -> np.ndarray:
    """The base records, with those that share a cell side by side, so that sums run through memory in order."""
    index = np.flatnonzero(cohort.trunk.kept)
    codes = [cohort.group[index], cohort.calendar.window[index]]
    for number in range(len(cohort.protocol.covariates)):
        values = cohort.frame[covariate_column(number)].array
        if isinstance(values, pd.Categorical):
            codes.append(values.codes[index])
        else:
            places, _ = factorize(values.to_numpy()[index])
            codes.append(places)
    cell, examples = patterns(codes, len(index))
    if len(examples) < 2**16:
        cell = cell.astype(np.uint16)  # NumPy sorts these by radix, which is faster.
    return index[np.argsort(cell, kind="stable")]


def _exposure(cohort: Cohort, index: np.ndarray) -> np.ndarray | None:
    """A record that has none is in no design, and counts for nothing."""
    if len(sharing_weights(cohort.measurements)) > 1:
        raise ValueError("a rate needs an analysis of its own: see Cohort.by_exposure")
    exposure = cohort.first_measurement.exposure(cohort.frame)
    if exposure is None:
        return None
    exposure = exposure[index]
    return np.where(np.isfinite(exposure) & (exposure > 0), exposure, 0)
