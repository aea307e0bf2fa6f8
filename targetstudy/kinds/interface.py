"""What a study and a scorecard can each do."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from targetstudy.cohort.sources import Source
from targetstudy.results.annual import AnnualResults
from targetstudy.results.masked import MaskedResults
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.results.stored import StoredResults
from targetstudy.results.study import StudyResults

if TYPE_CHECKING:
    from targetstudy.exhibits.common.blocks import Block

ReportResults = StudyResults | ScorecardResults
SomeResults = TypeVar("SomeResults", StudyResults, ScorecardResults)
WORKBOOK = "scorecard.xlsx"


class ReportKind(ABC, Generic[SomeResults]):
    """Each holds one protocol. Its methods import the exhibits late, since drawing libraries are slow to load."""

    document: ClassVar[str]
    """The path of its `.qmd` file in a project."""
    annual_document: ClassVar[str]
    main_files: ClassVar[tuple[str, ...]]
    """The files of a bundle that hold its main table."""
    main_columns: ClassVar[list[str]]
    text_columns: ClassVar[tuple[str, ...]]
    """Those of the main table's columns that hold no numbers."""
    masks_sites_together: ClassVar[bool]
    """Whether a batch's reports are masked as one set, and so may have a report of the sites' total."""

    @abstractmethod
    def run(self, data: Source, parameters: dict[str, str], jobs: int | None) -> SomeResults:
        """Reads the data, selects the records that match the parameters, and computes."""

    @abstractmethod
    def open(self, stored: StoredResults) -> SomeResults:
        """One report's results, from a file of today's format."""

    @abstractmethod
    def open_annual(self, stored: StoredResults) -> AnnualResults:
        """An annual report's results, from a file of today's format."""

    @abstractmethod
    def headline(self, results: SomeResults) -> SomeResults:
        """Only the rows that an annual report takes from one report."""

    @abstractmethod
    def headline_sentences(self, results: SomeResults) -> list[str]:
        """What was found, in Markdown."""

    @abstractmethod
    def blocks(self, results: SomeResults) -> list["Block"]:
        """Every paragraph, table and figure of the report."""

    @abstractmethod
    def workbooks(self, results: MaskedResults, date: str) -> dict[str, bytes]:
        """Any Excel files that go with a report or an annual report, by name."""
