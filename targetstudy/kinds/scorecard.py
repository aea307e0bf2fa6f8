"""A scorecard: every measure by every stratifier."""

from typing import TYPE_CHECKING

from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.sources import Source
from targetstudy.kinds.interface import WORKBOOK, ReportKind
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.rendering.project import ANNUAL_SCORECARD_DOCUMENT, SCORECARD_DOCUMENT
from targetstudy.rendering.workbook import workbook
from targetstudy.results.annual import AnnualScorecardResults
from targetstudy.results.cells import column_names
from targetstudy.results.masked import MaskedResults
from targetstudy.results.scorecard import ScorecardResults, ScorecardRow
from targetstudy.results.stored import StoredResults
from targetstudy.running.progress import progress_bar
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector

if TYPE_CHECKING:
    from targetstudy.exhibits.common.blocks import Block


class ScorecardKind(ReportKind[ScorecardResults]):
    document = SCORECARD_DOCUMENT
    annual_document = ANNUAL_SCORECARD_DOCUMENT
    main_files = ("scorecard.csv", WORKBOOK)
    main_columns = column_names(ScorecardRow)
    text_columns = ("measure", "stratifier", "level", "reference", "finding", "status", "note")
    masks_sites_together = True

    def __init__(self, protocol: ScorecardProtocol) -> None:
        self.protocol = protocol

    def run(self, data: Source, parameters: dict[str, str], jobs: int | None) -> ScorecardResults:
        public = withheld(self.protocol)
        selection = ScorecardSelector(public, read_scorecard(self.protocol, data)).select(parameters)
        with progress_bar("Measures", len(self.protocol.measures)) as advance:
            return compute_scorecard(public, selection, jobs, advance)

    def open(self, stored: StoredResults) -> ScorecardResults:
        return ScorecardResults.from_stored(stored)

    def open_annual(self, stored: StoredResults) -> AnnualScorecardResults:
        return AnnualScorecardResults.from_stored(stored)

    def headline(self, results: ScorecardResults) -> ScorecardResults:
        return ScorecardResults(
            parameters=results.parameters,
            scorecard=results.scorecard,
            slopes=results.slopes,
            verdicts=[row for row in results.verdicts if row.fails],
            measures=results.measures,
            balanced=results.balanced,
            short_year=results.short_year,
            within_sites=results.within_sites,
            allotted=results.allotted,
            known=results.known,
        )

    def headline_sentences(self, results: ScorecardResults) -> list[str]:
        from targetstudy.exhibits.scorecard.sentences import largest_in_words
        from targetstudy.exhibits.scorecard.view import ScorecardView

        return list(largest_in_words(ScorecardView(self.protocol, results)))

    def blocks(self, results: ScorecardResults) -> list["Block"]:
        from targetstudy.exhibits.scorecard.passages import ScorecardPassages

        return ScorecardPassages(self.protocol, results)._everything()

    def workbooks(self, results: MaskedResults, date: str) -> dict[str, bytes]:
        from targetstudy.exhibits.scorecard.sheets import sheet_banner, sheets

        protocol = self.protocol
        return {WORKBOOK: workbook(sheets(protocol, results.stored()), protocol.title, date, sheet_banner(protocol))}
