"""The ways in which a check or a sensitivity analysis departs from what the protocol says."""

from dataclasses import dataclass

from targetstudy.study.covariates import CodedCovariate


@dataclass(frozen=True)
class Variant:
    """A departure from the protocol."""

    without: CodedCovariate | None = None
    """An allowable that is no longer balanced, but still accounts for selection, as a non-allowable does."""
    standard: str | None = None
    """Another standard: "marginalized", "privileged" or "pooled"."""
    marginalized: int = 0
    """The code of the group that the standard "marginalized" means."""
    stratified: bool = False
    """Plain strata take the place of the models."""
    keeps_everyone: bool = False
    """For a sample, from which nobody may leave for want of a counterpart."""
    alone: bool = False
    """For a group's mean as it is, which needs no counterpart in another group."""


AS_WRITTEN = Variant()
STRATIFIED = Variant(stratified=True)
