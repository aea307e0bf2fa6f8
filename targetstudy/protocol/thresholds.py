"""The protocol's `diagnostics` section: where each check turns from fine to a caution, and then fails."""

from typing import Self

from pydantic import Field, model_validator

from targetstudy.protocol.sections import Section


class Levels(Section):
    caution: float = Field(ge=0)
    fails: float = Field(ge=0)


class Diagnostics(Section):
    balance: Levels = Levels(caution=0.1, fails=0.2)
    """The largest standardized difference left after weighting."""
    overlap: Levels = Levels(caution=0.01, fails=0.05)
    """The share of the standard that lies where a group has no records."""
    positivity: Levels = Levels(caution=0.01, fails=0.05)
    """The share of a design's population with under a 2% chance of being selected."""
    weight_mean: Levels = Levels(caution=0.05, fails=0.2)
    """How far the mean weight is from 1."""
    weight_loss: Levels = Levels(caution=0.75, fails=0.9)
    """The share of the sample size lost to uneven weights."""
    agreement: Levels = Levels(caution=0.04, fails=0.1)
    """The gap between estimators, in standard deviations of the outcome."""
    direct_check: Levels = Levels(caution=0.04, fails=0.1)
    """The gap between Design 2 or 3 and its direct check, in standard deviations of the outcome."""
    stratification: Levels = Levels(caution=0.25, fails=0.5)
    """The gap between the headline and plain stratification, in standard errors of the headline."""
    selection: Levels = Levels(caution=0.04, fails=1)
    """Has no effect: selection's contribution is reported as a result, with no verdict."""
    influence: Levels = Levels(caution=0.5, fails=1)
    """The share of the difference's variance that comes from its few most influential persons."""
    unknown_group: Levels = Levels(caution=0.05, fails=0.2)
    """The share of otherwise eligible records with no known group."""
    follow_up: Levels = Levels(caution=0.2, fails=0.6)
    """The share of a group's records whose follow-up is lost before a horizon."""
    missing: Levels = Levels(caution=0.05, fails=0.2)
    """The share of a group's records that lack a value."""
    windows: Levels = Levels(caution=0.05, fails=0.2)
    """The share of a group's enrolled records that lie in dropped windows."""
    replicates: Levels = Levels(caution=0, fails=0.05)
    """The share of replicates that could not be fitted."""

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, given: object) -> object:
        """One level may be given alone. A bare number is the level for caution."""
        if not isinstance(given, dict):
            return given
        completed = dict(given)
        for check, field in cls.model_fields.items():
            if check in given:
                completed[check] = _both_levels(field.default, given[check])
        return completed

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, levels in self:
            if levels.caution > levels.fails:
                raise ValueError(
                    f"has {name} failing at {levels.fails:g}, below its caution at {levels.caution:g}. Give both"
                )
        return self


def _both_levels(default: Levels, given: object) -> object:
    if isinstance(given, str | int | float):
        return default.model_dump() | {"caution": given}
    if isinstance(given, dict):
        return default.model_dump() | given
    return given
