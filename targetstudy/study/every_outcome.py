"""An outcome as counted among the records of every group and of none. Unmasked."""

from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.allotted import EveryoneWithAnOutcome
from targetstudy.cohort.measurements import Measurement
from targetstudy.numerics.observations import Observations
from targetstudy.protocol.sections import Outcome


@dataclass(frozen=True)
class EveryOutcome:
    """Arrays run over the enrolled records that have the outcome."""

    group: np.ndarray
    """The code in the cohort; or OTHER_GROUP, or NO_GROUP."""
    observed: Observations
    """For a time to an event, whether one was seen by the horizon."""
    weights: np.ndarray | None
    person: np.ndarray
    window: np.ndarray
    outcome: Outcome


def every_outcome(everyone: EveryoneWithAnOutcome, measurement: Measurement, horizon: int | None) -> EveryOutcome:
    has_outcome = everyone.flow("1", measurement).reaching("windows") & everyone.observed(measurement)
    index = np.flatnonzero(has_outcome)
    return EveryOutcome(
        group=everyone.recorded_group[index],
        observed=measurement.observations(everyone.frame, horizon)[index],
        weights=everyone.weights_at(index),
        person=everyone.person[index],
        window=everyone.calendar.window[index],
        outcome=measurement.outcome,
    )
