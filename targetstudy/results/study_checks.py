"""The rows of a study's tables that give its checks: the verdicts, and the numbers behind them."""

from dataclasses import dataclass

from targetstudy.results.counts import Count, Statistic
from targetstudy.results.row import TableRow
from targetstudy.results.verdicts import Verdict


@dataclass(frozen=True, kw_only=True)
class OfDesign(TableRow):
    """The columns that say which design, outcome and marginalized group were checked."""

    outcome: str
    day: int | None
    """Tells apart the measurements of a repeated outcome."""
    comparison: str
    """The marginalized group."""
    design: str


@dataclass(frozen=True, kw_only=True)
class VerdictRow(Verdict, OfDesign):
    """One check of one design."""


@dataclass(frozen=True, kw_only=True)
class BalanceRow(OfDesign):
    """A group's standardized difference from its standard or its population, before and after weighting."""

    group: str
    against: str
    role: str
    variable: str | None
    level: str | None
    before: Statistic
    after: Statistic


@dataclass(frozen=True, kw_only=True)
class ChanceRow(OfDesign):
    """The spread of a fitted chance in one group: of membership for overlap, and of selection for positivity."""

    group: str
    percent_beyond: Statistic
    p5: Statistic
    p25: Statistic
    p50: Statistic
    p75: Statistic
    p95: Statistic


@dataclass(frozen=True, kw_only=True)
class WeightRow(OfDesign):
    group: str
    mean: Statistic
    sd: Statistic
    largest: Statistic
    effective_size: Count | None
    percent_effective: Statistic
    effective_persons: Count | None


@dataclass(frozen=True, kw_only=True)
class ModelRow(OfDesign):
    """How many models a design fitted, and how many of them went wrong."""

    models: int
    not_converged: int
    separated: int
    replicates_failed: Count | None


@dataclass(frozen=True, kw_only=True)
class ConfoundingRow(OfDesign):
    """E-values: for an intervention's reduction, and for the bound of its interval that is nearer to none."""

    horizon: int | None
    e_value: float | None
    e_value_bound: float | None
