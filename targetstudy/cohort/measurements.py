"""An outcome as it is measured: once, at each day of follow-up, or as a time to an event."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import days_column, value_column
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome


@dataclass(frozen=True, eq=False)
class Measurement:
    """One set of values, with missing values and so a cohort of its own."""

    number: int
    outcome: Outcome
    key: str
    """Its place in the protocol, for messages."""
    sql: dict[str, str]
    horizons: tuple[int | None, ...]

    def values(self, frame: pd.DataFrame) -> np.ndarray:
        """For a time to an event, the status at the end of follow-up."""
        return np.asarray(frame[f"value {self.number}"])

    def days(self, frame: pd.DataFrame) -> np.ndarray:
        return np.asarray(frame[f"days {self.number}"])

    @property
    def first_horizon(self) -> int | None:
        return self.horizons[0]

    @property
    def last_horizon(self) -> int | None:
        return self.horizons[-1]

    def outcome_columns(self, frame: pd.DataFrame) -> list[np.ndarray]:
        """Its values, and then its days of follow-up if it is a time to an event."""
        if days_column(self.number) in frame:
            return [self.values(frame), self.days(frame)]
        return [self.values(frame)]

    @property
    def day(self) -> int | None:
        """The day on which a repeated outcome was measured."""
        return self.horizons[0] if self.outcome.repeated else None


def measurements(protocol: Protocol) -> list[Measurement]:
    found: list[Measurement] = []
    for place, outcome in enumerate(protocol.outcomes, start=1):
        key = f"outcomes[{place}]"
        if outcome.repeated:
            for day, text in sorted(outcome.repeated.items()):
                found.append(Measurement(len(found), outcome, key, {f"repeated.{day}": text}, (day,)))
            continue
        timed = {"time": outcome.time, "event": outcome.event, "competing": outcome.competing}
        sql = {name: text for name, text in timed.items() if text} or {"value": outcome.value or outcome.name}
        found.append(Measurement(len(found), outcome, key, sql, outcome.days))
    return found
