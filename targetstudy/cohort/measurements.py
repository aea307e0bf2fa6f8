"""An outcome as it is measured: once, at each day of follow-up, or as a time to an event."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import FrameColumns, days_column, events_column, exposure_column, value_column
from targetstudy.numerics.follow_up_codes import COMPETING_EVENT, EVENT
from targetstudy.numerics.observations import Observations
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome

# Faults in how follow-up ended, which are refused if an enrolled record has them.
BOTH_EVENTS = 3
NEITHER_TRUE_NOR_FALSE = -1


@dataclass(frozen=True, eq=False)
class Measurement:
    """One set of values, with missing values and so a cohort of its own."""

    number: int
    outcome: Outcome
    key: str
    """Its outcome's place in the protocol, for messages."""
    sql: dict[str, str]
    """Its rules, by their keys under the outcome, such as value, exposure, time or repeated.DAY."""
    horizons: tuple[int | None, ...]

    def values(self, frame: pd.DataFrame) -> np.ndarray:
        """Each record's outcome, or NaN. For a time to an event, the status at the end of follow-up.

        For a rate it is the record's events over its exposure, which is only ever averaged with that as its weight.
        """
        return np.asarray(frame[value_column(self.number)])

    def days(self, frame: pd.DataFrame) -> np.ndarray:
        """Each record's days of follow-up, for a time to an event."""
        return np.asarray(frame[days_column(self.number)])

    def as_counted(self, frame: pd.DataFrame, horizon: int | None) -> np.ndarray:
        """Each record's outcome. That of a time to an event is whether the event was seen by the horizon."""
        if horizon is None or self.outcome.type != "time_to_event":
            return self.values(frame)
        return np.asarray((self.values(frame) == EVENT) & (self.days(frame) <= horizon), float)

    def events(self, frame: pd.DataFrame) -> np.ndarray:
        """Each record's, for a rate or an outcome with `events`. They are known even where its exposure is not."""
        return np.asarray(frame[events_column(self.number)])

    def exposure(self, frame: pd.DataFrame) -> np.ndarray | None:
        """Each record's, or NaN. Only a rate has any."""
        return np.asarray(frame[exposure_column(self.number)]) if self.outcome.is_rate else None

    def observations(self, frame: pd.DataFrame, horizon: int | None) -> Observations:
        """The outcome as counted, in every record."""
        return Observations(self.as_counted(frame, horizon), FrameColumns(frame).tally, self.exposure(frame))

    def outcome_columns(self, frame: pd.DataFrame) -> list[np.ndarray]:
        """Its values, and then its days of follow-up or its exposure, if it has either."""
        names = (value_column(self.number), days_column(self.number), exposure_column(self.number))
        return [np.asarray(frame[name]) for name in names if name in frame]

    @property
    def first_horizon(self) -> int | None:
        return self.horizons[0]

    @property
    def last_horizon(self) -> int | None:
        return self.horizons[-1]

    @property
    def day(self) -> int | None:
        """The day on which a repeated outcome was measured."""
        return self.first_horizon if self.outcome.repeated else None


def measurements(protocol: Protocol) -> list[Measurement]:
    """One for each outcome, or for each day of a repeated outcome."""
    listed: list[Measurement] = []
    for place, outcome in enumerate(protocol.outcomes, start=1):
        key = f"outcomes[{place}]"
        if outcome.repeated:
            for day, rule in sorted(outcome.repeated.items()):
                listed.append(Measurement(len(listed), outcome, key, {f"repeated.{day}": rule}, horizons=(day,)))
        else:
            listed.append(Measurement(len(listed), outcome, key, _rules(outcome), horizons=outcome.days))
    return listed


def sharing_weights(listed: Sequence[Measurement]) -> list[list[Measurement]]:
    """In runs that one analysis can serve. A rate weights every record by its own exposure, and so stands alone."""
    runs = groupby(listed, key=lambda measurement: measurement if measurement.outcome.is_rate else None)
    return [list(run) for _, run in runs]


def _rules(outcome: Outcome) -> dict[str, str]:
    if outcome.events:
        return {"events": outcome.events}
    if outcome.exposure:
        return {"value": outcome.value or outcome.name, "exposure": outcome.exposure}
    if outcome.type != "time_to_event":
        return {"value": outcome.value or outcome.name}
    rules = {"time": outcome.time, "event": outcome.event, "competing": outcome.competing}
    return {key: rule for key, rule in rules.items() if rule}


def end_of_follow_up(days: np.ndarray, event: np.ndarray, competing: np.ndarray | float) -> np.ndarray:
    """Each record's status, from the answers to an outcome's three rules. It is NaN where time or event is unknown."""
    competing = np.nan_to_num(competing)
    event = np.where(np.isnan(event) & (competing == 1), 0, event)  # A competing event rules the event out.
    are_true_or_false = np.isin(event, (0, 1)) & np.isin(competing, (0, 1))
    otherwise = np.where(np.isnan(event), np.nan, NEITHER_TRUE_NOR_FALSE)
    status = np.where(are_true_or_false, EVENT * event + COMPETING_EVENT * competing, otherwise)
    return np.where(np.isnan(days), np.nan, status)
