"""The rows that a study's results and a scorecard's both have."""

from dataclasses import dataclass

from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Noted, Notes
from targetstudy.results.row import TableRow, stored_as
from targetstudy.results.verdicts import Finding


@dataclass(frozen=True, kw_only=True)
class ShortYearRow(TableRow):
    """There is one where the records cover only part of the year that was asked for."""

    covers: str


@dataclass(frozen=True, kw_only=True)
class SourceRow(TableRow):
    """Rows of the whole data that were read, stacked, dropped or multiplied. Equal bounds are the count itself."""

    source: str
    kind: str
    label: str
    at_least: int
    at_most: int


@dataclass(frozen=True, kw_only=True)
class GapParts(TableRow, Noted):
    """A gap, with its parts within and between sites. A p-value allows for what a failed check could account for."""

    sites: str
    """The parameter that tells them apart."""
    difference: float
    lower: float | None = None
    upper: float | None = None
    p_value: float | None = None
    notes: Notes = stored_as("note", default=())
    within_difference: float | None = None
    within_lower: float | None = None
    within_upper: float | None = None
    within_p_value: float | None = None
    within_finding: Finding | None = None
    within_notes: Notes = stored_as("within_note", default=())
    between_difference: float | None = None
    between_lower: float | None = None
    between_upper: float | None = None
    between_p_value: float | None = None
    between_finding: Finding | None = None
    percent_left_out: float
    """Of the group, at sites that lack the other. Rounded up where counts are masked."""

    @property
    def whole(self) -> Estimate:
        """The gap itself. Like its two parts, it is the figures alone, without the notes."""
        return Estimate(estimate=self.difference, lower=self.lower, upper=self.upper)

    @property
    def within(self) -> Estimate:
        return Estimate(estimate=self.within_difference, lower=self.within_lower, upper=self.within_upper)

    @property
    def between(self) -> Estimate:
        return Estimate(estimate=self.between_difference, lower=self.between_lower, upper=self.between_upper)
