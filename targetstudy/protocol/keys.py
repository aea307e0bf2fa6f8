"""A protocol's top-level keys, before the rules that span them are checked."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from targetstudy.protocol import limits, sections, settings
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import Groups
from targetstudy.protocol.options import DesignName
from targetstudy.protocol.questions import Definition, Intervention
from targetstudy.protocol.sections import Section, Sql, Text
from targetstudy.protocol.thresholds import Diagnostics

FORMAT = 1
Design = Annotated[DesignName, BeforeValidator(str)]
Estimator = Literal["gcomputation", "weighting", "doubly_robust"]


def _word_or_parts(given: object) -> str:
    """Which of a key's forms was written. Tags start with a space so that messages can leave them out of its path."""
    return " word" if isinstance(given, str) else " parts"


def _known_format(given: object) -> int:
    if str(given) != str(FORMAT):
        raise ValueError(f"is {given}, but this version reads format {FORMAT}. Upgrade targetstudy")
    return FORMAT


Criteria = Annotated[tuple[sections.Criterion, ...], Field(max_length=limits.CRITERIA)]
Covariates = Annotated[tuple[sections.Covariate, ...], Field(max_length=limits.COVARIATES)]
_Crossed = Annotated[tuple[Text, ...], Field(min_length=2)]
Interactions = Annotated[
    Annotated[Literal["all"], Tag(" word")] | Annotated[tuple[_Crossed, ...], Tag(" parts")],
    Discriminator(_word_or_parts),
]
_StandardName = Literal["marginalized", "privileged", "pooled"]
StandardChoice = Annotated[
    Annotated[_StandardName, Tag(" word")] | Annotated[sections.Standard, Tag(" parts")],
    Discriminator(_word_or_parts),
    BeforeValidator(sections.named_standard),
]
Designs = Annotated[tuple[Design, ...], BeforeValidator(sections.as_list), Field(min_length=1)]
Estimators = Annotated[tuple[Estimator, ...], BeforeValidator(sections.as_list), Field(min_length=1)]


class SharedKeys(Section):
    """The keys that a study and a scorecard both have."""

    format: Annotated[int, BeforeValidator(_known_format)] = FORMAT
    title: Text
    data: Data
    parameters: dict[Text, Sql] = Field(default_factory=dict)
    """`-P name=value` keeps the records where the expression equals the value."""
    windows: sections.Windows = sections.Windows.model_validate({})
    eligibility: Criteria = ()
    allowable: Covariates = ()
    """Covariates on which the groups are balanced."""
    non_allowable: Covariates = ()
    """Covariates that account for selection and are never balanced."""
    interactions: Interactions = ()
    """Lists of covariates to cross, or `all`, which also crosses the window."""
    standard: StandardChoice = "marginalized"
    """The population whose allowables and calendar time every group is given."""
    designs: Designs = ("1",)
    """The first is the headline."""
    estimators: Estimators = ("gcomputation", "weighting")
    """The first is the headline."""
    missing: settings.Missing = settings.Missing()
    sensitivity: bool = False
    """Also estimate the headline with each allowable left out, and with each standard."""
    within: sections.Texts = ()
    """Allowables within each of whose levels the disparity is also given."""
    interventions: tuple[Intervention, ...] = Field((), max_length=limits.INTERVENTIONS)
    """What the disparity would be, were the marginalized group given a target as the privileged are."""
    definitions: Annotated[tuple[Definition, ...], BeforeValidator(sections.as_list)] = ()
    """Other definitions of disparity, to set beside the target study."""
    intervals: Literal["bootstrap", "linearized"] | None = None
    """By default a study resamples, and a scorecard linearizes, which is far faster."""
    bootstrap: settings.Bootstrap = settings.Bootstrap.model_validate({})
    privacy: settings.Privacy = settings.Privacy.model_validate({})
    diagnostics: Diagnostics = Diagnostics()
    report: settings.ReportDetails = settings.ReportDetails()

    @property
    def headline_design(self) -> DesignName:
        return self.designs[0]

    @property
    def headline_estimator(self) -> Estimator:
        return self.estimators[0]

    @property
    def covariates(self) -> tuple[sections.Covariate, ...]:
        return self.allowable + self.non_allowable

    @property
    def confounders(self) -> tuple[sections.Covariate, ...]:
        """Those of the direct effect that are no covariate, and so are read for it alone."""
        covariate_columns = {covariate.column.casefold() for covariate in self.covariates}
        named = [confounder for definition in self.definitions for confounder in definition.confounders]
        return tuple(confounder for confounder in named if confounder.column.casefold() not in covariate_columns)


class Keys(SharedKeys):
    """A study's keys."""

    groups: Groups
    outcomes: tuple[sections.Outcome, ...] = Field(min_length=1, max_length=limits.OUTCOMES)

    @property
    def compares_in_pairs(self) -> bool:
        """Whether each group is studied with the privileged alone: it is its own standard, or it overlaps another."""
        return self.standard == "marginalized" or self.groups.overlaps

    def keeps_all(self, outcome: sections.Outcome | None) -> bool:
        """Whether all of a person's records in a window count. By default a rate's do, since each adds to its sums."""
        if self.windows.keep is None:
            return bool(outcome and outcome.is_rate)
        return self.windows.keep == "all"

    @property
    def ever_keeps_all(self) -> bool:
        """For any outcome. Many records can then be a few persons'."""
        return any(map(self.keeps_all, self.outcomes))

    @property
    def is_linearized(self) -> bool:
        return self.intervals == "linearized" and self.bootstrap.replicates > 0

    @property
    def resamples(self) -> int:
        """How many bootstrap replicates are drawn."""
        return 0 if self.is_linearized else self.bootstrap.replicates
