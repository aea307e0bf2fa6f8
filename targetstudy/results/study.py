"""A study's results: its tables, and the rows of those that hold estimates."""

from dataclasses import dataclass, field

from targetstudy.results.common_rows import GapParts, ShortYearRow, SourceRow
from targetstudy.results.estimate import Estimate
from targetstudy.results.masked import MaskedResults
from targetstudy.results.row import TableRow
from targetstudy.results.study_checks import BalanceRow, ChanceRow, ConfoundingRow, ModelRow, VerdictRow, WeightRow
from targetstudy.results.study_records import (
    CharacteristicRow,
    ChoiceRow,
    CovariateRow,
    ExposureRow,
    FlowRow,
    HorizonRow,
    MissingRow,
    WindowRow,
)
from targetstudy.results.unknown_groups import AllottedFigures, KnownShare

MEANS = ("mean_marginalized", "mean_privileged")
"""What the `measure` column calls the two groups' means."""
QUANTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True, kw_only=True)
class OfSeries(TableRow):
    """The columns that say which comparison a row is of, and by which design and estimator."""

    outcome: str
    group: str
    reference: str
    design: str
    estimator: str


@dataclass(frozen=True, kw_only=True)
class _OfEstimate(OfSeries):
    window: str
    horizon: int | None
    measure: str
    """Which figure: a group's mean, the difference, the ratio and so on."""


@dataclass(frozen=True, kw_only=True)
class EstimateRow(Estimate, _OfEstimate):
    """One figure of one comparison, pooled or in one window."""


@dataclass(frozen=True, kw_only=True)
class _OfContrast(OfSeries):
    horizon: int | None
    check: str
    against: str
    measure: str


@dataclass(frozen=True, kw_only=True)
class ContrastRow(Estimate, _OfContrast):
    """One estimate less another, as by a second estimator or design."""


@dataclass(frozen=True, kw_only=True)
class CurveRow(OfSeries):
    """A group's risk by one day of follow-up."""

    day: int
    measure: str
    estimate: float | None
    lower: float | None
    upper: float | None


@dataclass(frozen=True, kw_only=True)
class _OfOutcome(TableRow):
    outcome: str
    horizon: int | None


@dataclass(frozen=True, kw_only=True)
class _OfGap(_OfOutcome):
    group: str
    reference: str


@dataclass(frozen=True, kw_only=True)
class StudyPartsRow(GapParts, _OfGap):
    """A study's gap within and between sites."""


@dataclass(frozen=True, kw_only=True)
class StudyAllottedRow(AllottedFigures, _OfGap):
    """A study's gap with the people of no known group allotted."""


@dataclass(frozen=True, kw_only=True)
class StudyKnownRow(KnownShare, _OfOutcome):
    """How many of an outcome's enrolled records have a known group, whether or not it is one of those compared."""


@dataclass(frozen=True, kw_only=True)
class StudyResults(MaskedResults):
    estimates: list[EstimateRow] = field(default_factory=list)
    flow: list[FlowRow] = field(default_factory=list)
    characteristics: list[CharacteristicRow] = field(default_factory=list)
    missing: list[MissingRow] = field(default_factory=list)
    covariates: list[CovariateRow] = field(default_factory=list)
    windows: list[WindowRow] = field(default_factory=list)
    curves: list[CurveRow] = field(default_factory=list)
    contrasts: list[ContrastRow] = field(default_factory=list)
    verdicts: list[VerdictRow] = field(default_factory=list)
    balance: list[BalanceRow] = field(default_factory=list)
    overlap: list[ChanceRow] = field(default_factory=list)
    positivity: list[ChanceRow] = field(default_factory=list)
    weights: list[WeightRow] = field(default_factory=list)
    models: list[ModelRow] = field(default_factory=list)
    choices: list[ChoiceRow] = field(default_factory=list)
    horizons: list[HorizonRow] = field(default_factory=list)
    short_year: list[ShortYearRow] = field(default_factory=list)
    confounding: list[ConfoundingRow] = field(default_factory=list)
    sources: list[SourceRow] = field(default_factory=list)
    within_sites: list[StudyPartsRow] = field(default_factory=list)
    allotted: list[StudyAllottedRow] = field(default_factory=list)
    known: list[StudyKnownRow] = field(default_factory=list)
    exposure: list[ExposureRow] = field(default_factory=list)
