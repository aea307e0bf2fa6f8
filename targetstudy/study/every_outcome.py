"""An outcome as counted among the records of every group and of none. Unmasked."""

from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.allotted import EveryoneWithAnOutcome
from targetstudy.cohort.measurements import Measurement
from targetstudy.numerics.follow_up_codes import EVENT


@dataclass(frozen=True)
class EveryOutcome:
    """Arrays run over the enrolled records that have the outcome."""

    group: np.ndarray
    """The code in the cohort; or OTHER_GROUP, or NO_GROUP."""
    values: np.ndarray
    """For a time to an event, whether one was seen by the horizon."""
    weights: np.ndarray
    person: np.ndarray
    window: np.ndarray
    is_proportion: bool


def every_outcome(everyone: EveryoneWithAnOutcome, measurement: Measurement, horizon: int | None) -> EveryOutcome:
    has_outcome = everyone.flow("1", measurement).reaching("windows") & everyone.observed(measurement)
    index = np.flatnonzero(has_outcome)
    values = measurement.values(everyone.frame)[index]
    if horizon is not None and measurement.outcome.type == "time_to_event":
        values = ((values == EVENT) & (measurement.days(everyone.frame)[index] <= horizon)).astype(float)
    weights = everyone.weights
    return EveryOutcome(
        group=everyone.recorded_group[index],
        values=values,
        weights=np.ones(len(index)) if weights is None else weights[index],
        person=everyone.person[index],
        window=everyone.calendar.window[index],
        is_proportion=measurement.outcome.is_proportion,
    )
