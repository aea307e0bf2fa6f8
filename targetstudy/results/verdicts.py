"""What a check says of a study, and what a comparison is found to show."""

from dataclasses import dataclass
from enum import StrEnum

from targetstudy.results.row import TableRow, stored_as


class Grade(StrEnum):
    """From the least severe to the most."""

    UNCHECKED = "not checked"
    FINE = "fine"
    INCONCLUSIVE = "inconclusive"
    CAUTION = "caution"
    FAILS = "fails"

    @property
    def severity(self) -> int:
        return list(Grade).index(self)


class Check(StrEnum):
    """Every check that can have a verdict."""

    OVERLAP = "overlap"
    POSITIVITY = "positivity"
    TARGET = "target"
    BALANCE = "balance"
    WEIGHTS = "weights"
    STRATIFICATION = "stratification"
    AGREEMENT = "agreement"
    DIRECT_CHECK = "direct_check"
    SELECTION = "selection"
    INFLUENCE = "influence"
    UNKNOWN_GROUP = "unknown_group"
    MISSING = "missing"
    FOLLOW_UP = "follow_up"
    WINDOWS = "windows"
    MODELS = "models"
    REPLICATES = "replicates"


@dataclass(frozen=True, kw_only=True)
class Verdict(TableRow):
    check: Check
    grade: Grade = stored_as("verdict")
    reason: str = stored_as("finding")
    """A sentence. It never states a share of records, since a share of a known total is a count."""

    @property
    def fails(self) -> bool:
        return self.grade is Grade.FAILS


class Finding(StrEnum):
    """How a group fares beside its reference."""

    WORSE = "worse"
    BETTER = "better"
    UNCLEAR = "unclear"
    WITHHELD = "withheld"
