"""A study: one or a few comparisons, in depth."""

from typing import TYPE_CHECKING

from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.sources import Source
from targetstudy.cohort.windows import POOLED
from targetstudy.kinds.interface import ReportKind
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import Protocol
from targetstudy.rendering.project import ANNUAL_STUDY_DOCUMENT, STUDY_DOCUMENT
from targetstudy.results.annual import AnnualStudyResults
from targetstudy.results.cells import column_names
from targetstudy.results.masked import MaskedResults
from targetstudy.results.stored import StoredResults
from targetstudy.results.study import EstimateRow, StudyResults
from targetstudy.running.progress import progress_bar
from targetstudy.tabulation.compute import compute, total_replicates

if TYPE_CHECKING:
    from targetstudy.exhibits.common.blocks import Block


class StudyKind(ReportKind[StudyResults]):
    document = STUDY_DOCUMENT
    annual_document = ANNUAL_STUDY_DOCUMENT
    main_files = ("estimates.csv",)
    main_columns = column_names(EstimateRow)
    text_columns = ("outcome", "group", "reference", "design", "estimator", "window", "measure", "note")
    masks_sites_together = False

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol

    def run(self, data: Source, parameters: dict[str, str], jobs: int | None) -> StudyResults:
        selection = select(self.protocol, read_extract(self.protocol, data), parameters)
        with progress_bar("Resampling", total_replicates(self.protocol)) as advance:
            return compute(withheld(self.protocol), selection, jobs, advance)

    def open(self, stored: StoredResults) -> StudyResults:
        return StudyResults.from_stored(stored)

    def open_annual(self, stored: StoredResults) -> AnnualStudyResults:
        return AnnualStudyResults.from_stored(stored)

    def headline(self, results: StudyResults) -> StudyResults:
        return StudyResults(
            parameters=results.parameters,
            estimates=[row for row in results.estimates if self._is_headline(row)],
            verdicts=[row for row in results.verdicts if row.fails],
            short_year=results.short_year,
            within_sites=results.within_sites,
            allotted=results.allotted,
            known=results.known,
        )

    def _is_headline(self, row: EstimateRow) -> bool:
        """Whether it is pooled, and by the protocol's first design and estimator."""
        headline = (self.protocol.headline_design, self.protocol.headline_estimator)
        return row.window == POOLED and (row.design, row.estimator) == headline

    def headline_sentences(self, results: StudyResults) -> list[str]:
        from targetstudy.exhibits.study.finding import headline_sentences
        from targetstudy.exhibits.study.view import StudyView

        return list(headline_sentences(StudyView(self.protocol, results)))

    def blocks(self, results: StudyResults) -> list["Block"]:
        from targetstudy.exhibits.study.passages import StudyPassages
        from targetstudy.exhibits.study.view import StudyView

        return StudyPassages(StudyView(self.protocol, results, in_protocols_order=True))._everything()

    def workbooks(self, results: MaskedResults, date: str) -> dict[str, bytes]:
        return {}
