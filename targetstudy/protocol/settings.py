"""The sections of a protocol that say how a study is run and shown."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from targetstudy.protocol import limits
from targetstudy.protocol.sections import Date, Section, Text, Texts


class Missing(Section):
    outcome: Literal["exclude", "weight"] = "exclude"
    """`weight` keeps enrolled records with no outcome, taking it to be missing at random."""
    covariates: Literal["exclude", "category"] = "exclude"
    """`category` keeps records with a missing covariate, as a category of its own."""


class Bootstrap(Section):
    replicates: int = Field(1000, ge=0, le=limits.REPLICATES)
    """0 gives no intervals."""
    seed: int = Field(1, ge=0)
    level: float = Field(0.95, gt=0, lt=1)
    scheme: Literal["sampled", "balanced"] = "sampled"
    """`balanced` draws every person equally often over all replicates."""


def _decimals(given: object) -> object:
    if given != "auto" and str(given) not in map(str, range(1, 13)):
        raise ValueError(f'is "{given}", but must be auto, or a whole number from 1 to 12')
    return given


Decimals = Annotated[int | Literal["auto"], BeforeValidator(_decimals)]


class Privacy(Section):
    min_count: int = Field(11, ge=0)
    """Counts from 1 to one less than this are masked. 0 turns masking off."""
    decimals: Decimals | None = None
    """Round every estimate, since exact ones can be solved for masked counts. `auto` chooses how far for each."""
    confidential: bool | None = None
    """`render --unmasked` sets this in the protocol that it stores, so that what is made from that is marked too."""

    @model_validator(mode="after")
    def _confidential_is_unmasked(self) -> Self:
        if self.confidential and self.min_count > 1:
            raise ValueError(
                f"has confidential: true, which masks nothing, and min_count: {self.min_count}. Leave out "
                "confidential, and use render --unmasked for a confidential copy"
            )
        return self


def _colour(given: str) -> str:
    """A colour as # and six digits. In one of three digits, each stands for two."""
    digits = given.strip().lower().removeprefix("#")
    if not re.fullmatch(r"[0-9a-f]{6}|[0-9a-f]{3}", digits):
        raise ValueError(f'is "{given}", but must be written as "#00695c", in quotes')
    if len(digits) == 3:
        digits = "".join(digit * 2 for digit in digits)
    return f"#{digits}"


class ReportDetails(Section):
    authors: Texts = ()
    organization: Text | None = None
    logo: Text | None = None
    """A PNG or JPEG file, relative to the protocol."""
    colour: Annotated[str, AfterValidator(_colour)] | None = None
    """For headings and rules, such as "#00695c". It is darkened where text would be hard to read."""
    date: Date | None = None
    """By default the day on which the bundle was first made."""
    context: Text | None = None
    """Paragraphs that follow the finding, as plain text."""
    limitations: Text | None = None
    action_plan: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _either_spelling(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        is_dumped = given.keys() == set(cls.keys())  # pydantic writes every key, and None for one that was not given.
        has_empty_colour = any(key in given and given[key] is None for key in ("colour", "color"))
        if has_empty_colour and not is_dumped:
            raise ValueError('has an empty colour. YAML takes # for a comment, so write it in quotes: "#00695c"')
        return {"colour" if key == "color" else key: value for key, value in given.items()}
