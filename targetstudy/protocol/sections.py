"""The sections of a protocol that define a study: its windows, criteria, covariates, standard and outcomes.

The classes' names and docstrings, and the docstrings under their fields, are published in the JSON Schema. A
validator's message is the end of a sentence that starts with the key's name.
"""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from targetstudy.errors import suggestion
from targetstudy.protocol import limits
from targetstudy.protocol.labels import in_sentence, singular

PlainKeys = dict[str, Any]
"""A protocol or a section as plain data, like the YAML: text, numbers, lists and mappings, nested to any depth."""


def as_list(value: object) -> Sequence[Any]:
    """Where a list is expected, a single value may be written without brackets."""
    return value if isinstance(value, list | tuple) else [value]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(earlier >= later for earlier, later in pairwise(values)):
        raise ValueError(f"must rise from first to last, but is {list(values)}")
    return values


def _written_date(value: object) -> object:
    # pydantic would read 20150101 as seconds since 1970.
    if isinstance(value, str):
        try:
            return dt.date.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(f'is "{value}", but must be a date written as 2015-12-31') from None
    return value


Text = Annotated[str, Field(min_length=1)]
Sql = Annotated[str, Field(min_length=1, max_length=limits.SQL_CHARACTERS)]
Date = Annotated[dt.date, BeforeValidator(_written_date)]
Form = Literal["categories", "linear", "spline"]
Knots = Annotated[tuple[float, ...], Field(min_length=2, max_length=50), AfterValidator(_rising)]
Days = Annotated[int, Field(ge=0)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]


_EXPECTED = re.compile(r"(?i)(?<![a-z])(expected|predicted)")


class Section(BaseModel):
    """A mapping in a protocol. It is frozen, and refuses a key that it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_keys(cls, given: object) -> object:
        """A known key with nothing after it is the same as no key."""
        if not isinstance(given, dict):
            return given
        known = cls.keys()
        return {key: value for key, value in given.items() if value is not None or key not in known}

    @classmethod
    def keys(cls) -> list[str]:
        """Its keys, as a protocol spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]


class Shaped(Section):
    """The keys of a variable that the models can take as categories, a line or a spline."""

    form: Form | None = None
    """How it enters the models. By default the richest form that the counts of records can bear."""
    knots: Knots | None = None
    """A spline's knots, both boundary knots included. With `form: spline` alone, the range and the tertiles."""

    @model_validator(mode="after")
    def _knots_need_a_spline(self) -> Self:
        if self.knots and self.form not in (None, "spline"):
            raise ValueError(f"has knots, but its form is {self.form}. Knots belong to a spline")
        return self


class Windows(Shaped):
    unit: Literal["day", "week", "month", "quarter", "year"] | None = None
    """A window's length; a month by default. Weeks are 7-day blocks from `from`."""
    start: Date | None = Field(None, alias="from")
    """The first day. By default 1 January of the first record's year."""
    end: Date | None = Field(None, alias="to")
    """The last day, included whole."""
    keep: Literal["first", "last", "all"] | None = None
    """Which of a person's records in a window count; the first by default."""
    min_per_group: int = Field(1, ge=1)
    """A window is dropped where a compared group has fewer enrolled records."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"runs from {self.start} to {self.end}, which is backwards")
        return self


class Criterion(Section):
    label: Text | None = None
    """What the report calls it. By default its SQL."""
    include: Sql | None = None
    """SQL that a record must meet. Unknown is not met."""
    exclude: Sql | None = None
    """SQL that rules a record out. Unknown does not exclude."""
    role: Literal["base", "selection", "downstream"] = "base"
    """`selection`: what Designs 2 to 4 vary. `downstream`: what selection can affect."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.include is None) == (self.exclude is None):
            raise ValueError("needs exactly one of include and exclude")
        return self

    @property
    def sql(self) -> str:
        return self.include or self.exclude or ""

    @property
    def title(self) -> str:
        return self.label or self.sql


class Covariate(Shaped):
    column: Text
    """The column, or a name under data.derive."""
    label: Text | None = None
    """What the report calls it."""
    why: Text | None = None
    """Why it is, or is not, allowable. The report quotes it."""

    @model_validator(mode="before")
    @classmethod
    def _bare_column(cls, given: object) -> object:
        return {"column": given} if isinstance(given, str) else given

    @property
    def title(self) -> str:
        return self.label or self.column

    @property
    def in_sentence(self) -> str:
        return in_sentence(self.label) if self.label else self.column


class Standard(Section):
    where: Sql | None = None
    """SQL that picks the standard from the compared groups' records."""
    column: Text | None = None
    """With `shares`: the allowable covariate whose distribution comes from outside."""
    shares: dict[Text, Annotated[float, Field(ge=0)]] | None = None
    """Each level's share, in any unit."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        is_picked = self.where and not (self.column or self.shares)
        is_outside = self.column and self.shares and not self.where
        if not (is_picked or is_outside):
            raise ValueError("needs either where, or both column and shares")
        if self.shares and not sum(self.shares.values()):
            raise ValueError("has shares that are all zero")
        return self


class Threshold(Section):
    difference: float | None = Field(None, ge=0)
    """The margin in the outcome's own units: 0.02 is two percentage points."""
    ratio: float | None = Field(None, ge=1)
    """The margin as a ratio."""

    @model_validator(mode="before")
    @classmethod
    def _bare_difference(cls, given: object) -> object:
        return {"difference": given} if isinstance(given, str | int | float) else given


