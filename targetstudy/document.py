"""What the `.qmd` documents call. Each method gives a passage of Markdown, for a cell to show."""

import datetime as dt
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from targetstudy.api import Study, opened, run
from targetstudy.bundles.older.annual import open_annual_scorecard, open_annual_study
from targetstudy.errors import StudyError, SuppressionWarning
from targetstudy.exhibits.annual.scorecard import AnnualScorecardPassages
from targetstudy.exhibits.annual.study import AnnualStudyPassages
from targetstudy.exhibits.common.blocks import Passage
from targetstudy.exhibits.scorecard.passages import ScorecardPassages
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.exhibits.study import sections
from targetstudy.exhibits.study.passages import Passages
from targetstudy.exhibits.study.view import StudyView
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol, SomeProtocol
from targetstudy.rendering.notebook import DATE_VARIABLE, RESERVED_NAMES, RESULTS_VARIABLE, setting
from targetstudy.results.confidential import named
from targetstudy.results.tables import StoredResults

_OWN_WORDS = {"context": "Context", "limitations": "Limitations", "action_plan": "Action plan"}
_CONFIDENTIAL_RESULTS = named("results.json", is_confidential=True)


class _Document:
    def __init__(self, protocol: AnyProtocol, results: StoredResults, kind: str) -> None:
        self._protocol = withheld(protocol)
        self._results = results
        self._kind = kind

    def title(self) -> Passage:
        parameters = [f"{name[0].upper()}{name[1:]}: {value}" for name, value in self._results.parameters.items()]
        parameters += [f"A short year: {row['covers']} only" for row in self._results.tables.get("short_year", ())]
        date = self._protocol.report.date or setting(DATE_VARIABLE) or dt.date.today()
        return Passage(*sections.title(self._protocol, " · ".join([self._kind, *parameters]), str(date)))

    def own_words(self, *keys: str) -> Passage:
        """The protocol's own paragraphs, each under its heading: `context`, `limitations` or `action_plan`."""
        return Passage(*(block for key in keys for block in sections.own_words(self._protocol, key, _OWN_WORDS[key])))

    def provenance(self) -> Passage:
        return Passage(*sections.provenance(self._protocol))


class Report(_Document, Passages):
    """One study's report. `study` holds its numbers, for cells of your own."""

    def __init__(self, study: Study) -> None:
        super().__init__(study.protocol, study._results, "A target study of disparity")
        self._view = StudyView(_of_kind(study.protocol, Protocol), study._results)
        self.study = study

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Run the study that a parameters cell describes: pass `globals()`.

        `protocol` is its path, and `data` and `replicates` override it. A parameter is a variable of its name,
        or an entry of `parameters`, which is a dict or text such as `"cycle=2015-2016, site=A"`.
        """
        return cls(_study(cell))


class AnnualReport(_Document):
    """The report over a batch's systems and years."""

    def __init__(self, protocol: Protocol, results: StoredResults) -> None:
        super().__init__(protocol, results, "Annual equity report")
        self._annual = AnnualStudyPassages(protocol, open_annual_study(results))

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Read the folder that `render --each` wrote, which the parameters cell names as `batch`."""
        return cls(*_batch(cell, Protocol))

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
        super().__init__(study.protocol, study._results, "Equity scorecard")
        self._view = ScorecardView(_of_kind(study.protocol, ScorecardProtocol), study._results)
        self.study = study

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Run the scorecard that a parameters cell describes, as `Report.open` does a study."""
        return cls(_study(cell))


class AnnualScorecardReport(_Document):
    """The report over a batch of scorecards."""

    def __init__(self, protocol: ScorecardProtocol, results: StoredResults) -> None:
        super().__init__(protocol, results, "Annual equity report")
        self._annual = AnnualScorecardPassages(protocol, open_annual_scorecard(results))

    @classmethod
    def open(cls, cell: Mapping[str, Any]) -> Self:
        """Read the folder that `render --each` wrote, which the parameters cell names as `batch`."""
        return cls(*_batch(cell, ScorecardProtocol))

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


def _of_kind(protocol: AnyProtocol, kind: type[SomeProtocol]) -> SomeProtocol:
    if not isinstance(protocol, kind):
        wanted, other = ("a study", "scorecard") if kind is Protocol else ("a scorecard", "study")
        raise StudyError(f"this document is for {wanted}, but the protocol is a {other}. Use reports/{other}.qmd.")
    return protocol


def _study(cell: Mapping[str, Any]) -> Study:
    protocol = opened(_locate(cell["protocol"], cell), cell.get("replicates"))
    given = cell.get("parameters") or {}
    if isinstance(given, str):
        given = {name.strip(): value for name, _, value in (pair.partition("=") for pair in given.split(","))}
    names = {"system", "year", *protocol.parameters} - RESERVED_NAMES
    given = {**given, **{name: cell[name] for name in names if cell.get(name) is not None}}
    if prepared := setting(RESULTS_VARIABLE):
        # `render` has done the estimating, so that formats and failed cells cost none.
        results = StoredResults.from_json(Path(prepared).read_text(encoding="utf-8"))
        if results.parameters == given and protocol == opened(_protocol_beside(Path(prepared))):
            return Study(protocol, results)
    with warnings.catch_warnings(action="ignore", category=SuppressionWarning):
        return run(protocol, cell.get("data"), given)


def _batch(cell: Mapping[str, Any], kind: type[SomeProtocol]) -> tuple[SomeProtocol, StoredResults]:
    files = (_locate(Path(cell["batch"]) / name, cell) for name in ("results.json", _CONFIDENTIAL_RESULTS))
    if not (file := next((file for file in files if file.exists()), None)):
        raise StudyError(f'batch is "{cell["batch"]}", which holds no batch. Run targetstudy render with --each first.')
    protocol = _of_kind(Protocol.load(_protocol_beside(file)), kind)
    return protocol, StoredResults.from_json(file.read_text(encoding="utf-8"))


def _protocol_beside(results: Path) -> Path:
    return results.with_name(named("protocol.yml", results.name == _CONFIDENTIAL_RESULTS))


def _locate(path: str | Path, cell: Mapping[str, Any]) -> Path:
    """Beside the notebook; or from the working folder, or the one above, since Jupyter starts in `reports`."""
    if prepared := setting(RESULTS_VARIABLE):
        beside = [Path(prepared).parent]
    elif notebook := cell.get("PAPERMILL_INPUT_PATH"):
        beside = [Path(notebook).absolute().parent]
    else:
        beside = list(_folders_on_the_command_line())
    folders = [*beside, Path.cwd(), Path.cwd().parent]
    return next((folder / path for folder in folders if (folder / path).exists()), Path(path))


def _folders_on_the_command_line() -> Iterator[Path]:
    """For papermill without `--inject-input-path`, which is how release 0.1.0 said to run a bundle's notebook."""
    with suppress(psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            notebooks = [word for word in parent.cmdline() if word.endswith(".ipynb")]
            yield from (Path(parent.cwd(), notebook).parent for notebook in notebooks[:1])
