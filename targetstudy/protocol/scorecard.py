"""The keys that only a scorecard has: its stratifiers, measures, ranking and plans."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from targetstudy.protocol import limits, settings
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import GroupColumn
from targetstudy.protocol.keys import (
    Covariates,
    Criteria,
    Designs,
    Estimators,
    Interactions,
    SharedKeys,
    StandardChoice,
)
from targetstudy.protocol.sections import Date, Outcome, Section, Text, Texts, Windows

Quantity = Literal["difference", "ratio", "rate"]
"""The gap on either scale, or the level's own rate."""
BEST = "best"
ALL = "All"
UNKNOWN = "Unknown"


class Stratifier(GroupColumn):
    label: Text | None = None
    """What the report calls it."""
    reference: Text | None = None
    """The level that the others are compared with, or `best`. By default the last of `order`, or the largest."""
    order: Annotated[Texts, Field(max_length=limits.GROUPS)] = ()
    """Its levels, the least advantaged first. An ordered stratifier gets the slope index."""
    slope: Literal["linear", "logistic"] = "linear"
    """The line of the slope index. A logistic one stays between 0 and 1, and is for proportions alone."""
    unknown: Texts = ()
    """Levels, such as Declined, that are counted and not compared."""
    labels: dict[Text, Text] = Field(default_factory=dict)
    """What the report calls coded levels. Codes with one label are one level."""
    without: Texts = ()
    """Covariates to leave out beside its own column, such as age for bands of age."""

    @model_validator(mode="before")
    @classmethod
    def _bare_column(cls, given: object) -> object:
        return {"column": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.order) == 1:
            raise ValueError("has an order of one level. List them all, the least advantaged first")
        if self.slope != "linear" and not self.order:
            raise ValueError("has a slope but no order. List its levels under order, the least advantaged first")
        if self.overlaps and self.order:
            raise ValueError("has an order, but levels that overlap lie on no one line. Remove it, or several: each")
        if self.overlaps and self.reference == BEST:
            raise ValueError("has several: each, which compares with one level alone. Name it in place of best")
        named = [level.casefold() for level in (*self.order, *self.unknown)]
        if self.reference and self.reference not in self.order:
            named.append(self.reference.casefold())
        for level in (*self.unknown, *self.order):
            if named.count(level.casefold()) > 1:
                raise ValueError(
                    f'names "{level}" twice. A level is ordered once, and one that is unknown is not compared'
                )
        return self

    @property
    def title(self) -> str:
        return self.label or self.column

    @property
    def reference_level(self) -> str | None:
        """The level that `reference` names. `best` names none."""
        return None if self.reference == BEST else self.reference

    @property
    def most_advantaged(self) -> str | None:
        """The last level of `order`, if it has one."""
        return self.order[-1] if self.order else None

    @property
    def named_levels(self) -> list[str]:
        """The levels under `reference`, `order` and `unknown`."""
        reference = [self.reference_level] if self.reference_level else []
        return [*reference, *self.order, *self.unknown]


class Measure(Outcome):
    definition: Text | None = None
    """What it measures, in your words."""
    counts: Text | None = None
    """What its records are, in the plural, such as stays."""
    eligibility: Criteria = ()
    """These come after the scorecard's."""
    data: Data | None = None
    """In place of the scorecard's. With no file of its own, its keys are laid over the scorecard's."""
    windows: Windows | None = None
    allowable: Covariates | None = None
    non_allowable: Covariates | None = None
    interactions: Interactions | None = None
    standard: StandardChoice | None = None
    designs: Designs | None = None
    estimators: Estimators | None = None
    missing: settings.Missing | None = None

    @model_validator(mode="after")
    def _one_number(self) -> Self:
        if len(self.days) > 1:
            raise ValueError("has several days of follow-up. Make each day a measure of its own")
        if self.threshold:
            raise ValueError("has a threshold, which only a study reports. Remove it")
        return self

    @property
    def has_own_files(self) -> bool:
        return bool(self.data and (self.data.path or self.data.tables))


