"""What `verify` can say of each part of a bundle."""

from enum import StrEnum
from typing import NamedTuple


class Subject(StrEnum):
    """The part that a line of its output is about."""

    COPY = "copy"
    """That the bundle is confidential."""
    FOLDERS = "folders"
    FILES = "files"
    SOFTWARE = "software"
    PROTOCOL = "protocol"
    DATA = "data"
    RULES = "rules"
    """Those from which patients' identifiers were withheld."""
    RESULTS = "results"
    ESTIMATES = "estimates"
    INTERVALS = "intervals"
    CHECKS = "checks"
    SUPPRESSION = "suppression"
    METHOD = "method"
    """The corrections since format 2."""
    INDEPENDENT = "independent"
    REPORTS = "reports"


class Agreement(StrEnum):
    SAME = "ok"
    DIFFERS = "DIFFERS"
    NOTE = "note"
    SKIPPED = "not checked"
    CORRECTED = "corrected"
    """It is as an earlier release made it, and today's would make it otherwise."""


class Judgement(NamedTuple):
    subject: Subject
    agreement: Agreement
    detail: str

    def says(self, subject: Subject, agreement: Agreement) -> bool:
        return self.subject is subject and self.agreement is agreement
