"""A protocol's top-level keys, before the rules that span them are checked."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from targetstudy import limits
from targetstudy.options import DesignName
from targetstudy.protocol import sections as part
from targetstudy.protocol.sections import Section, Sql, Text
from targetstudy.protocol.thresholds import Diagnostics

FORMAT = 1
Design = Annotated[DesignName, BeforeValidator(str)]
Estimator = Literal["gcomputation", "weighting", "doubly_robust"]
# Tags start with a space so that messages can leave them out of a key's path.
_by_shape = Discriminator(lambda given: " word" if isinstance(given, str) else " parts")


def _known_format(given: Any) -> int:
    if str(given) != str(FORMAT):
        raise ValueError(f"is {given}, but this version reads format {FORMAT}. Upgrade targetstudy")
    return FORMAT


class Keys(Section):
    format: Annotated[int, BeforeValidator(_known_format)] = FORMAT
    title: Text
    data: part.Data
    parameters: dict[Text, Sql] = Field(default_factory=dict)
    """`-P name=value` keeps the records where the expression equals the value."""
    windows: part.Windows = part.Windows.model_validate({})
    groups: part.Groups
    eligibility: tuple[part.Criterion, ...] = Field((), max_length=limits.CRITERIA)
    allowable: tuple[part.Covariate, ...] = Field((), max_length=limits.COVARIATES)
    """Covariates on which the groups are balanced."""
    non_allowable: tuple[part.Covariate, ...] = Field((), max_length=limits.COVARIATES)
    """Covariates that account for selection and are never balanced."""
    interactions: Annotated[
        Annotated[Literal["all"], Tag(" word")]
        | Annotated[tuple[Annotated[tuple[Text, ...], Field(min_length=2)], ...], Tag(" parts")],
        _by_shape,
    ] = ()
    """Lists of covariates to cross, or `all`, which also crosses the window."""
    standard: Annotated[
        Annotated[Literal["marginalized", "privileged", "pooled"], Tag(" word")]
        | Annotated[part.Standard, Tag(" parts")],
        _by_shape,
        BeforeValidator(part.named_standard),
    ] = "marginalized"
    """The population whose allowables and calendar time every group is given."""
    outcomes: tuple[part.Outcome, ...] = Field(min_length=1, max_length=limits.OUTCOMES)
    designs: Annotated[tuple[Design, ...], BeforeValidator(part.as_list), Field(min_length=1)] = ("1",)
    """The first is the headline."""
    estimators: Annotated[tuple[Estimator, ...], BeforeValidator(part.as_list), Field(min_length=1)] = (
        "gcomputation",
        "weighting",
    )
    """The first is the headline."""
    missing: part.Missing = part.Missing()
    sensitivity: bool = False
    """Also estimate the headline with each allowable left out, and with each standard."""
    bootstrap: part.Bootstrap = part.Bootstrap.model_validate({})
    privacy: part.Privacy = part.Privacy.model_validate({})
    diagnostics: Diagnostics = Diagnostics()
    report: part.ReportDetails = part.ReportDetails()

    @property
    def covariates(self) -> tuple[part.Covariate, ...]:
        return self.allowable + self.non_allowable