class Outcome(Section):
    name: Text
    """Its name in the estimates table."""
    label: Text | None = None
    """What the report calls it."""
    type: Literal["binary", "continuous", "time_to_event", "rate"] = "binary"
    value: Sql | None = None
    """SQL for the outcome, which for a rate is its events. By default the column called `name`."""
    repeated: dict[Days, Sql] | None = Field(None, min_length=1, max_length=limits.OUTCOMES)
    """In place of `value`: SQL for the outcome at each day of follow-up."""
    time: Sql | None = None
    """SQL for the days from enrollment to the event, the competing event or the end of follow-up."""
    event: Sql | None = None
    """SQL that is true where follow-up ended with the event."""
    competing: Sql | None = None
    """SQL that is true where follow-up ended with an event that rules this one out."""
    horizons: (
        Annotated[tuple[Days, ...], BeforeValidator(as_list), Field(min_length=1, max_length=limits.OUTCOMES)] | None
    ) = None
    """The days at which risk is reported."""
    censoring: Literal["covariates", "independent"] | None = None
    """What weighting lets the end of follow-up depend on: by default, the outcome model's covariates."""
    adverse: bool = True
    """False where more of the outcome is better."""
    unit: Text | None = None
    """A continuous outcome's unit, such as mm Hg; or that of a rate's exposure, such as member-years."""
    per: int | None = Field(None, ge=1, le=1_000_000)
    """Show it per so many, such as 1000. The estimates table keeps proportions."""
    threshold: Threshold | None = None
    """Also report the disparity beyond this margin."""
    exposure: Sql | None = None
    """For a rate: SQL for what its events are counted over, such as months / 12, or for the events expected."""
    events: Sql | None = None
    """With data.count, in place of `value`: SQL for how many of a row's persons had a binary outcome."""

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        if self.type == "time_to_event":
            self._refuse(value=self.value, repeated=self.repeated)
            self._require(time=self.time, event=self.event, horizons=self.horizons)
        else:
            self._refuse(
                time=self.time,
                event=self.event,
                competing=self.competing,
                horizons=self.horizons,
                censoring=self.censoring,
            )
        self._check_exposure_and_events()
        if self.value and self.repeated:
            raise ValueError("has both value and repeated. Keep one")
        margin = self.threshold.difference if self.threshold else None
        if margin and margin >= 1 and self.is_proportion:
            raise ValueError(f"has a threshold of {margin:g} on a proportion. Write two points as 0.02")
        return self

    def _check_exposure_and_events(self) -> None:
        if self.is_rate:
            self._refuse(repeated=self.repeated)
            self._require(exposure=self.exposure)
        elif self.exposure:
            raise ValueError("has exposure, which only a rate takes. Set type: rate")
        if self.events and self.type != "binary":
            raise ValueError("has events, which only a binary outcome takes. For a rate, write them under value")
        if self.events and (self.value or self.repeated):
            raise ValueError(f"has both events and {'value' if self.value else 'repeated'}. Keep one")

    def _refuse(self, **keys: object) -> None:
        for key, value in keys.items():
            if value is not None:
                raise ValueError(f"has {key}, which an outcome of type {self.type} does not take")

    def _require(self, **keys: object) -> None:
        for key, value in keys.items():
            if value is None:
                raise ValueError(f"is of type {self.type}, and so needs {key}")

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def is_proportion(self) -> bool:
        return self.type in ("binary", "time_to_event")

    @property
    def is_rate(self) -> bool:
        """Whether it is events over exposure."""
        return self.type == "rate"

    @property
    def has_events(self) -> bool:
        """Whether it is a proportion or a rate, and not the mean of a number."""
        return self.type != "continuous"

    @property
    def is_over_expected(self) -> bool:
        """Whether it is a rate whose exposure, by its unit or its SQL, is the events that a model expects."""
        return self.is_rate and bool(_EXPECTED.search(f"{self.unit} {self.exposure}"))

    @property
    def exposure_unit(self) -> str:
        """For a rate, in the plural."""
        return self.unit or ("expected events" if self.is_over_expected else "units of exposure")

    @property
    def difference_unit(self) -> str:
        """The words that follow a difference, such as `percentage points` or `days per 1,000`. It may be empty."""
        if self.is_proportion:
            return f"per {self.per:,}" if self.per else "percentage points"
        if self.is_rate:
            per = self.per or 1
            return f"per {per:,} {self.exposure_unit}" if per > 1 else f"per {singular(self.exposure_unit)}"
        unit = self.unit or ""
        return f"{unit} per {self.per:,}".strip() if self.per else unit

    @property
    def days(self) -> tuple[int | None, ...]:
        """The horizons at which it is reported; `None` alone for an outcome with no follow-up."""
        days = self.horizons or self.repeated
        return tuple(sorted(set(days))) if days else (None,)

    @property
    def first_horizon(self) -> int | None:
        return self.days[0]

    @property
    def last_horizon(self) -> int | None:
        return self.days[-1]


def named_standard(given: object) -> object:
    """Refuses a word that names no standard, with a message that lists the other forms too."""
    names = ["marginalized", "privileged", "pooled"]
    if isinstance(given, str) and given not in names:
        raise ValueError(
            f'is "{given}", but must be marginalized, privileged, pooled, {{where: SQL}} or '
            f"{{column: ..., shares: ...}}.{suggestion(given, names)}"
        )
    return given
