"""What a study and a scorecard both say of people whose group is not known."""

from dataclasses import dataclass

from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Noted, Notes
from targetstudy.results.row import TableRow, stored_as


@dataclass(frozen=True, kw_only=True)
class AllottedFigures(TableRow, Noted):
    """A gap with the unknown allotted. Where it has no figures, the first note says why."""

    allotted_difference: float | None = None
    allotted_lower: float | None = None
    allotted_upper: float | None = None
    percent_allotted: float | None = None
    """The share of the group that its unknown members make up. Rounded up where counts are masked."""
    to_erase: float | None = None
    """How much lower their outcome would have to be, than as allotted, for no gap to be left."""
    auc: float | None = None
    """Among the known, how often the model ranks one of the group above one of the reference."""
    notes: Notes = stored_as("note", default=())

    @property
    def allotted(self) -> Estimate:
        return Estimate(
            estimate=self.allotted_difference, lower=self.allotted_lower, upper=self.allotted_upper, notes=self.notes
        )


@dataclass(frozen=True, kw_only=True)
class KnownShare(TableRow):
    """The share of an outcome's records that have a known group, and the outcome among those and among the rest."""

    percent_lower: float | None = None
    """Equal bounds are the share itself. There are none where even a range could give away a small count."""
    percent_upper: float | None = None
    rate_known: float | None = None
    """As counted. Like the next, it is `None` where it is masked, or there is nobody."""
    rate_unknown: float | None = None

    @property
    def is_complete(self) -> bool:
        return self.percent_lower == 100

    @property
    def is_all_unknown(self) -> bool:
        return self.percent_upper == 0
