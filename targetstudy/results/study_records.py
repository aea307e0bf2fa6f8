"""The rows of a study's tables that describe its records: who was counted, who left, and how they were modelled."""

from dataclasses import dataclass
from typing import Literal

from targetstudy.results.counts import Count, Statistic
from targetstudy.results.row import TableRow, with_range_in


@dataclass(frozen=True, kw_only=True)
class OfCohort(TableRow):
    """The columns that say which cohort a row is about."""

    comparison: str
    """The cohort's first marginalized group."""
    outcome: str
    day: int | None
    """Tells apart the measurements of a repeated outcome."""


@dataclass(frozen=True, kw_only=True)
class FlowRow(OfCohort):
    """One box of the flowchart, for one group or for all. A count is `None` where the box has no such thing."""

    designs: str
    step: int
    kind: str
    label: str
    reason: str | None
    """Why those who leave at this step do."""
    shared: bool
    """Whether every design has this step."""
    group: str | None
    records: Count = with_range_in("records_range")
    persons: Count | None = with_range_in("persons_range")
    excluded: Count | None = with_range_in("excluded_range")
    unknown: Count | None = with_range_in("unknown_range")
    """Those of the excluded for whom the step's rule could not be answered."""


@dataclass(frozen=True, kw_only=True)
class CharacteristicRow(TableRow):
    """A level of a variable in one group, or its mean, or its missing values."""

    variable: str
    group: str
    kind: Literal["level", "mean", "missing"]
    level: str | None = None
    records: Count | None = None
    percent: Statistic = None
    with_missing: bool | None = None
    """Whether the level's count takes in the missing values, which are too few to show."""
    mean: Statistic = None
    sd: Statistic = None


@dataclass(frozen=True, kw_only=True)
class MissingRow(TableRow):
    comparison: str
    variable: str
    day: int | None
    among: Literal["base", "described", "enrolled"]
    group: str
    missing: Count
    of: Count
    about_percent: int | None
    """For a large count that is masked for another's sake."""


@dataclass(frozen=True, kw_only=True)
class CovariateRow(TableRow):
    """The form that a covariate, or calendar time, has in the models."""

    comparison: str
    role: str
    variable: str | None
    form: str
    size: int | None
    chosen: bool
    """Whether the form was chosen from the counts, and not by the protocol."""
    outcome: str
    horizon: int | None


@dataclass(frozen=True, kw_only=True)
class WindowRow(OfCohort):
    """A window that holds records, and whether a design kept it."""

    design: str
    window: str
    number: int
    kept: bool


@dataclass(frozen=True, kw_only=True)
class ChoiceRow(OfCohort):
    """Something that was decided from the data, since the protocol does not say."""

    horizon: int | None
    group: str
    choice: str
    of: str
    number: int | None


@dataclass(frozen=True, kw_only=True)
class HorizonRow(OfCohort):
    """The windows, and a group's records in them, that cannot reach a horizon."""

    horizon: int
    covers: str
    windows_left_out: int
    group: str | None
    records_left_out: Count


@dataclass(frozen=True, kw_only=True)
class ExposureRow(TableRow):
    """A rate's events and exposure among one group's enrolled, as counted."""

    outcome: str
    group: str
    events: Statistic
    exposure: Statistic
