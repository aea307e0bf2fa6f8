"""A scorecard's keys, and the study that each of its comparisons is."""

from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from targetstudy.errors import listing, suggestion
from targetstudy.protocol import limits, settings
from targetstudy.protocol.data import Data
from targetstudy.protocol.keys import (
    Covariates,
    Criteria,
    Designs,
    Estimators,
    Interactions,
    Keys,
    SharedKeys,
    StandardChoice,
)
from targetstudy.protocol.rules import twice
from targetstudy.protocol.sections import Date, Outcome, Section, Text, Texts, Windows

Quantity = Literal["difference", "ratio", "rate"]
"""The gap on either scale, or the level's own rate."""
BEST = "best"
ALL = "All"
UNKNOWN = "Unknown"
_REPLACED = ("windows", "allowable", "non_allowable", "interactions", "standard", "designs", "estimators", "missing")


class Stratifier(Section):
    column: Text
    """The column, or a name under data.derive."""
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
    separator: Text | None = None
    """What parts the levels of a record that lists several. Such a record is at the level Two or more."""

    @model_validator(mode="before")
    @classmethod
    def _bare_column(cls, given: Any) -> Any:
        return {"column": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.order) == 1:
            raise ValueError("has an order of one level. List them all, the least advantaged first")
        if self.slope != "linear" and not self.order:
            raise ValueError("has a slope but no order. List its levels under order, the least advantaged first")
        named = [level.casefold() for level in (*self.order, *self.unknown)]
        named += [self.reference.casefold()] if self.reference and self.reference not in self.order else []
        for level in (level for level in (*self.unknown, *self.order) if named.count(level.casefold()) > 1):
            raise ValueError(f'names "{level}" twice. A level is ordered once, and one that is unknown is not compared')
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
        if [self.difference, self.ratio, self.rate].count(None) != 2:
            raise ValueError("needs one of difference, ratio and rate, such as {difference: 0.05}")
        return self

    @property
    def quantity(self) -> Quantity:
        if self.difference is not None:
            return "difference"
        return "rate" if self.ratio is None else "ratio"

    @property
    def value(self) -> float:
        return float(getattr(self, self.quantity))


class Plan(Section):
    measure: Text
    stratifier: Text
    level: Text
    objective: Text | None = None
    actions: Annotated[Text | None, BeforeValidator(lambda given: _as_items(given))] = None
    """Plain text, or a list."""
    by: Date | None = None
    baseline: Text | None = None
    """The year that progress is measured from. With a target, it is by default the first of the batch."""
    target: Target | None = None

    @property
    def quantity(self) -> Quantity:
        return self.target.quantity if self.target else "difference"

    def baseline_among(self, years: Sequence[str]) -> str | None:
        """`None` for a plan that asks for no judgement."""
        return self.baseline or (years[0] if self.target else None)


