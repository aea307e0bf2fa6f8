"""A study's outcomes: who has each, their values, and each as the estimators take it."""

import numpy as np

from targetstudy.cohort.measurements import Measurement
from targetstudy.estimation.links import Link
from targetstudy.estimation.outcomes import Measured, Response, Risk
from targetstudy.estimation.rows import Records
from targetstudy.study.ordering import OrderedRecords

_LINKS = {"binary": Link.LOGIT, "continuous": Link.IDENTITY, "rate": Link.LOG}


class OutcomeValues:
    """Each array is made once, when it is first asked for."""

    def __init__(self, ordered: OrderedRecords, records: Records) -> None:
        self._ordered = ordered
        self._records = records
        self._observed: dict[Measurement | None, np.ndarray] = {}
        self._values: dict[Measurement, np.ndarray] = {}
        self._responses: dict[tuple[Measurement, float | None], Response] = {}

    def observed(self, measurement: Measurement | None) -> np.ndarray:
        """Marks the records that have the outcome. With `None`, for a study that needs no outcome, that is all."""
        if measurement not in self._observed:
            self._observed[measurement] = self._ordered.cohort.observed(measurement)[self._ordered.index]
        return self._observed[measurement]

    def values(self, measurement: Measurement) -> np.ndarray:
        """NaN where missing. For a time to an event, the status at the end of follow-up."""
        if measurement not in self._values:
            self._values[measurement] = measurement.values(self._ordered.cohort.frame)[self._ordered.index]
        return self._values[measurement]

    def days(self, measurement: Measurement) -> np.ndarray:
        """How long each record was followed, for a time to an event."""
        return np.asarray(measurement.days(self._ordered.cohort.frame)[self._ordered.index])

    def response(self, measurement: Measurement, horizon: float | None) -> Response:
        """The outcome as the estimators take it."""
        if (measurement, horizon) not in self._responses:
            self._responses[measurement, horizon] = self._make_response(measurement, horizon)
        return self._responses[measurement, horizon]

    def risk(self, measurement: Measurement | None, horizon: int | None) -> Response | None:
        """The outcome, if it is an event by a horizon. No other kind bears on a population, or on the forms."""
        if measurement and measurement.outcome.type == "time_to_event" and horizon is not None:
            return self.response(measurement, horizon)
        return None

    def _make_response(self, measurement: Measurement, horizon: float | None) -> Response:
        outcome = measurement.outcome
        values = self._records.column(np.nan_to_num(self.values(measurement)))
        if outcome.type != "time_to_event":
            return Measured(values, _LINKS[outcome.type])
        if horizon is None:
            raise ValueError("a time to an event needs a horizon")
        days = self._records.column(np.nan_to_num(self.days(measurement)))
        return Risk(
            days, values, horizon, independent_censoring=outcome.censoring == "independent", tally=self._ordered.tally
        )
