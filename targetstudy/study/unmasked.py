"""An estimate before it is masked, which could give away a small count."""

from dataclasses import dataclass

from targetstudy.results.notes import Noted, Notes


@dataclass(frozen=True, kw_only=True)
class UnmaskedEstimate(Noted):
    """Only `masking` makes one into an `Estimate`, and only an `Estimate` can be stored or shown."""

    exact: float | None = None
    """`None` where it is undefined. The first note then says why."""
    exact_lower: float | None = None
    exact_upper: float | None = None
    exact_se: float | None = None
    notes: Notes = ()
