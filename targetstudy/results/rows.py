"""SHIM: results/study.py, study_records.py, study_checks.py and common_rows.py replace this."""

from typing import Literal, TypedDict

Count = int | Literal["masked"] | None
Number = float | Literal["masked"] | None


class Interval(TypedDict):
    """`results.notes` gives the statuses that `note` was written from."""

    estimate: float | None
    lower: float | None
    upper: float | None
    se: float | None
    note: str


class _OfSeries(TypedDict):
    outcome: str
    group: str
    reference: str
    design: str
    estimator: str


class _OfCohort(TypedDict):
    """`comparison` is the first marginalized group, and `day` tells apart the measurements of a repeated outcome."""

    comparison: str
    outcome: str
    day: int | None


class _OfGroup(_OfCohort):
    design: str
    group: str


class EstimateRow(_OfSeries, Interval):
    window: str
    horizon: int | None
    measure: str


class ContrastRow(_OfSeries, Interval):
    horizon: int | None
    check: str
    against: str
    measure: str


class CurveRow(_OfSeries):
    day: int
    measure: str
    estimate: float | None
    lower: float | None
    upper: float | None


class FlowRow(_OfCohort):
    designs: str
    step: int
    kind: str
    label: str
    reason: str | None
    shared: bool
    group: str | None
    records: Count
    persons: Count
    excluded: Count
    unknown: Count
    records_range: str | None
    persons_range: str | None
    excluded_range: str | None
    unknown_range: str | None


class CharacteristicRow(TypedDict):
    variable: str
    group: str
    kind: Literal["level", "mean", "missing"]
    level: str | None
    records: Count
    percent: Number
    with_missing: bool | None
    mean: Number
    sd: Number


class MissingRow(TypedDict):
    comparison: str
    variable: str
    day: int | None
    among: Literal["base", "described", "enrolled"]
    group: str
    missing: Count
    of: Count
    about_percent: int | None


class CovariateRow(TypedDict):
    comparison: str
    role: str
    variable: str | None
    form: str
    size: int | None
    chosen: bool
    outcome: str
    horizon: int | None


class WindowRow(_OfCohort):
    design: str
    window: str
    number: int
    kept: bool


class VerdictRow(_OfCohort):
    design: str
    check: str
    verdict: str
    finding: str


class BalanceRow(_OfGroup):
    against: str
    role: str
    variable: str | None
    level: str | None
    before: Number
    after: Number


class ChanceRow(_OfGroup):
    """Of `overlap` and of `positivity`."""

    percent_beyond: Number
    p5: Number
    p25: Number
    p50: Number
    p75: Number
    p95: Number


class WeightRow(_OfGroup):
    mean: Number
    sd: Number
    largest: Number
    effective_size: Count
    percent_effective: Number
    effective_persons: Count


class ModelRow(_OfCohort):
    design: str
    models: int
    not_converged: int
    separated: int
    replicates_failed: Count


class ChoiceRow(_OfCohort):
    horizon: int | None
    group: str
    choice: str
    of: str
    number: int | None


class HorizonRow(_OfCohort):
    horizon: int
    covers: str
    windows_left_out: int
    group: str | None
    records_left_out: Count


class ConfoundingRow(_OfCohort):
    """For an intervention's reduction, and for the bound of its interval that is nearer to none."""

    design: str
    horizon: int | None
    e_value: float | None
    e_value_bound: float | None


class ShortYearRow(TypedDict):
    covers: str


class SourceRow(TypedDict):
    """Rows of the whole data that were read, stacked, dropped or multiplied. Equal bounds are the count itself."""

    source: str
    kind: str
    label: str
    at_least: int
    at_most: int


class GapParts(TypedDict):
    """Within and between sites. A p-value allows for what a failed check could account for."""

    sites: str
    """The parameter that tells them apart."""
    difference: float
    lower: float | None
    upper: float | None
    p_value: float | None
    note: str
    within_difference: float | None
    within_lower: float | None
    within_upper: float | None
    within_p_value: float | None
    within_finding: str | None
    within_note: str
    between_difference: float | None
    between_lower: float | None
    between_upper: float | None
    between_p_value: float | None
    between_finding: str | None
    percent_left_out: float
    """Of the group, at sites that lack the other. Rounded up where counts are masked."""


class WithinSitesRow(GapParts):
    outcome: str
    horizon: int | None
    group: str
    reference: str


class StudyTables(TypedDict):
    """In the order in which they are stored."""

    estimates: list[EstimateRow]
    flow: list[FlowRow]
    characteristics: list[CharacteristicRow]
    missing: list[MissingRow]
    covariates: list[CovariateRow]
    windows: list[WindowRow]
    curves: list[CurveRow]
    contrasts: list[ContrastRow]
    verdicts: list[VerdictRow]
    balance: list[BalanceRow]
    overlap: list[ChanceRow]
    positivity: list[ChanceRow]
    weights: list[WeightRow]
    models: list[ModelRow]
    choices: list[ChoiceRow]
    horizons: list[HorizonRow]
    short_year: list[ShortYearRow]
    confounding: list[ConfoundingRow]
    sources: list[SourceRow]
    within_sites: list[WithinSitesRow]


def estimate_of(row: Interval) -> float:
    """For a row that is known to have one."""
    if row["estimate"] is None:
        raise ValueError(f"the row has no estimate: {row['note']}")
    return row["estimate"]


def within_design(design: str, column: str, level: str) -> str:
    """What the estimates table calls the disparity within one level of an allowable."""
    return f"{design}-within-{column}={level}"