class Ranking(Section):
    top: int = Field(10, ge=1, le=100)
    by: Literal["ratio", "difference", "excess"] = "ratio"
    basis: Literal["standardized", "crude"] = "standardized"


class Target(Section):
    """One of these, in the units of scorecard.csv: a proportion is from 0 to 1."""

    difference: float | None = None
    """The level's rate less the expected one. Where more is better, a gap against the level is below zero."""
    ratio: float | None = Field(None, gt=0)
    """The level's rate over the expected one."""
    rate: float | None = None
    """The level's own rate, as counted."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self._given) != 1:
            raise ValueError("needs one of difference, ratio and rate, such as {difference: 0.05}")
        return self

    @property
    def _given(self) -> dict[Quantity, float]:
        values: dict[Quantity, float | None] = {"difference": self.difference, "ratio": self.ratio, "rate": self.rate}
        return {quantity: value for quantity, value in values.items() if value is not None}

    @property
    def quantity(self) -> Quantity:
        (quantity,) = self._given
        return quantity

    @property
    def value(self) -> float:
        return float(self._given[self.quantity])


def _as_bullets(given: object) -> object:
    if isinstance(given, list) and all(isinstance(action, str) for action in given):
        return "\n".join(f"- {action}" for action in given)
    return given


class Plan(Section):
    measure: Text
    stratifier: Text
    level: Text
    objective: Text | None = None
    actions: Annotated[Text | None, BeforeValidator(_as_bullets)] = None
    """Plain text, or a list."""
    by: Date | None = None
    baseline: Text | None = None
    """The year that progress is measured from. With a target, it is by default the first of the batch."""
    target: Target | None = None

    @property
    def quantity(self) -> Quantity:
        return self.target.quantity if self.target else "difference"

    def baseline_among(self, years: Sequence[str]) -> str | None:
        """The year that progress is measured from. `None` for a plan that asks for no judgement."""
        if self.baseline:
            return self.baseline
        return years[0] if self.target else None


class RoundedPrivacy(settings.Privacy):
    decimals: settings.Decimals | None = "auto"
    """Round every estimate, since exact ones can be solved for masked counts. `auto` chooses how far for each."""


class ScorecardKeys(SharedKeys):
    privacy: RoundedPrivacy = RoundedPrivacy.model_validate({})
    stratifiers: tuple[Stratifier, ...] = Field(min_length=1, max_length=limits.STRATIFIERS)
    measures: tuple[Measure, ...] = Field(min_length=1, max_length=limits.OUTCOMES)
    ranking: Ranking = Ranking.model_validate({})
    plans: tuple[Plan, ...] = ()
    """What will be done about a disparity."""

    def data_of(self, measure: Measure) -> Data:
        """The data that a measure reads: the scorecard's, the measure's own files, or the one laid over the other."""
        if measure.data is None:
            return self.data
        keys = measure.data.given()
        if not measure.has_own_files:
            inherited = self.data.given()
            if "date" in keys or "period" in keys:  # Either takes the place of both.
                inherited |= {"date": None, "period": None}
            keys = inherited | keys
            keys["derive"] = self.data.derive | measure.data.derive
        keys["simulated"] = self.data.simulated or measure.data.simulated
        return Data.model_construct(**keys)

    def measure_named(self, name: str) -> Measure:
        return next(measure for measure in self.measures if measure.name == name)

    def is_plan_for(self, plan: Plan, measure: str, stratifier: str, level: str) -> bool:
        """Whether a plan is about this row of the scorecard. It may name its level by a code that has a label."""
        labels = next(listed.labels for listed in self.stratifiers if listed.column == plan.stratifier)
        planned_level = labels.get(plan.level, plan.level)
        is_same_level = planned_level.casefold() == level.casefold()
        return plan.measure == measure and plan.stratifier == stratifier and is_same_level

    def covariates_of(self, measure: Measure) -> list[str]:
        """Every column that is a covariate of the scorecard or of this measure."""
        covariates = [*self.covariates, *(measure.allowable or ()), *(measure.non_allowable or ())]
        return [covariate.column for covariate in covariates]
