"""The keys that ask more of a study: what would close the gap, and whether another definition would agree."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from targetstudy.protocol import limits
from targetstudy.protocol.sections import Covariate, Section, Sql, Text, Texts, as_list

DIRECT_EFFECT = "direct_effect"


class Intervention(Section):
    name: Text
    """In the estimates table, its design is 1-if-NAME."""
    label: Text | None = None
    """What the report calls it."""
    target: Sql
    """What the health system decides or offers at enrollment: a column, or SQL, that is binary or has a few levels."""
    allowable: Texts = ()
    """Non-allowables that are fair grounds for this decision, beside the protocol's allowables."""

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def design(self) -> str:
        return f"1-if-{self.name}"


class Definition(Section):
    """Written as its name, or as `{direct_effect: [...]}`."""

    name: Literal["duan_marginal", "duan_conditional", "rank_and_replace", "direct_effect"]
    confounders: Annotated[tuple[Covariate, ...], BeforeValidator(as_list), Field(max_length=limits.COVARIATES)] = ()
    """For the direct effect: the confounders of group."""

    @model_validator(mode="before")
    @classmethod
    def _as_written(cls, given: object) -> object:
        if isinstance(given, dict) and len(given) == 1 and "name" not in given:
            name, confounders = next(iter(given.items()))
            return {"name": name, "confounders": confounders}
        return {"name": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _confounders_fit(self) -> Self:
        if self.name == DIRECT_EFFECT and not self.confounders:
            raise ValueError(
                "is direct_effect, which needs the confounders of group. Write {direct_effect: [birthplace]}"
            )
        if self.name != DIRECT_EFFECT and self.confounders:
            raise ValueError(f"is {self.name}, which takes no columns. Write its name alone")
        return self