def _as_items(given: Any) -> Any:
    is_list = isinstance(given, list) and all(isinstance(item, str) for item in given)
    return "\n".join(f"- {item}" for item in given) if is_list else given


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
        if measure.data is None:
            return self.data
        own = measure.data.given()
        if not measure.has_own_files:
            shared = self.data.given()
            shared |= {"date": None, "period": None} if own.keys() & {"date", "period"} else {}
            own = shared | own | {"derive": self.data.derive | measure.data.derive}
        own["simulated"] = self.data.simulated or measure.data.simulated
        return Data.model_construct(**own)

    def measure_named(self, name: str) -> Measure:
        return next(measure for measure in self.measures if measure.name == name)

    def is_plan_for(self, plan: Plan, measure: str, stratifier: str, level: str) -> bool:
        """A plan may name its level by a code that has a label."""
        labels = next(one.labels for one in self.stratifiers if one.column == plan.stratifier)
        named = labels.get(plan.level, plan.level)
        return (plan.measure, plan.stratifier, named.casefold()) == (measure, stratifier, level.casefold())

    def covariates_of(self, measure: Measure) -> list[str]:
        """Every column that is a covariate of the scorecard or of this measure."""
        return [one.column for one in (*self.covariates, *(measure.allowable or ()), *(measure.non_allowable or ()))]

    def study_keys(self, measure: Measure, groups: dict[str, Any], without: Collection[str] = ()) -> dict[str, Any]:
        """A study's mapping: the scorecard's keys, the measure's in their place, and no covariate of `without`."""
        keys = self.model_dump(by_alias=True, exclude_none=True, include=set(Keys.model_fields))
        own = measure.model_dump(by_alias=True, exclude_none=True)
        keys |= {key: own[key] for key in _REPLACED if key in own}
        linearizes = self.intervals != "bootstrap" and measure.type != "time_to_event"
        keys |= {
            "data": self.data_of(measure).model_dump(exclude_none=True),
            "eligibility": [*keys["eligibility"], *own["eligibility"]],
            "groups": groups,
            "outcomes": [{key: own[key] for key in Outcome.keys() if key in own}],  # noqa: SIM118
            "intervals": "linearized" if linearizes else "bootstrap",
        }
        kept = {one["column"] for role in ("allowable", "non_allowable") for one in keys[role]}
        replaced = {one.column for one in self.covariates} - kept
        left_out = {name.casefold() for name in without}
        for role, other in [("allowable", "non_allowable"), ("non_allowable", "allowable")]:
            # What a measure puts in one role leaves the role that the scorecard gave it.
            moved = {one["column"].casefold() for one in own.get(other, ())} if role not in own else set()
            keys[role] = [one for one in keys[role] if one["column"].casefold() not in left_out | moved]
        keys["within"] = [name for name in keys["within"] if name.casefold() not in left_out and name not in replaced]
        if keys["interactions"] != "all":
            gone = left_out | {name.casefold() for name in replaced if "interactions" not in own}
            crossed = ([name for name in names if name.casefold() not in gone] for names in keys["interactions"])
            keys["interactions"] = [names for names in crossed if len(names) > 1]
        if isinstance(keys["standard"], dict) and keys["standard"].get("column", "").casefold() in left_out:
            keys["standard"] = "marginalized"
        return keys


def broken_scorecard_rules(scorecard: ScorecardKeys) -> Iterator[str]:
    named = {
        "measure": [measure.name for measure in scorecard.measures],
        "stratifier": [stratifier.column for stratifier in scorecard.stratifiers],
    }
    for key, names in named.items():
        yield from twice(f"{key}s", [name.casefold() for name in names])
        for number, plan in enumerate(scorecard.plans, start=1):
            if (name := getattr(plan, key)) not in names:
                yield (
                    f'plans[{number}].{key} is "{name}", but the {key}s are {listing(names)}.{suggestion(name, names)}'
                )
    for key in (key for key in ("interventions", "definitions") if getattr(scorecard, key)):
        yield f"{key} belong to one study, and a scorecard has no place for them. Put them in a study's protocol."
    yield from twice("plans", [f"{plan.measure}, {plan.stratifier}, {plan.level}" for plan in scorecard.plans])
    yield from _broken_target_rules(scorecard)
    covariates = [name for measure in scorecard.measures for name in scorecard.covariates_of(measure)]
    for number, stratifier in enumerate(scorecard.stratifiers, start=1):
        if stratifier.column.casefold() == (scorecard.data.person or "").casefold():
            yield f"stratifiers[{number}] is data.person, whose values identify patients. Remove it."
        for name in (name for name in stratifier.without if name not in covariates):
            yield f'stratifiers[{number}].without names "{name}", which is no covariate.{suggestion(name, covariates)}'


def _broken_target_rules(scorecard: ScorecardKeys) -> Iterator[str]:
    proportions = [measure.name for measure in scorecard.measures if measure.is_proportion]
    for number, plan in enumerate(scorecard.plans, start=1):
        if not plan.target or plan.quantity == "ratio" or plan.measure not in proportions:
            continue
        least = 0 if plan.quantity == "rate" else -1
        if not least <= plan.target.value <= 1:
            yield (
                f"plans[{number}].target.{plan.quantity} is {plan.target.value:g}, but must be from {least} to 1, "
                "whatever the measure is shown per. Write 5% as 0.05."
            )
