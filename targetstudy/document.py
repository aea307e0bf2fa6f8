"""What the `.qmd` documents call. Each method gives a passage of Markdown, for a cell to show."""

import datetime as dt
from collections.abc import Sequence
from typing import Self, cast

from targetstudy.api import Study
from targetstudy.bundles import older
from targetstudy.bundles.files import read_results
from targetstudy.bundles.parameters_cell import CellVariables, NamedBatch, NoBatch, batch_named_in, study_named_in
from targetstudy.errors import StudyError
from targetstudy.exhibits.annual.scorecard import AnnualScorecardPassages
from targetstudy.exhibits.annual.study import AnnualStudyPassages
from targetstudy.exhibits.common import front_matter
from targetstudy.exhibits.common.blocks import Block, Passage, quarto_document_folder
from targetstudy.exhibits.scorecard.passages import ScorecardPassages
from targetstudy.exhibits.study.passages import StudyPassages
from targetstudy.exhibits.study.view import StudyView
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol
from targetstudy.rendering.notebook import DATE_VARIABLE, setting
from targetstudy.rendering.plain_quarto import NoBatchYet, with_links_from_the_document
from targetstudy.rendering.project import SCORECARD_EXAMPLE, STUDY_EXAMPLE
from targetstudy.results.annual import AnnualScorecardResults, AnnualStudyResults
from targetstudy.results.common_rows import ShortYearRow
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.results.study import StudyResults

_HEADINGS = {"context": "Context", "limitations": "Limitations", "action_plan": "Action plan"}
_NOT_A_STUDY = "this document is for a study, but the protocol is a scorecard. Use reports/scorecard.qmd."
_NOT_A_SCORECARD = "this document is for a scorecard, but the protocol is a study. Use reports/study.qmd."


def _batch_if_any(cell: CellVariables) -> NamedBatch | None:
    """Only under plain Quarto is it no error that there is none."""
    try:
        return batch_named_in(cell)
    except NoBatch:
        if quarto_document_folder():
            return None
        raise


class _Document:
    """The passages that every report has."""

    def __init__(
        self, protocol: AnyProtocol, kind: str, parameters: dict[str, str], short_year: Sequence[ShortYearRow] = ()
    ) -> None:
        self._protocol = withheld(protocol)
        self._kind = kind
        self._parameters = parameters
        self._short_year = short_year

    def title(self) -> Passage:
        subtitle = [self._kind]
        subtitle += [f"{name[0].upper()}{name[1:]}: {value}" for name, value in self._parameters.items()]
        subtitle += [f"A short year: {row.covers} only" for row in self._short_year]
        date = self._protocol.report.date or setting(DATE_VARIABLE) or dt.date.today()
        return Passage(*front_matter.title(self._protocol, " · ".join(subtitle), str(date)))

    def own_words(self, *keys: str) -> Passage:
        """The protocol's own paragraphs, each under its heading: `context`, `limitations` or `action_plan`."""
        blocks: list[Block] = []
        for key in keys:
            blocks += front_matter.own_words(self._protocol, key, _HEADINGS[key])
        return Passage(*blocks)

    def provenance(self) -> Passage:
        return Passage(*front_matter.provenance(self._protocol))


class Report(_Document, StudyPassages):
    """One study's report. `study` holds its numbers, for cells of your own."""

    def __init__(self, study: Study) -> None:
        results = study._results
        if not (isinstance(study.protocol, Protocol) and isinstance(results, StudyResults)):
            raise StudyError(_NOT_A_STUDY)
        _Document.__init__(self, study.protocol, "A target study of disparity", results.parameters, results.short_year)
        StudyPassages.__init__(self, StudyView(study.protocol, results))
        self.study = study

    @classmethod
    def open(cls, cell: CellVariables) -> Self:
        """Run the study that a parameters cell describes: pass `globals()`.

        `protocol` is its path, and `data` and `replicates` override it. A parameter is a variable of its name,
        or an entry of `parameters`, which is a dict or text such as `"cycle=2015-2016, site=A"`.
        """
        return cls(study_named_in(cell))


class AnnualReport(_Document):
    """The report over a batch's systems and years."""

    def __init__(self, protocol: Protocol, results: AnnualStudyResults) -> None:
        super().__init__(protocol, "Annual equity report", results.parameters)
        self._annual = AnnualStudyPassages(protocol, results)

    @classmethod
    def open(cls, cell: CellVariables) -> Self:
        """Read the folder that `render --each` wrote, which the parameters cell names as `batch`."""
        batch = _batch_if_any(cell)
        if batch is None:
            return cast(Self, NoBatchYet(str(cell["batch"]), STUDY_EXAMPLE))
        if not isinstance(batch.protocol, Protocol):
            raise StudyError(_NOT_A_STUDY)
        results = older.open_annual_study(read_results(batch.results_file))
        return cls(batch.protocol, with_links_from_the_document(results, batch.results_file.parent))

    def summary(self) -> Passage:
        return Passage(*self._annual.summary())

    def disparities(self) -> Passage:
        return Passage(*self._annual.disparities())

    def changes(self) -> Passage:
        return Passage(*self._annual.changes())

    def ranking(self) -> Passage:
        return Passage(*self._annual.ranking())

    def checks(self) -> Passage:
        return Passage(*self._annual.checks())

    def standard(self) -> Passage:
        return Passage(*self._annual.standard())

    def links(self) -> Passage:
        return Passage(*self._annual.links())


class ScorecardReport(_Document, ScorecardPassages):
    """A scorecard's report. `study` holds its numbers, for cells of your own."""

    def __init__(self, study: Study) -> None:
        results = study._results
        if not (isinstance(study.protocol, ScorecardProtocol) and isinstance(results, ScorecardResults)):
            raise StudyError(_NOT_A_SCORECARD)
        _Document.__init__(self, study.protocol, "Equity scorecard", results.parameters, results.short_year)
        ScorecardPassages.__init__(self, study.protocol, results)
        self.study = study

    @classmethod
    def open(cls, cell: CellVariables) -> Self:
        """Run the scorecard that a parameters cell describes, as `Report.open` does a study."""
        return cls(study_named_in(cell))


class AnnualScorecardReport(_Document):
    """The report over a batch of scorecards."""

    def __init__(self, protocol: ScorecardProtocol, results: AnnualScorecardResults) -> None:
        super().__init__(protocol, "Annual equity report", results.parameters)
        self._annual = AnnualScorecardPassages(protocol, results)

    @classmethod
    def open(cls, cell: CellVariables) -> Self:
        """Read the folder that `render --each` wrote, which the parameters cell names as `batch`."""
        batch = _batch_if_any(cell)
        if batch is None:
            return cast(Self, NoBatchYet(str(cell["batch"]), SCORECARD_EXAMPLE))
        if not isinstance(batch.protocol, ScorecardProtocol):
            raise StudyError(_NOT_A_SCORECARD)
        results = older.open_annual_scorecard(read_results(batch.results_file))
        return cls(batch.protocol, with_links_from_the_document(results, batch.results_file.parent))

    def summary(self) -> Passage:
        return Passage(*self._annual.summary())

    def changes(self) -> Passage:
        return Passage(*self._annual.changes())

    def systems(self) -> Passage:
        return Passage(*self._annual.systems())

    def every_row(self) -> Passage:
        return Passage(*self._annual.every_row())

    def links(self) -> Passage:
        return Passage(*self._annual.links())
