"""The frame that holds all that a protocol asks of each record: its columns' names, and how each is read.

The names are our own, so no user's name can clash with one. The frame holds no identifier: persons are numbered.
Criteria, covariates, targets, measurements and stratifiers are numbered from 0, in the protocol's order.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.numerics.tally import ONE_EACH, Tally

ROW = "row"
PERSON = "person"
TIME = "time"
PERIOD = "period"
GROUP = "group"
WEIGHT = "weight"
PSU = "psu"
STANDARD = "standard"
SITE = "site"
COUNT = "count"
PART = "part"
FIRST_RECORD = "first record"


def criterion_column(number: int) -> str:
    return f"criterion {number}"


def covariate_column(number: int) -> str:
    return f"covariate {number}"


def target_column(number: int) -> str:
    return f"target {number}"


def value_column(number: int) -> str:
    return f"value {number}"


def days_column(number: int) -> str:
    return f"days {number}"


def events_column(number: int) -> str:
    return f"events {number}"


def exposure_column(number: int) -> str:
    return f"exposure {number}"


def stratifier_column(number: int) -> str:
    return f"stratifier {number}"


def member_column(group: int) -> str:
    return f"member {group}"


def predictor_column(number: int, stratifier: int | None = None) -> str:
    """In a scorecard, each stratifier has predictors of its own."""
    return f"predictor {number}" if stratifier is None else f"{stratifier_column(stratifier)} predictor {number}"


def is_covariate_column(name: str) -> bool:
    return name.startswith("covariate")


def is_stratifier_column(name: str) -> bool:
    return name.startswith("stratifier")


@dataclass(frozen=True, eq=False)
class FrameColumns:
    """Reads the frame's columns, without copying them. Each has one value for each record."""

    frame: pd.DataFrame

    @property
    def row(self) -> np.ndarray:
        """The record's row in the data, from 1."""
        return self._array(ROW)

    @property
    def has_person(self) -> bool:
        return PERSON in self.frame

    @property
    def person(self) -> np.ndarray:
        """The person's number, negative if unknown. Without `data.person`, each record is a person.

        In a table of counts, one number serves for all those of a row who have the same outcomes.
        """
        return self._array(next(name for name in (PERSON, PART, ROW) if name in self.frame))

    @property
    def tally(self) -> Tally:
        """How many records each row of the frame stands for."""
        return Tally(self._array(COUNT)) if COUNT in self.frame else ONE_EACH

    def sum_of_person_numbers(self, index: np.ndarray) -> int:
        """Over some records. In a table of counts, of the numbers that they would have were its rows written out."""
        if COUNT not in self.frame:
            return int(self.person[index].astype(np.int64).sum())
        counts = self._array(COUNT)[index].astype(np.int64)
        return int(self._array(FIRST_RECORD)[index] @ counts + counts @ (counts - 1) // 2)

    @property
    def has_time(self) -> bool:
        return TIME in self.frame

    @property
    def time(self) -> np.ndarray:
        """The moment that `data.date` gives, or NaT."""
        return self._array(TIME)

    @property
    def has_period(self) -> bool:
        return PERIOD in self.frame

    @property
    def period(self) -> pd.Series:
        """The categories that `data.period` gives."""
        return self.frame[PERIOD]

    @property
    def group(self) -> np.ndarray:
        """The place among all the protocol's groups; or NO_GROUP, or OTHER_GROUP. Of several, it is the last."""
        return self._array(GROUP)

    def in_group(self, code: int) -> np.ndarray:
        """Whether the record is in one of the protocol's groups, which may overlap."""
        if member_column(code) in self.frame:
            return self._array(member_column(code))
        return np.asarray(self.group == code)

    @property
    def weight(self) -> np.ndarray:
        """The survey weight, where the protocol has `data.weight`."""
        return self._array(WEIGHT)

    @property
    def psu(self) -> np.ndarray:
        """In a survey, the sampling unit's number across all strata, negative if unknown."""
        return self._array(PSU)

    @property
    def in_standard(self) -> np.ndarray:
        """Whether the record meets `standard.where`, where the protocol has that key."""
        return self._array(STANDARD)

    @property
    def has_site(self) -> bool:
        return SITE in self.frame

    @property
    def site(self) -> np.ndarray:
        """The site's code, negative if unknown."""
        return self._array(SITE)

    def criterion(self, number: int) -> np.ndarray:
        """What a criterion's SQL gives: 1 for true, 0 for false and -1 for unknown."""
        return self._array(criterion_column(number))

    def covariate(self, number: int) -> pd.Series:
        """Numbers or categories. The allowables come first, then the non-allowables, then the confounders."""
        return self.frame[covariate_column(number)]

    def predictor(self, number: int) -> pd.Series:
        """Numbers or categories that say something of the record's group."""
        return self.frame[predictor_column(number)]

    def target(self, number: int) -> pd.Categorical:
        """The level of an intervention's target."""
        return self.frame[target_column(number)].array

    def stratifier(self, number: int) -> np.ndarray:
        """In a scorecard, the code of the record's level of a stratifier; or where they overlap, of its levels."""
        return self._array(stratifier_column(number))

    def _array(self, name: str) -> np.ndarray:
        return np.asarray(self.frame[name].to_numpy())
